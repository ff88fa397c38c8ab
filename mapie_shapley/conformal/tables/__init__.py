"""Check, copy, align and cut the user's tables, whichever container they come in.

``prepare_data`` gives the ``Data`` of an explainer, and ``choose_splits`` divides its rows anew.
The rest are operations on a ``Table``.
"""

from ._constant_columns import constant_column_like, typical_row
from ._data import Data, prepare_data
from ._digest import nbytes_of, rows_key
from ._mixed_rows import mix
from ._operations import (
    Table,
    column_of,
    copy_table,
    infer_numbers,
    is_frame,
    is_table,
    select,
    side_by_side,
    take,
    to_numbers,
    to_pandas,
    varying_columns,
)
from ._polars import is_polars
from ._row_splits import choose_splits
from ._table_conversion import convert_like
from ._targets import Target, check_same_index
from ._training_columns import Kind, kind_of

__all__ = [
    "Data",
    "Kind",
    "Table",
    "Target",
    "check_same_index",
    "choose_splits",
    "column_of",
    "constant_column_like",
    "convert_like",
    "copy_table",
    "infer_numbers",
    "is_frame",
    "is_polars",
    "is_table",
    "kind_of",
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
