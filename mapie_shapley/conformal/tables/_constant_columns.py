"""Columns held at a constant, in the place of those that are absent."""

import numpy as np
import pandas as pd
from scipy import sparse

from ._operations import Table, copy_table, select, side_by_side, take, to_pandas
from ._polars import is_polars


def constant_column_like(X: Table) -> Table:
    """A column of ones for the rows of ``X``, in its container."""
    ones = np.ones((X.shape[0], 1))
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(ones, index=X.index, columns=["constant"])
    if is_polars(X):
        return type(X)({"constant": ones[:, 0]})
    return type(X)(ones) if sparse.issparse(X) else ones


def typical_row(X: Table) -> Table:
    """One row of values that were really seen: each column's median, or its commonest label."""
    if sparse.issparse(X):
        return type(X)((1, X.shape[1]), dtype=X.dtype)  # zeros, like most of its cells
    cells = []
    for position, (_, column) in enumerate(to_pandas(X).items()):
        present = np.flatnonzero(column.notna())
        row = 0  # any will do, if all are missing
        if len(present) and column.dtype.kind in "iufMm":
            row = present[np.argsort(column.iloc[present].to_numpy())[len(present) // 2]]
        elif len(present):
            codes = pd.factorize(column.iloc[present])[0]
            row = present[np.argmax(codes == np.bincount(codes).argmax())]
        cells.append(take(select(X, [position]), [row]))
    return copy_table(side_by_side(cells))  # in one piece, or pandas warns when it is added to
