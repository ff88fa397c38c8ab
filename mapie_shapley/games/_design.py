"""The coalitions that a surrogate learns from."""

from collections.abc import Iterator
from itertools import chain, islice
from math import comb

import numpy as np

from .._coalitions import Bools, empty_and_full


def design(n_players: int, n_coalitions: int, seed: int) -> Bools:
    """Distinct coalitions: the two ends, every player alone, all but one, then random pairs.

    They depend on neither the rows nor the allocation, and a longer design starts with the
    shorter one, so that every fit can be used again.
    """
    alone = np.eye(n_players, dtype=bool)
    rng = np.random.default_rng(seed)
    sequence = chain(empty_and_full(n_players), alone, ~alone, _pairs(n_players, rng))
    return np.array(list(islice(sequence, n_coalitions)))


def _pairs(n_players: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Coalitions with their complements, every size equally often."""
    sizes = np.arange(2, n_players // 2 + 1)
    spacing = np.where(2 * sizes == n_players, 2.0, 1.0)  # the middle size is its own complement
    due = spacing * rng.random(len(sizes))
    sources = [_of_size(n_players, int(size), rng) for size in sizes]
    while np.isfinite(due).any():
        turn = due.argmin()
        coalition = next(sources[turn], None)
        due[turn] += np.inf if coalition is None else spacing[turn]
        if coalition is not None:
            yield from (coalition, ~coalition)


def _of_size(n_players: int, size: int, rng: np.random.Generator) -> Iterator[Bools]:
    """Each coalition of this size or its complement, once; players take part equally often."""
    seen: set[bytes] = set()
    appearances = np.zeros(n_players)
    jitter = 1.0
    while len(seen) < comb(n_players, size) * (1 if 2 * size == n_players else 2):
        coalition = np.zeros(n_players, dtype=bool)
        coalition[np.argsort(appearances + jitter * rng.random(n_players))[:size]] = True
        if coalition.tobytes() in seen:
            jitter *= 2  # the balanced ones are used up
            continue
        seen.update((coalition.tobytes(), (~coalition).tobytes()))
        appearances += coalition
        jitter = 1.0
        yield coalition
