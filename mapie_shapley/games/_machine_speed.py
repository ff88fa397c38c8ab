"""How fast this machine does the two kinds of work that an allocation consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from timeit import repeat

import numpy as np

from .._threads import one_blas_thread

_SIDE = 256  # of a matrix: large enough to time, and done in under a millisecond


@dataclass(frozen=True)
class MachineSpeed:
    """Seconds on one core."""

    per_product: float  # for one multiplication and addition, in a product of matrices
    per_cell: float  # for one number, in a pass of NumPy over an array


@cache
def machine_speed() -> MachineSpeed:
    """Measured once, in a few milliseconds."""
    matrix = np.ones((_SIDE, _SIDE))
    with one_blas_thread():
        product = _quickest(lambda: matrix @ matrix)
    return MachineSpeed(product / _SIDE**3, _quickest(matrix.cumsum) / _SIDE**2)


def _quickest(work: Callable[[], object]) -> float:
    return min(repeat(work, number=1, repeat=5))
