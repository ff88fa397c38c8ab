"""The values of an interval, and what a user's value function is given."""

from functools import cached_property
from types import MappingProxyType
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ...._coalitions import Bools, Floats
from .._adapter import Reader
from .._channels import DISPERSION, PREDICTION, bound_channels
from ._value import Value

_CLEARLY_DIFFERENT = 0.005  # of the mean width
_MANY_ON_A_BOUND = 0.02  # of the outcomes
_MUCH_NARROWER = 0.8  # the user's mean width over a refit's
_OTHER_FIT = (
    "Likely causes: other training or conformalization rows, a transformed target, missing "
    "`fit_params`, or an unseeded model or score (set its random_state)."
)


class Intervals:
    """What a function that is passed as ``value`` is given. It works on them elementwise.

    Parameters
    ----------
    lower, upper, prediction : ndarray of shape (coalitions, rows)
        The bounds and the point prediction, with one line for each subset of features.
    y : ndarray of shape (rows,), optional
        The outcomes, if the call was given them.

    Examples
    --------
    >>> def relative_width(intervals):
    ...     return (intervals.upper - intervals.lower) / intervals.prediction
    >>> relative_width(Intervals(np.array([1.0]), np.array([4.0]), np.array([2.0])))
    array([1.5])
    """

    def __init__(
        self, lower: Floats, upper: Floats, prediction: Floats, y: Floats | None = None
    ) -> None:
        self.lower = lower
        self.upper = upper
        self.prediction = prediction
        self.y = y


class _LazyIntervals(Intervals):
    """Intervals that read the point prediction on demand, as it may cost a fit of its own."""

    def __init__(self, read: Reader, index: int, level: float | None, y: Floats | None) -> None:
        self.lower, self.upper = map(read, bound_channels(index))
        self.y = None if y is None else y.copy()
        self._read = read
        self._level = level

    @cached_property
    def prediction(self) -> Floats:  # type: ignore[override]
        return self._read(PREDICTION)


def _coverage(intervals: _LazyIntervals) -> Floats:
    assert intervals.y is not None
    lower, upper, y = intervals.lower, intervals.upper, intervals.y
    # A comparison with NaN is False, which would pass for a miss.
    return np.where(np.isnan(upper - lower), np.nan, (lower <= y) & (y <= upper))


def _interval_score(intervals: _LazyIntervals) -> Floats:
    """The width, plus ``2 / alpha`` times the distance by which the outcome is missed.

    ``alpha`` is one less the confidence level. See Gneiting and Raftery (2007), "Strictly proper
    scoring rules, prediction, and estimation".
    """
    assert intervals.y is not None and intervals._level is not None
    lower, upper, y = intervals.lower, intervals.upper, intervals.y
    miss = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return upper - lower + 2 / (1 - intervals._level) * miss


class IntervalValue(Value):
    """A number that is made from an interval, such as its width.

    ``known_outcomes`` is the training target, which shows whether outcomes tie with a bound.
    """

    known_outcomes: np.ndarray | None = None
    named = MappingProxyType(
        {
            "width": lambda intervals: intervals.upper - intervals.lower,
            "lower": lambda intervals: intervals.lower,
            "upper": lambda intervals: intervals.upper,
            "midpoint": lambda intervals: (intervals.lower + intervals.upper) / 2,
            "prediction": lambda intervals: intervals.prediction,
            "dispersion": lambda intervals: intervals._read(DISPERSION),
            "coverage": _coverage,
            "interval_score": _interval_score,
        }
    )
    given_to_functions = "an Intervals object"
    need_outcomes = ("coverage", "interval_score")

    def count_levels(self, channels: Floats) -> int:
        return (len(channels) - 1) // 2  # the prediction, two bounds a level, perhaps a dispersion

    def check(self, channels: Floats) -> None:
        if self.key == "dispersion" and not _has_dispersion(channels):
            raise ValueError(
                "`value`: 'dispersion' is what a scale model predicts, and this regressor has "
                "none. Use a ResidualNormalisedScore, or a value such as 'width'."
            )
        if self.key == "interval_score" and self.level is None:
            raise ValueError(
                "`value`: 'interval_score' needs the intervals' level, which the function's result "
                "does not state. Pass it as `confidence_level`."
            )

    def ties_warning(self, featureless: Floats) -> str | None:
        known = self.known_outcomes
        if self.key not in ("width", "coverage") or not _is_numbers(known):
            return None
        # Without features all rows have the same bounds, so the first row will do.
        bounds = featureless[list(bound_channels(self.level_index)), :1]
        rounding = 1e-9 * np.ptp(known.astype(float))
        shares = np.isclose(bounds, known, rtol=1e-12, atol=rounding).mean(axis=1)
        # Ties on either bound move the coverage. The width suffers only if both are levels of the
        # target, as they are when they come from quantile models.
        share = shares.sum() if self.key == "coverage" else shares.min()
        if share <= max(_MANY_ON_A_BOUND, 2 / len(known)):  # a quantile may itself be an outcome
            return None
        return (
            f"Without features, {shares.sum():.0%} of the training outcomes lie exactly on a "
            "bound, as the target has few levels. That interval covers more than was asked, so any "
            "column that breaks the ties, even noise, can be credited with lowering the "
            f"{self.key}. Add a column of noise to see by how much."
        )

    def compute(
        self, read: Reader, y: np.ndarray | None, *, as_deployed: bool = False
    ) -> tuple[ArrayLike, Bools]:
        if self.key in self.need_outcomes and not _is_numbers(y):
            raise ValueError(
                f"`value`: {self.key!r} compares the bounds with `y`, which must then be one "
                "number for each row. Pass such a `y`, or a function as `value`."
            )
        intervals = _LazyIntervals(read, self.level_index, self.level, y)
        crossed = intervals.lower > intervals.upper
        return self.function(intervals), crossed

    def degenerate_warning(self, count: int, total: int, with_all_features: int) -> str:
        return (
            f"Bounds are crossed (lower above upper) in {count:,} of the {total:,} intervals of "
            f"all coalitions and rows, {with_all_features:,} of them with all features. MAPIE's "
            f"numbers are kept, so those widths are negative. {self.advice.degenerate}"
        )

    def why_not_finite(self, read: Reader, index: int, row: int) -> str:
        lower, upper = (read(channel)[index, row] for channel in bound_channels(self.level_index))
        remedy = "Make the `value` function finite for every interval."
        if not np.isfinite([lower, upper]).all():
            remedy = self.advice.nan if np.isnan([lower, upper]).any() else self.advice.infinite
        return f"Its interval for one row is [{lower:g}, {upper:g}]. {remedy}"

    def mismatch(self, own: Floats, refitted: Floats) -> str | None:
        bounds = list(bound_channels(self.level_index))
        if not (np.isfinite(own[bounds]).all() and np.isfinite(refitted[bounds]).all()):
            return None
        width = np.abs(np.diff(own[bounds], axis=0)).mean()
        # The second term allows for rounding, where the bounds are far larger than the width.
        slack = _CLEARLY_DIFFERENT * width + 1e-6 * np.abs(own[bounds]).mean()
        # NaN where the point prediction has a model of its own, which has not been refitted.
        model_gap = np.abs(refitted[PREDICTION] - own[PREDICTION]).mean()
        what, gap = "bounds", np.abs(refitted[bounds] - own[bounds]).mean()
        if gap <= slack and self.key == "prediction" and model_gap > slack:
            what, gap = "point predictions", model_gap
        if gap <= slack:
            return None
        causes = _OTHER_FIT
        same_model = model_gap <= slack
        if same_model and not _has_dispersion(own):
            causes += f" {self.advice.other_scores}"
        if width < _MUCH_NARROWER * np.ptp(refitted[bounds], axis=0).mean():
            causes += " Yours is narrower, as happens if its model saw the conformalization rows."
        same_scale = np.allclose(own[DISPERSION], refitted[DISPERSION], rtol=1e-3, atol=0)
        if same_model and _has_dispersion(own) and not same_scale:
            causes = self.advice.other_scale
        return (
            f"A refit on all columns does not reproduce the interval of `regressor`: its {what} "
            f"differ by {gap:.3g} on average, for a mean width of {width:.3g}. Under your own "
            "split, rows still add up to your interval, so each feature gets an equal part of that "
            f"gap. {causes}"
        )


def _is_numbers(y: np.ndarray | None) -> TypeGuard[np.ndarray]:
    return y is not None and y.ndim == 1 and y.dtype.kind in "biuf"


def _has_dispersion(channels: Floats) -> bool:
    """The prediction and the pairs of bounds alone make an odd number of channels."""
    return len(channels) % 2 == 0
