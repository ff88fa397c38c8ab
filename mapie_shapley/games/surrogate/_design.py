"""The coalitions that a surrogate learns from."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from math import comb
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..._coalitions import Bools, empty_and_full, unpack
from .._problem import Outline, split_seed
from .._weight_systems import weighs_by_row

_Margins = Literal["first", "interleaved", "last"]  # where the players alone and left out stand


def designs(outline: Outline, n_coalitions: int, seed: int) -> list[Bools]:
    """Each split's distinct coalitions, beginning with the two ends.

    They do not depend on the rows, and a longer design starts with the shorter one, so that
    every fit can be used again. From six per player on, they are the same for any allocation
    and any number of splits.
    """
    n_players, n_splits = outline.n_players, outline.n_splits
    alone_first = weighs_by_row(outline.system)  # its weights are the values of the players alone
    result = []
    for split in range(n_splits):
        margins: _Margins
        if split < outline.margin_splits:
            margins, count = "first", n_coalitions + outline.fits_of_margins
        elif n_splits == 1:
            margins, count = "first", n_coalitions
        elif outline.margin_splits:  # the first splits have shown them already
            margins, count = "last", n_coalitions
        else:
            margins, count = "interleaved", n_coalitions
        packed = _packed(n_players, margins, alone_first, count, seed, split)
        result.append(unpack(packed, n_players))
    return result


@lru_cache(maxsize=256)
def _packed(
    n_players: int, margins: _Margins, alone_first: bool, count: int, seed: int, split: int
) -> NDArray[np.uint8]:
    """One split's design, at a bit for each player so that the cache stays small."""
    alone = np.eye(n_players, dtype=bool)
    pairs = _pairs(n_players, np.random.default_rng(split_seed(seed, split)))
    rest: Iterable[Bools]
    if margins == "interleaved":
        rest = _interleaved(np.random.default_rng([seed, split, 1]).permutation(alone), pairs)
    elif margins == "first":
        rest = chain(alone, ~alone, pairs)
    else:
        rest = chain(pairs, alone, ~alone)
    if alone_first:
        rest = chain(alone, (coalition for coalition in rest if coalition.sum() > 1))
    return np.packbits(list(islice(chain(empty_and_full(n_players), rest), count)), axis=1)


def _interleaved(alone: Bools, pairs: Iterator[Bools]) -> Iterator[Bools]:
    """A split's share may be small, so players alone and left out take only a third of it."""
    for coalition in alone:
        yield from islice(pairs, 4)
        yield from (coalition, ~coalition)
    yield from pairs


def _pairs(n_players: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Coalitions with their complements, every size equally often.

    The errors of such a pair largely cancel (Covert and Lee, 2021). The sizes take turns: each is
    ``due`` at a time that moves on when it is used, and never again once it has run out.
    """
    sizes = np.arange(2, n_players // 2 + 1)
    spacing = np.where(2 * sizes == n_players, 2.0, 1.0)  # the middle size is its own complement
    due = spacing * rng.random(len(sizes))
    sources = [_of_size(n_players, int(size), rng) for size in sizes]
    while np.isfinite(due).any():
        turn = due.argmin()
        coalition = next(sources[turn], None)
        if coalition is None:
            due[turn] = np.inf
        else:
            due[turn] += spacing[turn]
            yield from (coalition, ~coalition)


def _of_size(n_players: int, size: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Each coalition of this size or its complement, once; players take part equally often."""
    seen: set[bytes] = set()
    appearances = np.zeros(n_players)
    jitter = 1.0
    n_with_complements = comb(n_players, size) * (1 if 2 * size == n_players else 2)
    while len(seen) < n_with_complements:
        # Take the players who have appeared least, with random jitter to break ties.
        coalition = np.zeros(n_players, dtype=bool)
        coalition[np.argsort(appearances + jitter * rng.random(n_players))[:size]] = True
        if coalition.tobytes() in seen:
            jitter *= 2  # the balanced ones are used up
            continue
        seen.update((coalition.tobytes(), (~coalition).tobytes()))
        appearances += coalition
        jitter = 1.0
        yield coalition
