"""The kernel for a problem, learnt from its reference rows or found in its memory."""

from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from ..._coalitions import Bools, Floats, Ints
from ..._memory import Memory
from ..._threads import one_blas_thread
from .._problem import OnProgress, SplitGame
from ._cost import learning_points
from ._kernel import Term, stack_splits
from ._likelihood import learn_kernel

_LEARNING_SPLITS = 4  # the learning coalitions are spread over at least so many
_LEARNING_ROWS = 64  # they all share the kernel, so more add little


@dataclass(frozen=True)
class Kernel:
    """A kernel that has been learnt."""

    terms: list[Term]
    key: bytes  # a digest of all that the terms depend on
    in_steps: bool  # the values are whole numbers, as the sizes of sets are


def kernel_for(
    splits: list[SplitGame], designs: list[Bools], memory: Memory, report: OnProgress
) -> Kernel:
    """Learn the kernel from the reference rows, or find it in ``memory``.

    Each step of the search factorizes a matrix. So it takes only the first splits, and in each the
    empty and the full coalition and a random part of the other ``designs``.
    """
    n_points = learning_points(designs[0].shape[1])
    splits = splits[: max(_LEARNING_SPLITS, n_points // len(designs[0]))]
    designs = [_some_of(designs[split.index], n_points // len(splits)) for split in splits]
    tables = [split.reference._values(designs[split.index]) for split in splits]
    gains = np.vstack([table - table[0] for table in tables])
    spread = gains.std(axis=0)
    varying = np.flatnonzero(spread > 1e-12 * np.abs(tables[0][0]))  # beyond rounding errors
    rows = varying[evenly(len(varying), _LEARNING_ROWS)]
    # Single precision keeps rounding errors in the values from steering the search.
    standard = ((gains - gains.mean(axis=0))[:, rows] / spread[rows]).astype(np.float32)
    key = digest(*designs, standard)
    terms = memory.get(("kernel", key))
    if terms is None:
        members, blocks = stack_splits(designs)
        with one_blas_thread():
            terms = learn_kernel(members, standard.astype(float), blocks, report)
        nbytes = len(terms) * (500 + 16 * members.shape[1])  # an object, and two floats a player
        memory.put(("kernel", key), terms, nbytes)
    return Kernel(terms, key, bool(whole_numbers(gains).all()))


def _some_of(design: Bools, count: int) -> Bools:
    """The two ends, which stand first, and random others: ``count`` coalitions at most."""
    shuffled = 2 + np.random.default_rng(0).permutation(len(design) - 2)
    return design[np.concatenate([[0, 1], shuffled])[:count]]


def whole_numbers(table: Floats) -> Bools:
    """Shape (rows,): whether all of a row's values in ``table`` (coalitions, rows) are whole."""
    return np.equal(table, table.round()).all(axis=0)


def evenly(total: int, count: int) -> Ints:
    """At most ``count`` indices, spread over ``range(total)``."""
    return np.linspace(0, total - 1, min(count, total)).round().astype(np.intp)


def digest(*arrays: Bools | Ints | NDArray[np.floating]) -> bytes:
    result = blake2b(repr([array.shape for array in arrays]).encode(), digest_size=16)
    for array in arrays:
        result.update((np.packbits(array != 0) if array.dtype == bool else array).tobytes())
    return result.digest()
