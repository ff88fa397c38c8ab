"""What each training column holds. Other rows are converted and numbered by this alone."""

from collections import Counter
from collections.abc import Hashable
from datetime import date, tzinfo
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ._labels import Labels
from ._operations import Table, column_of, is_frame
from ._polars import is_polars


class Kind(Enum):
    """What a column holds, whatever type stands for that in its container."""

    NUMBER = auto()
    BOOLEAN = auto()
    LABEL = auto()
    DATE = auto()
    DURATION = auto()
    OTHER = auto()  # lists and other objects, or nothing but missing values


_OF_DTYPE = dict.fromkeys("iuf", Kind.NUMBER) | {
    "b": Kind.BOOLEAN,
    "M": Kind.DATE,
    "m": Kind.DURATION,
}
_OF_OBJECTS = {
    **dict.fromkeys(("integer", "floating", "mixed-integer-float", "decimal"), Kind.NUMBER),
    **dict.fromkeys(("date", "datetime", "datetime64"), Kind.DATE),
    **dict.fromkeys(("timedelta", "timedelta64"), Kind.DURATION),
    "boolean": Kind.BOOLEAN,
    "string": Kind.LABEL,
}


def kind_of(column: pd.Series) -> Kind:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.StringDtype):
        return Kind.LABEL
    if dtype.kind in _OF_DTYPE:
        return _OF_DTYPE[dtype.kind]
    values = column.to_numpy(object)
    values = values[~pd.isna(values)]
    inferred = pd.api.types.infer_dtype(values)
    if inferred in _OF_OBJECTS:
        return _OF_OBJECTS[inferred]
    # A mixture of simple values, such as 1 and "two", is labels.
    scalars = all(isinstance(value, str | bytes | int | float | np.generic) for value in values)
    return Kind.LABEL if len(values) and scalars else Kind.OTHER


def dtypes_of(X: Table) -> list[Any]:
    return list(X.dtypes) if is_frame(X) else [X.dtype] * X.shape[1]


def is_plain(dtype: Any) -> bool:
    """True for a type that says all about its values, as for numbers and dates but not objects."""
    if hasattr(dtype, "is_numeric"):  # polars
        return dtype.is_numeric() or dtype.is_temporal()
    return dtype.kind in _OF_DTYPE


class TrainingColumn:
    """One column of the training table. Each fact about it is worked out when first needed."""

    def __init__(self, values: pd.Series, polars_column: object = None) -> None:
        self.polars_column = polars_column
        self.values = values
        self.dtype = values.dtype
        self.kind = kind_of(values)

    @cached_property
    def labels(self) -> Labels:
        """Categories in their own order, and other labels sorted."""
        if isinstance(self.dtype, pd.CategoricalDtype):
            return Labels(self.dtype.categories.tolist())
        if self.kind is Kind.BOOLEAN:
            return Labels([False, True])
        if self.kind is not Kind.LABEL:
            return Labels([])
        return Labels(sorted(self.counts, key=str))

    @cached_property
    def counts(self) -> dict[Hashable, int]:
        return count_labels(self.values)

    @cached_property
    def n_labels_seen_once(self) -> int:
        return sum(count == 1 for count in self.counts.values())

    @cached_property
    def missing_markers(self) -> list[object]:
        """How a column of objects says "missing". Encoders tell None from NaN."""
        markers = self.values[self.values.isna()].tolist() or [np.nan]
        return list({type(marker): marker for marker in markers}.values())

    @cached_property
    def example(self) -> Any:
        """The first value that is not missing, or None."""
        present = np.flatnonzero(self.values.notna())
        return self.values.iloc[present[:1]].tolist()[0] if len(present) else None

    @cached_property
    def is_zero_or_one(self) -> bool:
        return bool(self.values.dropna().isin([0, 1]).all())

    @cached_property
    def time_zone(self) -> tzinfo | None:
        return getattr(self.dtype, "tz", None) or getattr(self.example, "tzinfo", None)

    @cached_property
    def has_one_zone(self) -> bool:
        """Objects may each have a zone of their own."""
        return self.dtype != object or len({str(time.tzinfo) for time in self.values.dropna()}) == 1

    @cached_property
    def is_text(self) -> bool:
        return pd.api.types.infer_dtype(self.values) == "string"

    @cached_property
    def has_whole_days(self) -> bool:
        """True if its type has no time of day."""
        return type(self.example) is date or str(getattr(self.polars_column, "dtype", "")) == "Date"


def count_labels(values: pd.Series) -> dict[Hashable, int]:
    """The number of rows with each label that occurs."""
    return Counter(values.dropna().tolist())


class TrainingColumns:
    """The columns of the training table, each looked at when it is first needed."""

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table = table
        self.names = names
        self._seen: dict[int, TrainingColumn] = {}

    def __getitem__(self, position: int) -> TrainingColumn:
        if position not in self._seen:
            native = self.table.to_series(position) if is_polars(self.table) else None
            self._seen[position] = TrainingColumn(column_of(self.table, position), native)
        return self._seen[position]

    @cached_property
    def all_numbers(self) -> bool:
        """True for an array or sparse matrix of numbers, whose columns need no closer look."""
        return not is_frame(self.table) and self.table.dtype.kind in "biuf"

    @cached_property
    def of_labels(self) -> list[int]:
        """The positions of the columns that hold labels."""
        if self.all_numbers:
            return []
        return [at for at, dtype in enumerate(self.dtypes) if self._holds_labels(at, dtype)]

    def _holds_labels(self, position: int, dtype: object) -> bool:
        return not is_plain(dtype) and self[position].kind is Kind.LABEL

    @cached_property
    def dtypes(self) -> list[Any]:
        return dtypes_of(self.table)
