"""Check, align and cut the user's tables."""

from ._data import Data, prepare_data
from ._operations import (
    Table,
    constant_column_like,
    infer_numbers,
    is_frame,
    is_polars,
    is_table,
    pad,
    select,
    take,
    to_numbers,
    to_pandas,
    typical_row,
    varying_columns,
)

__all__ = [
    "Data",
    "Table",
    "constant_column_like",
    "infer_numbers",
    "is_frame",
    "is_polars",
    "is_table",
    "pad",
    "prepare_data",
    "select",
    "take",
    "to_numbers",
    "to_pandas",
    "typical_row",
    "varying_columns",
]
