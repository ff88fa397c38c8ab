"""Check that two results are the bounds of one row's interval, and read them."""

from dataclasses import dataclass

import numpy as np
import shap

from .._wording import Quantity, format_feature_value
from ._drawn_rows import DrawnRows, match_features, read_rows

_IN_ORDER = "Pass the explanation of value='lower' first and that of value='upper' second."


@dataclass(frozen=True)
class BoundSteps:
    """How the features move the lower and the upper bound of one row, in one order of features."""

    start: np.ndarray  # (2,)
    changes: np.ndarray  # (2, features)
    limits: tuple[np.ndarray | None, np.ndarray | None]  # each (2, features)
    names: list[str]
    feature_values: list[str] | None
    quantity: Quantity  # of the lower bound
    n_splits: int | None


def read_bounds(lower: shap.Explanation, upper: shap.Explanation) -> BoundSteps:
    """Refuse what is not one interval, by its names or else by its numbers."""
    low, high = read_rows(lower, "lower"), read_rows(upper, "upper")
    if (low.quantity.name, high.quantity.name) == ("upper", "lower"):
        raise ValueError(f"`lower` and `upper` are swapped, as their names show. {_IN_ORDER}")
    _check_quantity(low.quantity, "lower")
    _check_quantity(high.quantity, "upper")
    if low.quantity.name and high.quantity.name and low.quantity.start != high.quantity.start:
        raise ValueError(
            "Only one of `lower` and `upper` is a result of `contrast`, so they start from "
            "different intervals. Explain both bounds in the same way."
        )
    start = np.array([_read_start(lower, low, "lower"), _read_start(upper, high, "upper")])
    matched = match_features(low.names, high.names, ("lower", "upper"))
    changes = np.array([low.values[0], high.values[0, matched]])
    end = start + changes.sum(axis=1)

    values, upper_values = _feature_values(lower), _feature_values(upper)
    if upper_values:
        upper_values = [upper_values[index] for index in matched]
    if values and upper_values and values != upper_values:
        raise ValueError(
            "`lower` and `upper` explain different rows: their feature values differ. "
            "Take the same row of both, as in interval_waterfall(lower[0], upper[0])."
        )
    if not (low.quantity.name and high.quantity.name):
        _check_unnamed(start, end)
    limits = (
        None if low.limits is None else low.limits[:, 0],
        None if high.limits is None else high.limits[:, 0, matched],
    )
    values, n_splits = values or upper_values, low.n_splits or high.n_splits
    return BoundSteps(start, changes, limits, low.names, values, low.quantity, n_splits)


def _check_quantity(quantity: Quantity, argument: str) -> None:
    remedy = f"Pass a row of explainer(X, value={argument!r})"
    if quantity.name not in (None, argument):
        raise ValueError(
            f"`{argument}` explains {quantity.name!r}, not the {argument} bound. {remedy}, or "
            f"draw this one with shap.plots.waterfall. If it is a bound of your own, set its "
            f"`output_names` to {argument!r}."
        )
    if quantity.normalized:
        raise ValueError(
            f"`{argument}` is normalized, so it does not add up to a bound. {remedy}, without "
            "normalize=True."
        )
    if not quantity.signed:
        raise ValueError(
            f"`{argument}` has lost its signs, so it does not add up to a bound. {remedy}, "
            "without `.abs`."
        )


def _check_unnamed(start: np.ndarray, end: np.ndarray) -> None:
    """Judge results that have lost their names by the two bounds, without and with features."""
    if not start.any() and np.allclose(end, 1):
        raise ValueError(
            "`lower` and `upper` are normalized, so they do not add up to an interval. "
            "Explain both without normalize=True."
        )
    # A row's own bounds can cross; that the featureless ones cross too points to a slip.
    if start[0] > start[1] and end[0] > end[1]:
        raise ValueError(
            "`lower` lies above `upper` both with and without features, so they look swapped. "
            + _IN_ORDER
        )


def _read_start(explanation: shap.Explanation, rows: DrawnRows, argument: str) -> float:
    """The base value of a result that must have one row."""
    n_rows = len(rows.finite)
    if n_rows > 1:
        raise ValueError(
            f"`{argument}` has {n_rows} rows, but this plot draws one. "
            "Select it, as in interval_waterfall(lower[0], upper[0])."
        )
    base = np.asarray(explanation.base_values, dtype=float)
    if base.size != 1 or not np.isfinite(base).all():
        raise ValueError(
            f"`{argument}` needs one finite base value to start from, but has "
            f"{explanation.base_values}. Pass a row of explainer(X, value={argument!r})."
        )
    return base.item()


def _feature_values(explanation: shap.Explanation) -> list[str] | None:
    row = explanation.data if explanation.display_data is None else explanation.display_data
    if row is None:
        return None
    return [format_feature_value(value) for value in np.asarray(row, dtype=object).flat]
