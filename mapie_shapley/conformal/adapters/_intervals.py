"""Intervals, as one regressor predicts them and as a value function sees them."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..._coalitions import Floats
from ..tables import Table
from ._mapie import dispersion_of

# A prediction is an array (channels, rows): the point prediction, a lower and an upper bound
# for each level, and for LACP the dispersion.
PREDICTION, DISPERSION = 0, -1


def bound_channels(level: int) -> tuple[int, int]:
    return 1 + 2 * level, 2 + 2 * level


def count_levels(channels: Floats) -> int:
    return (len(channels) - 1) // 2


def has_dispersion(channels: Floats) -> bool:
    return len(channels) % 2 == 0


def predict_channels(regressor: Any, X: Table, interval_params: Mapping[str, Any]) -> Floats:
    result = regressor.predict_interval(X, **interval_params)
    n_rows = X.shape[0]
    if not (isinstance(result, tuple | list) and len(result) == 2) or (
        np.size(result[0]) != n_rows or np.shape(result[1])[:2] != (n_rows, 2)
    ):
        raise ValueError(
            "predict_interval must return, as MAPIE's does, the predictions of shape (rows,) "
            "and the bounds of shape (rows, 2, levels)."
        )
    bounds = np.reshape(result[1], (n_rows, 2, -1)).transpose(2, 1, 0).reshape(-1, n_rows)
    dispersion = dispersion_of(regressor, X)
    extra = [] if dispersion is None else [dispersion.ravel()]
    return np.vstack([np.ravel(result[0]), bounds, *extra], dtype=float)


class Intervals:
    """What a function that is passed as ``value`` is given.

    Attributes
    ----------
    lower, upper, prediction : ndarray of shape (coalitions, rows)
        The bounds and the point prediction. The function works on them elementwise.

    Examples
    --------
    >>> def relative_width(intervals):
    ...     return (intervals.upper - intervals.lower) / intervals.prediction
    >>> relative_width(Intervals(np.array([1.0]), np.array([4.0]), np.array([2.0])))
    array([1.5])
    """

    def __init__(self, lower: Floats, upper: Floats, prediction: Floats) -> None:
        self.lower = lower
        self.upper = upper
        self.prediction = prediction


class LazyIntervals(Intervals):
    """Reads the prediction only on demand, since for CQR it costs a model of its own."""

    def __init__(self, lower: Floats, upper: Floats, read: Callable[[int], Floats]) -> None:
        self.lower = lower
        self.upper = upper
        self.read = read

    @cached_property
    def prediction(self) -> Floats:  # type: ignore[override]
        return self.read(PREDICTION)


NAMED_VALUES: dict[str, Callable[[LazyIntervals], Floats]] = {
    "width": lambda intervals: intervals.upper - intervals.lower,
    "lower": lambda intervals: intervals.lower,
    "upper": lambda intervals: intervals.upper,
    "midpoint": lambda intervals: (intervals.lower + intervals.upper) / 2,
    "prediction": lambda intervals: intervals.prediction,
    "dispersion": lambda intervals: intervals.read(DISPERSION),
}
