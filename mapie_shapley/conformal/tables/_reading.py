"""Whatever people pass for a table, as a copy in one of the four containers."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._operations import Table, is_frame, is_polars


def as_rows(X: Any, column_names: list[str], argument: str) -> Table:
    """Like `as_table`, but something one-dimensional is one row, unless there is one column."""
    if isinstance(X, pd.Series) and (
        len(column_names) > 1 or list(map(str, X.index)) == column_names
    ):
        X = pd.DataFrame([X.tolist()], columns=X.index)
    elif not (is_frame(X) or (sparse.issparse(X) and X.ndim == 2)):
        X = as_array(X.toarray() if sparse.issparse(X) else X)
        X = X[None] if X.ndim == 1 and len(column_names) > 1 else X
    return as_table(X, argument)


def as_array(values: Any) -> np.ndarray:
    try:
        array = np.array(values)
    except ValueError:  # ragged: refused by its shape below
        return np.array(None)
    # NumPy would turn the numbers in a list of mixed rows into text.
    mixed = array.dtype.kind in "US" and not isinstance(values, np.ndarray)
    return np.array(values, dtype=object) if mixed else array


def as_table(X: Any, argument: str) -> Table:
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if is_polars(X):
        table = X.clone()
    elif isinstance(X, pd.DataFrame):
        table = X.copy()
    elif sparse.issparse(X):
        table = X.tocsr(copy=True)
    else:
        table = as_array(X)
        table = table[:, None] if table.ndim == 1 else table
    if len(table.shape) != 2 or 0 in table.shape:
        raise ValueError(
            f"`{argument}` must be a table with at least one row and one column (a data frame, "
            f"array, list of equally long rows or sparse matrix); got the shape {table.shape}."
        )
    return table
