"""Rows that take some of their columns from one table, and the others from a second."""

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools, Ints
from ._operations import Table, one_above_other
from ._polars import is_polars


def mix(
    first: Table, second: Table, first_rows: Ints, second_rows: Ints, from_first: Bools
) -> Table:
    """Row ``i`` has column ``j`` of ``first[first_rows[i]]`` where ``from_first[i, j]``.

    Its other columns are those of ``second[second_rows[i]]``. Both tables are aligned, and a label
    that only one of them has is kept. A pandas frame has the row labels of ``first``, which
    some models read.
    """
    if sparse.issparse(first):
        return _cells(first[first_rows], from_first) + _cells(second[second_rows], ~from_first)
    if isinstance(first, np.ndarray):
        return np.where(from_first, first[first_rows], second[second_rows])
    # Frames are stacked, so that each column is one gather and keeps its type.
    both = one_above_other(first, second)
    second_rows = second_rows + first.shape[0]
    sources = (np.where(chosen, first_rows, second_rows) for chosen in from_first.T)
    if is_polars(both):
        return both.select(column.gather(rows) for column, rows in zip(both, sources, strict=True))
    columns = [
        pd.Series(column.array.take(rows), dtype=column.dtype, copy=False)
        for (_, column), rows in zip(both.items(), sources, strict=True)
    ]
    mixed = pd.concat(columns, axis=1).set_axis(both.columns, axis=1)
    return mixed.set_axis(first.index[first_rows])


def _cells(rows: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """Clears the other cells of ``rows``. Multiplying by the mask would leave NaN in them."""
    row_of_cell = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    rows.data[~kept[row_of_cell, rows.indices]] = 0
    return rows
