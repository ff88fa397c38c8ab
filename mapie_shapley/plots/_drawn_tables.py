"""Check that a table of means can be drawn, and read it as one row with limits."""

import numpy as np
import pandas as pd

from .._wording import Quantity
from ._drawn_rows import DrawnRows


def read_table(table: object, argument: str, source: str, column: str, prefix: str) -> DrawnRows:
    """Read ``column`` of the result of ``source``, and its limits if the table has any.

    They are the columns ``low`` and ``high``, with ``prefix`` before their names.
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"`{argument}` must be a pandas DataFrame, not {type(table).__name__}. "
            f"Pass the result of {source}."
        )
    if column not in table:
        raise ValueError(f"`{argument}` has no column {column!r}. Pass the result of {source}.")
    # Without `index_col`, read_csv leaves the index in a first column that has no name.
    names = table.get("Unnamed: 0", table.index)
    numbers = table.reindex(columns=[column, f"{prefix}low", f"{prefix}high"]).to_numpy(float).T
    if not (len(table) and np.isfinite(numbers[0]).all()):
        raise ValueError(
            f"`{argument}` must have a finite {column!r} in every line, and at least one line. "
            f"Pass the result of {source}, or some of its lines."
        )
    return DrawnRows(
        values=numbers[:1],
        names=[str(name) for name in names],
        quantity=Quantity.named(table.columns.name),
        limits=numbers[1:, np.newaxis] if np.isfinite(numbers[1:]).any() else None,
        finite=np.ones(1, dtype=bool),
        n_splits=table.attrs.get("n_splits"),
    )
