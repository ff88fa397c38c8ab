"""Check that an Explanation can be drawn, and read its rows."""

from dataclasses import dataclass

import numpy as np
import shap

from .._wording import Quantity, count_of
from ._shap_operations import count_splits, read_limits, read_quantity


@dataclass(frozen=True)
class DrawnRows:
    """The rows of an explanation that can be drawn."""

    values: np.ndarray  # (rows, features), all finite
    names: list[str]
    quantity: Quantity
    limits: np.ndarray | None  # (2, rows, features)
    finite: np.ndarray  # which of the explanation's rows these are
    n_splits: int | None  # None for the user's own split, or if it is not known

    def notes(self, of: str = "") -> list[str]:
        """What a reader must know of these rows, for the axis label. ``of`` names the result."""
        notes, suffix = [], f" of {of}" if of else ""
        if self.n_splits:
            notes.append(f"from means{suffix} over {count_of(self.n_splits, 'split')} of the data")
        n_left_out = int((~self.finite).sum())
        if n_left_out:
            notes.append(f"{count_of(n_left_out, 'row')}{suffix} with NaN or infinity left out")
        return notes

    def by_size(self) -> np.ndarray:
        """Feature indices from the largest mean absolute value down, which is SHAP's order."""
        return np.argsort(-np.abs(self.values).mean(axis=0), kind="stable")


def read_rows(explanation: shap.Explanation, argument: str) -> DrawnRows:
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
    quantity, n_splits = read_quantity(explanation), count_splits(explanation)
    return DrawnRows(values[finite], names, quantity, limits, finite, n_splits)


def match_features(first: list[str], second: list[str], arguments: tuple[str, str]) -> list[int]:
    """Return the position in ``second`` of each name in ``first``."""
    if first == second:
        return list(range(len(first)))
    both = f"`{arguments[0]}` and `{arguments[1]}`"
    unshared = []
    for argument, names, others in zip(arguments, (first, second), (second, first), strict=True):
        extra = [name for name in names if name not in others]
        if extra:
            unshared.append(f"only `{argument}` has {_some(extra)}")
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


def _some(names: list[str]) -> str:
    listed = ", ".join(map(repr, names[:5]))
    return listed if len(names) <= 5 else f"{listed}, ... ({len(names)} in all)"
