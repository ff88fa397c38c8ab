"""What each training column holds. Other rows are converted and numbered by this alone."""

from enum import Enum, auto
from functools import cached_property

import numpy as np
import pandas as pd

from ._labels import Labels
from ._operations import Table, column_of


class Kind(Enum):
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
    if kind := _OF_OBJECTS.get(pd.api.types.infer_dtype(values)):
        return kind
    scalars = all(isinstance(value, str | bytes | int | float | np.generic) for value in values)
    return Kind.LABEL if len(values) and scalars else Kind.OTHER


class Column:
    def __init__(self, name: str, values: pd.Series) -> None:
        self.name = name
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
        return Labels(sorted(self.values.dropna().unique().tolist(), key=str))


class Columns:
    """The columns of the training table, each looked at when it is first needed."""

    def __init__(self, table: Table, names: list[str]) -> None:
        self.table = table
        self.names = names
        self._seen: dict[int, Column] = {}

    def __getitem__(self, position: int) -> Column:
        if position not in self._seen:
            self._seen[position] = Column(self.names[position], column_of(self.table, position))
        return self._seen[position]

    def __reduce__(self) -> tuple[type, tuple[Table, list[str]]]:
        return Columns, (self.table, self.names)  # or each column would be pickled twice
