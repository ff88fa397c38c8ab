"""What the choice of two batches' rows adds to the difference between them."""

from collections.abc import Callable

import numpy as np

from ..._coalitions import Bools, Floats
from .._confidence_limits import Variance, from_rows


def batch_variances(
    by_row: tuple[Floats, Floats],
    sizes: tuple[int, int],
    usual_variance: Callable[[Bools], Floats],
    *,
    rounding: float,
    in_order: bool,
) -> list[Variance]:
    """The variance of each batch's mean attributions.

    ``by_row`` has each batch's attributions (rows, players), perhaps for only a sample of its
    ``sizes`` rows. ``usual_variance`` gives some players' variance in the explainer's own rows.

    A small batch often lacks a rare value, and then seems not to vary at all. So a batch's
    variance is never taken for less than the pooled one. Where neither batch varies by more than
    ``rounding``, the explainer's rows show whether the feature has no effect or was only missed.
    """
    of_one_row = [from_rows(rows, in_order=in_order).times(len(rows)) for rows in by_row]
    weights = [len(rows) - 1 for rows in by_row]
    pooled = np.average([variance.value for variance in of_one_row], axis=0, weights=weights)
    is_constant = pooled <= rounding**2
    if is_constant.any():
        pooled = np.maximum(pooled, usual_variance(is_constant))
    return [
        Variance(np.maximum(own.value, pooled) / size, own.freedom)
        for own, size in zip(of_one_row, sizes, strict=True)
    ]
