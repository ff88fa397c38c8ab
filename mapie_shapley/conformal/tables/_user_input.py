"""Whatever people pass for a table, as a copy in one of the four containers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._operations import Table, copy_table, is_frame


def as_rows(X: object, column_names: list[str], argument: str) -> Table:
    """Like `as_table`, but something one-dimensional is one row, unless there is one column."""
    if type(X).__name__ == "Explanation":  # by name, since importing shap takes seconds
        raise TypeError(f"`{argument}` must be the rows to explain, not a result. Pass the table.")
    several = len(column_names) > 1
    if isinstance(X, pd.Series) and (several or list(map(str, X.index)) == column_names):
        return as_table(_one_row(X.tolist(), X.index), argument)
    first = X[0] if isinstance(X, list) and X else X
    if isinstance(first, tuple) and set(getattr(first, "_fields", ())) >= set(column_names):
        X = pd.DataFrame([X] if first is X else X)  # named tuples
    X = _with_names(X, argument)
    if not (is_frame(X) or (sparse.issparse(X) and X.ndim == 2)):
        X = as_array(X.toarray() if sparse.issparse(X) else _checked_type(X, argument))
        X = X[None] if X.ndim == 1 and several else X
    return as_table(X, argument)


def as_table(X: Any, argument: str) -> Table:
    """A checked copy with two dimensions. Something one-dimensional is one column."""
    X = X.to_frame() if isinstance(X, pd.Series) else _with_names(X, argument)
    table = X
    if not (is_frame(X) or sparse.issparse(X)):
        table = as_array(_checked_type(X, argument))
        table = table[:, None] if table.ndim == 1 else table
    if len(table.shape) != 2 or 0 in table.shape:
        raise ValueError(
            f"`{argument}` must be a table with at least one row and one column (a data frame, "
            f"array, list of equally long rows or sparse matrix); got the shape {table.shape}."
        )
    return copy_table(table)


def as_array(values: Any) -> np.ndarray:
    if np.ma.is_masked(values):  # NumPy would bring back what is under the mask
        return values.astype(float if values.dtype.kind in "biuf" else object).filled(np.nan)
    try:
        array = np.array(values)
    except ValueError:  # ragged: refused by its shape
        return np.array(None)
    # NumPy would turn the numbers in a list of mixed rows into text.
    mixed = array.dtype.kind in "US" and not isinstance(values, np.ndarray)
    return np.array(values, dtype=object) if mixed else array


def _with_names(X: Any, argument: str) -> Any:
    """A pandas frame for the other things whose columns have names; anything else as it is."""
    if is_frame(X) or sparse.issparse(X):
        return X
    if hasattr(X, "column_names") and hasattr(X, "to_pandas"):  # Arrow
        return X.to_pandas()
    if isinstance(X, np.ndarray | np.void) and X.dtype.names:
        return pd.DataFrame(np.atleast_1d(X))
    records = isinstance(X, list | tuple) and all(isinstance(row, Mapping | pd.Series) for row in X)
    try:
        # Series whose labels are only 0, 1, 2... have no names, and become an array later.
        if records and X and not all(isinstance(row.keys(), pd.RangeIndex) for row in X):
            return pd.DataFrame([dict(row) for row in X])
        if isinstance(X, Mapping):
            if not any(map(pd.api.types.is_list_like, X.values())):
                return _one_row(list(X.values()), list(X))
            return pd.DataFrame(dict(X))
    except ValueError as error:
        raise ValueError(
            f"`{argument}` cannot be read as a table: {error}. Pass a data frame."
        ) from error
    return X


def _one_row(cells: list[Any], names: object) -> pd.DataFrame:
    """As objects, so that each cell keeps its type until it is converted to its column's."""
    row = np.fromiter(cells, dtype=object, count=len(cells))
    return pd.DataFrame(row[None], columns=names, dtype=object)


def _checked_type(X: object, argument: str) -> Any:
    if not hasattr(X, "__len__") and not np.isscalar(X) and not hasattr(X, "__array__"):
        is_lazy = hasattr(X, "collect")  # as polars' and Spark's frames may be
        remedy = "Call its collect()" if is_lazy else "Pass a data frame or array"
        raise ValueError(
            f"`{argument}` must be a table with its rows in memory; got {type(X).__name__}. "
            f"{remedy}."
        )
    return X
