"""Check, align and cut the user's tables."""

from ._data import Data, prepare_data
from ._digest import nbytes_of, rows_key
from ._holding import constant_column_like, convert_like, side_by_side, typical_row
from ._mixing import mix
from ._operations import (
    Table,
    infer_numbers,
    is_frame,
    is_table,
    select,
    take,
    to_numbers,
    to_pandas,
    varying_columns,
)
from ._polars import is_polars
from ._splits import choose_splits

__all__ = [
    "Data",
    "Table",
    "choose_splits",
    "constant_column_like",
    "convert_like",
    "infer_numbers",
    "is_frame",
    "is_polars",
    "is_table",
    "mix",
    "nbytes_of",
    "prepare_data",
    "rows_key",
    "select",
    "side_by_side",
    "take",
    "to_numbers",
    "to_pandas",
    "typical_row",
    "varying_columns",
]
