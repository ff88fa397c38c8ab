"""A fitted MAPIE predictor's output as one array of shape (channels, rows).

Intervals have the point prediction, a lower and an upper bound for each level, and last the
dispersion, if the predictor has one. Sets have blocks of one channel for each class: the
probabilities, and then for each level whether MAPIE's set holds the class, and the chance that it
does if ties are broken at random. A chance is NaN where that cannot be known.
"""

from typing import Any

import numpy as np

from ..._coalitions import Bools, Floats
from ..._types import Params, Predictor
from ..tables import Table

PREDICTION, DISPERSION = 0, -1


def bound_channels(level: int) -> tuple[int, int]:
    """The lower and the upper bound's channels. ``level`` is a position among the levels."""
    return 1 + 2 * level, 2 + 2 * level


def set_channels(level: int, n_classes: int) -> tuple[slice, slice]:
    """The channels of the membership, and those of the chances."""
    start = (1 + 2 * level) * n_classes
    return slice(start, start + n_classes), slice(start + n_classes, start + 2 * n_classes)


def stack_sets(probabilities: Floats, sets: Bools, chances: Floats | Bools) -> Floats:
    """From probabilities of shape (rows, classes), and two of shape (rows, classes, levels)."""
    # Transposed to (levels, 2 * classes, rows), whose first two axes become the channels.
    blocks = np.concatenate([sets, chances], axis=1).T.reshape(-1, len(sets))
    return np.vstack([probabilities.T, blocks], dtype=float)


def interval_channels(regressor: Predictor, X: Table, params: Params) -> Floats:
    return stack_intervals(regressor.predict_interval(X, **params), X.shape[0])


def stack_intervals(result: Any, n_rows: int) -> Floats:
    """From what ``predict_interval`` returns."""
    is_pair = isinstance(result, tuple | list) and len(result) == 2
    if not is_pair or np.size(result[0]) != n_rows or np.shape(result[1])[:2] != (n_rows, 2):
        raise ValueError(
            "predict_interval must return, as MAPIE's does, the predictions of shape (rows,) "
            "and the bounds of shape (rows, 2, levels)."
        )
    bounds = np.reshape(result[1], (n_rows, 2, -1)).transpose(2, 1, 0).reshape(-1, n_rows)
    return np.vstack([np.ravel(result[0]), bounds], dtype=float)
