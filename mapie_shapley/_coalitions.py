"""Coalitions as rows of a boolean matrix, and a table of numbers indexed by them."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


def coalition_keys(coalitions: Bools) -> list[bytes]:
    """One hashable key per coalition."""
    packed = np.ascontiguousarray(np.packbits(coalitions, axis=1))
    # Viewing a row's bytes as one opaque item turns all rows into `bytes` in a single step.
    return packed.view(f"V{packed.shape[1]}").ravel().tolist()


def unpack(packed: NDArray[np.uint8], n_players: int) -> Bools:
    """The inverse of ``np.packbits(coalitions, axis=1)``."""
    return np.unpackbits(packed, axis=1, count=n_players).view(bool)


def all_coalitions(n_players: int) -> Bools:
    """Every coalition; row ``i`` holds the players whose bit is set in ``i``."""
    as_bytes = np.arange(2**n_players, dtype="<u4").view(np.uint8).reshape(-1, 4)
    return np.unpackbits(as_bytes, axis=1, count=n_players, bitorder="little").view(bool)


def empty_and_full(n_players: int) -> Bools:
    return np.repeat([[False], [True]], n_players, axis=1)


def margin_coalitions(n_players: int) -> Bools:
    """The margins of a game: each player alone, then each left out."""
    alone = np.eye(n_players, dtype=bool)
    return np.vstack([alone, ~alone])


def distinct(lots: Iterable[Bools]) -> Bools:
    """The coalitions of one or more ``lots``, each where it first stands."""
    keys: dict[bytes, None] = {}
    for lot in lots:
        keys.update(dict.fromkeys(coalition_keys(lot)))
    return unpack(np.frombuffer(b"".join(keys), np.uint8).reshape(len(keys), -1), lot.shape[1])


def batches(total: int, size: int) -> list[slice]:
    """Consecutive slices of at most ``size`` items, and at least one, that cover ``total``."""
    size = max(size, 1)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def describe_coalition(coalition: Bools, names: Sequence[Hashable]) -> str:
    members = [repr(names[player]) for player in np.flatnonzero(coalition).tolist()]
    if not members:
        return "the empty coalition"
    shown = ", ".join(members[:20])
    if len(members) > 20:
        shown += f" and {len(members) - 20} more"
    return f"the coalition {{{shown}}}"


class _Block(Protocol):
    """An array with a line for each coalition, or what is read like one."""

    @property
    def nbytes(self) -> int: ...

    def __getitem__(self, index: tuple[slice | Ints, slice], /) -> Floats: ...


class CoalitionTable:
    """A growing map from a coalition to an array, read and written in batches.

    Arrays that are handed in or out may be shared with the table: do not write to them.
    """

    def __init__(self) -> None:
        # Each batch stays the block that it came in. Positions count through all the blocks.
        self._positions: dict[bytes, int] = {}
        self._blocks: list[Floats | _Block] = []
        self._starts = [0]  # the position at which each block begins, and then the end

    def __len__(self) -> int:
        return len(self._positions)

    @property
    def nbytes(self) -> int:
        return sum(block.nbytes for block in self._blocks)

    def missing(self, keys: list[bytes]) -> Ints:
        """Where each key that the table lacks is first seen in ``keys``, in order."""
        if not self._positions and len(set(keys)) == len(keys):
            return np.arange(len(keys))
        first: dict[bytes, int] = {}
        for index in np.flatnonzero(self._find(keys) < 0).tolist():
            first.setdefault(keys[index], index)
        return np.fromiter(first.values(), np.intp, len(first))

    def add(self, keys: list[bytes], values: Floats | _Block) -> None:
        start = self._starts[-1]
        self._blocks.append(values)
        self._starts.append(start + len(keys))
        self._positions.update(zip(keys, range(start, start + len(keys)), strict=True))

    def get(self, keys: list[bytes], rows: slice = slice(None)) -> Floats:
        """``rows`` selects along the first axis of each coalition's array."""
        positions = self._find(keys)
        if (positions < 0).any():
            raise KeyError("A coalition was read before it was stored.")
        owners = np.searchsorted(self._starts, positions, side="right") - 1
        if owners[0] == owners[-1] and (np.diff(positions) == 1).all():  # a view will do
            first = positions[0] - self._starts[owners[0]]
            return self._read(owners[0], slice(first, first + len(keys)), rows)
        # Read each block once, for all the keys that it holds.
        by_owner = np.argsort(owners, kind="stable")
        values = None
        for wanted in np.split(by_owner, np.flatnonzero(np.diff(owners[by_owner])) + 1):
            owner = owners[wanted[0]]
            found = self._read(owner, positions[wanted] - self._starts[owner], rows)
            if values is None:
                values = np.empty((len(keys), *found.shape[1:]))
            values[wanted] = found
        assert values is not None
        return values

    def _read(self, owner: int, lines: slice | Ints, rows: slice) -> Floats:
        block = self._blocks[owner]
        if isinstance(block, np.ndarray) and block.ndim == 1:  # one number for each coalition
            return block[lines]
        return block[lines, rows]

    def _find(self, keys: list[bytes]) -> Ints:
        """The position of each key, or -1."""
        return np.fromiter(map(self._positions.get, keys, repeat(-1)), np.intp, len(keys))
