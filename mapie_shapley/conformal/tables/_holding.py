"""Columns held at a constant, in the place of those that are absent."""

import numpy as np
import pandas as pd
from scipy import sparse

from ._columns import Columns
from ._conversion import convert
from ._operations import Table, select, take, to_pandas
from ._polars import is_polars


def constant_column_like(X: Table) -> Table:
    ones = np.ones((X.shape[0], 1))
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(ones, index=X.index, columns=["constant"])
    if is_polars(X):
        return type(X)({"constant": ones[:, 0]})
    return type(X)(ones) if sparse.issparse(X) else ones


def typical_row(X: Table) -> Table:
    """One row of values that were really seen: each column's median, or its commonest label."""
    if sparse.issparse(X):
        return type(X)((1, X.shape[1]), dtype=X.dtype)
    cells = []
    for position, (_, column) in enumerate(to_pandas(X).items()):
        present = np.flatnonzero(column.notna())
        row = 0
        if len(present) and column.dtype.kind in "iufMm":
            row = present[np.argsort(column.iloc[present].to_numpy())[len(present) // 2]]
        elif len(present):
            codes = pd.factorize(column.iloc[present])[0]
            row = present[np.argmax(codes == np.bincount(codes).argmax())]
        cells.append(take(select(X, [position]), [row]))
    return side_by_side(cells)


def convert_like(X: Table, model: Table) -> Table:
    """``X``, which MAPIE may have turned into an array, in the container and types of ``model``."""
    if type(X) is type(model):
        return X
    names = [str(position) for position in range(model.shape[1])]
    return convert(X, Columns(model, names), names, "X")


def side_by_side(tables: list[Table]) -> Table:
    first = tables[0]
    if isinstance(first, pd.DataFrame):
        return pd.concat([table.set_axis(first.index) for table in tables], axis=1)
    if is_polars(first):
        return first.hstack([column for table in tables[1:] for column in table])
    return sparse.hstack(tables, format="csr") if sparse.issparse(first) else np.hstack(tables)
