"""A ``shap.Explanation`` in the layout that all of SHAP's plots can draw."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._coalitions import Floats, Ints
from ..games import Allocation

if TYPE_CHECKING:
    import shap

_MISSING = "missing"
_MOST_SHOWN_OF_GROUP = 3


def build_explanation(
    allocation: Allocation,
    rows: pd.DataFrame,
    player_names: list[str],
    player_of_column: Ints,
    *,
    exact: bool,
) -> "shap.Explanation":
    import shap  # takes seconds, so worker processes must not meet it at import

    # SHAP's plots need numbers in `data`, and take labels from `display_data`.
    data = np.empty(allocation.values.shape)
    display = np.empty(data.shape, dtype=object)
    for player in range(len(player_names)):
        columns = rows.iloc[:, np.flatnonzero(player_of_column == player)]
        column = columns.iloc[:, 0] if columns.shape[1] == 1 else _describe_group(columns)
        data[:, player], display[:, player] = _numbers_and_labels(column)
    margin = ndtri(0.975) * allocation.standard_errors
    return shap.Explanation(
        allocation.values,
        base_values=allocation.base_values,
        data=data,
        display_data=display,
        feature_names=list(player_names),
        error_std=allocation.standard_errors,
        lower_bounds=None if exact else allocation.values - margin,
        upper_bounds=None if exact else allocation.values + margin,
    )


def _numbers_and_labels(column: pd.Series) -> tuple[Floats, list[float] | list[str]]:
    column = column.infer_objects()
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        return numbers, numbers.tolist()
    try:
        codes, values = pd.factorize(column, sort=True)
    except TypeError:  # values that cannot be sorted or hashed
        codes, values = pd.factorize(column.map(str, na_action="ignore"), sort=True)
    labels = [*pd.Index(values).astype(str), _MISSING]
    codes = np.where(codes < 0, len(values), codes)
    return codes.astype(float), [labels[code] for code in codes]


def _describe_group(columns: pd.DataFrame) -> pd.Series:
    """A one-hot block shows the name of its active column; another group, its first values."""
    cells = np.array([_numbers_and_labels(column)[1] for _, column in columns.items()], object).T
    active = (cells == 1.0) | (cells == "True")
    if (active | (cells == 0.0) | (cells == "False")).all() and (active.sum(axis=1) <= 1).all():
        names = np.array([*columns.columns, "none"], dtype=object)
        return pd.Series(names[np.where(active.any(axis=1), active.argmax(axis=1), -1)])
    more = ", ..." * (columns.shape[1] > _MOST_SHOWN_OF_GROUP)
    return pd.Series(
        [
            ", ".join(cell if isinstance(cell, str) else f"{cell:.4g}" for cell in row) + more
            for row in cells[:, :_MOST_SHOWN_OF_GROUP]
        ]
    )
