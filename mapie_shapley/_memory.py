"""The one memory budget of an explainer or a game, and the one place for what exceeds it.

What can be made again, such as predictions, is *remembered*, and forgotten when room is short.
What cannot, such as fits and a game's values, is *kept*: in memory while there is room, and
beyond that in a temporary folder.
"""

import os
import shutil
import tempfile
import uuid
import weakref
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ._coalitions import Floats, Ints, batches

DEFAULT_BUDGET = 768 * 2**20
_LEAST_WORKING_MEMORY = 8 * 2**20  # smaller parts would cost much time, and save nothing of note
_ENTRY_OVERHEAD = 1_000  # the key, the slot and the objects around the numbers
_WRITE_CELLS = 2**20


def working_memory(budget: int) -> int:
    """The bytes that one prediction may take for a moment, beside what the budget holds."""
    return max(budget // 4, _LEAST_WORKING_MEMORY)


class Memory:
    """A budget in bytes. Fits may take two thirds of it, and the values of games one third.

    What is remembered gets the room that those leave, up to a third. A pickled copy is empty.
    """

    def __init__(self, budget: int | None = None) -> None:
        self.budget = DEFAULT_BUDGET if budget is None else budget
        self.nbytes = 0  # of what is remembered
        self._entries: dict[Hashable, tuple[object, int]] = {}
        self._kept: Counter[str] = Counter()
        self._folder: _TemporaryFolder | None = None

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Memory, (self.budget,)

    @property
    def room(self) -> int:
        """The bytes that may be remembered."""
        return min(self.budget // 3, self.budget - self._kept["fits"] - self._kept["values"])

    def get(self, key: Hashable) -> Any:
        """What is remembered under ``key``, or None."""
        if (entry := self._entries.pop(key, None)) is None:
            return None
        self._entries[key] = entry
        return entry[0]

    def put(self, key: Hashable, value: object, nbytes: int) -> None:
        """Remember ``value``, even if it is too large, and forget the least recently used."""
        self.nbytes -= self._entries.pop(key, (None, 0))[1]
        self.nbytes += nbytes + _ENTRY_OVERHEAD
        self.trim()
        self._entries[key] = (value, nbytes + _ENTRY_OVERHEAD)

    def trim(self) -> None:
        """Forget the least recently used entries, until the rest fit in their room."""
        while self._entries and self.nbytes > self.room:
            self.nbytes -= self._entries.pop(next(iter(self._entries)))[1]

    def reserve_for_fit(self, nbytes: int) -> bool:
        """Take room for good, if there is any."""
        return self._reserve("fits", nbytes, 2 * self.budget // 3)

    def keep(self, values: Floats) -> "Floats | SpilledArray":
        """``values`` (coalitions, rows), or their stand-in on disk. Dropping it frees the room."""
        if self._reserve("values", values.nbytes, self.budget // 3):
            weakref.finalize(values, _release, self._kept, values.nbytes)
            return values
        # Row by row, since they are read in parts of rows.
        parts = batches(values.shape[1], _WRITE_CELLS // len(values))
        return SpilledArray(self.spill(values[:, rows].T.tobytes() for rows in parts), values.shape)

    def _reserve(self, kind: str, nbytes: int, most: int) -> bool:
        if has_room := self._kept[kind] + nbytes <= most:
            self._kept[kind] += nbytes
        return has_room

    def spill(self, content: Iterable[bytes]) -> "SpilledFile":
        try:
            self._folder = self._folder or _TemporaryFolder()
            return SpilledFile(self._folder, content)
        except OSError as error:
            raise OSError(
                error.errno,
                "What exceeds the memory budget cannot be written to a temporary folder "
                f"({error}). Free some space there, or set TMPDIR to a folder with more. An "
                "explainer keeps its finished fits, and takes a larger `max_memory`.",
            ) from error


def _release(kept: Counter[str], nbytes: int) -> None:
    kept["values"] -= nbytes


class _TemporaryFolder:
    """A folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="mapie-shapley-"))
        weakref.finalize(self, _remove, shutil.rmtree, self.path, os.getpid())


class SpilledFile:
    """Bytes in a temporary file, which lasts as long as this object."""

    def __init__(self, folder: _TemporaryFolder, content: Iterable[bytes]) -> None:
        self._folder, self._path = folder, folder.path / uuid.uuid4().hex
        weakref.finalize(self, _remove, os.unlink, self._path, os.getpid())
        folder.path.mkdir(mode=0o700, exist_ok=True)  # the system may have cleaned up meanwhile
        with self._path.open("wb") as file:
            file.writelines(content)

    def read(self, start: int = 0, size: int = -1) -> bytes:
        with self._path.open("rb") as file:
            file.seek(start)
            return file.read(size)


def _remove(remove: Callable[[Path], None], path: Path, owner: int) -> None:
    if os.getpid() == owner and path.exists():  # a forked child leaves its parent's files alone
        remove(path)


class SpilledArray:
    """Stands for an array (coalitions, rows) that is read as ``array[coalitions, rows]``."""

    nbytes = 0

    def __init__(self, file: SpilledFile, shape: tuple[int, ...]) -> None:
        self._file, self.shape = file, shape

    def __getitem__(self, index: tuple[slice | Ints, slice]) -> Floats:
        coalitions, rows = index
        first, stop, step = rows.indices(self.shape[1])
        row_bytes = 8 * self.shape[0]
        content = self._file.read(first * row_bytes, (stop - first) * row_bytes)
        return np.frombuffer(content).reshape(-1, self.shape[0])[::step, coalitions].T

    def __reduce__(self) -> tuple[Callable[..., Floats], tuple[Floats]]:
        return np.array, (self[:, :],)
