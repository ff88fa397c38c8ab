"""Check the arguments of a plot, and read its numbers out of an Explanation."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import shap

from mapie_shapley.plots._limits import read_limits
from mapie_shapley.plots._quantity import Quantity, read_quantity


@dataclass(frozen=True)
class Attributions:
    """The rows of an explanation that can be drawn."""

    values: np.ndarray  # (rows, features), all finite
    names: list[str]
    quantity: Quantity
    limits: np.ndarray | None  # (2, rows, features)
    finite: np.ndarray  # which of the explanation's rows these are

    @property
    def n_left_out(self) -> int:
        return int((~self.finite).sum())

    def by_size(self) -> np.ndarray:
        """Feature indices from the largest mean absolute value down, which is SHAP's order."""
        return np.argsort(-np.abs(self.values).mean(axis=0), kind="stable")


def read_attributions(explanation: shap.Explanation, argument: str) -> Attributions:
    """Read one row or many, leaving out those that are not finite."""
    if not isinstance(explanation, shap.Explanation):
        raise TypeError(
            f"`{argument}` must be a shap.Explanation, not {type(explanation).__name__}. "
            "Pass the result of explainer(X)."
        )
    if isinstance(explanation.feature_names, str):
        name = explanation.feature_names
        raise ValueError(
            f"`{argument}` is the single column {name!r}, with no feature axis. Pass the whole "
            f"explanation, or select with a list: explanation[:, [{name!r}]]."
        )
    values = np.atleast_2d(np.asarray(explanation.values, dtype=float))
    if values.ndim > 2:
        raise ValueError(
            f"`{argument}` has shape {values.shape}, but (rows, features) is needed. "
            "Select one output, as in explanation[:, :, 0]."
        )
    if values.size == 0:
        raise ValueError(f"`{argument}` is empty. Select at least one row and one feature.")

    if explanation.feature_names is None:
        names = [f"Feature {index}" for index in range(values.shape[1])]
    else:
        names = [str(name) for name in explanation.feature_names]
    if len(names) != values.shape[1]:
        raise ValueError(
            f"`{argument}` has {len(names)} feature names for {values.shape[1]} features. "
            "Give it one name per column of its values."
        )

    finite = np.isfinite(values).all(axis=1)
    if not finite.any():
        raise ValueError(
            f"`{argument}` holds NaN or infinity in every row, so there is nothing to draw. "
            "normalize=True gives NaN where the features change nothing; explain without it."
        )
    limits = read_limits(explanation, values)
    limits = None if limits is None else limits[:, finite]
    return Attributions(values[finite], names, read_quantity(explanation), limits, finite)


def match_features(first: list[str], second: list[str], arguments: tuple[str, str]) -> list[int]:
    """Return the position in ``second`` of each name in ``first``."""
    if first == second:
        return list(range(len(first)))
    both = f"`{arguments[0]}` and `{arguments[1]}`"
    unshared = [
        f"only `{argument}` has {_some(extra)}"
        for argument, names, others in zip(arguments, (first, second), (second, first), strict=True)
        if (extra := [name for name in names if name not in others])
    ]
    if unshared:
        raise ValueError(
            f"{both} must have the same features, but {' and '.join(unshared)}. Explain both "
            "with the same columns and groups, or set their `feature_names` to agree."
        )
    if len(set(first)) < max(len(first), len(second)):
        raise ValueError(
            f"{both} repeat a feature name and list their features differently, so they cannot "
            "be matched. Give each feature a name of its own."
        )
    return [second.index(name) for name in first]


def count_shown(max_display: int | None, n_features: int) -> int:
    """Return how many lines a plot of ``n_features`` gets."""
    if max_display is None:
        return n_features
    if isinstance(max_display, bool) or not isinstance(max_display, Integral) or max_display < 1:
        raise ValueError(
            f"`max_display` must be a positive integer, or None to show all; got {max_display!r}."
        )
    return min(int(max_display), n_features)


def fold(values: np.ndarray, order: np.ndarray, n_shown: int) -> tuple[np.ndarray, np.ndarray]:
    """Reduce the last axis to ``n_shown`` columns in ``order``, the last summing any that remain.

    Also returns the features that keep a column to themselves.
    """
    if n_shown == len(order):
        return values[..., order], order
    kept, rest = order[: n_shown - 1], order[n_shown - 1 :]
    others = values[..., rest].sum(axis=-1, keepdims=True)
    return np.concatenate([values[..., kept], others], axis=-1), kept


def _some(names: list[str]) -> str:
    listed = ", ".join(map(repr, names[:5]))
    return listed if len(names) <= 5 else f"{listed}, ... ({len(names)} in all)"
