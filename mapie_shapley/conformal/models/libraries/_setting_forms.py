"""The forms that a per-column setting can take, each put in terms of a coalition's columns.

A form is a function of the setting's value and the columns. It raises ValueError with the cause
if it cannot be done.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Number
from typing import Any

import numpy as np
import pandas as pd

from ...._coalitions import Bools
from ...tables import Table, is_table, select
from ._coalition_columns import CoalitionColumns

Form = Callable[[Any, CoalitionColumns], Any]


def is_given(value: object) -> bool:
    return value is not None


def is_collection(value: object) -> bool:
    """A single number or word means the same for any columns."""
    return not (value is None or isinstance(value, str | Number | np.bool_) or callable(value))


@dataclass(frozen=True)
class ColumnSetting:
    """How to rewrite a parameter, and which of its values refer to columns."""

    form: Form
    refers: Callable[[Any], bool] = is_collection


def refused(cause: str, refers: Callable[[Any], bool] = is_given) -> ColumnSetting:
    """A setting that cannot be rewritten, for this ``cause``."""

    def form(value: object, columns: CoalitionColumns) -> Any:
        raise ValueError(cause)

    return ColumnSetting(form, refers)


def kept_positions(columns: CoalitionColumns) -> list[int]:
    if not columns.in_place:
        raise ValueError("it counts on positions, and an earlier step mixes or chooses the columns")
    return columns.kept


def new_position(position: Any, columns: CoalitionColumns) -> int | None:
    """Where the column is in the coalition; None if it is absent."""
    kept, position = kept_positions(columns), int(position)
    if position < 0:
        position += len(columns.present)
    if not (0 <= position < len(columns.present) and columns.present[position]):
        return None
    return int(np.searchsorted(kept, position))


def position_of(name: Any, columns: CoalitionColumns) -> int | None:
    """Where the column of that name is in the coalition; None if it is absent."""
    if columns.names is None:
        raise ValueError(f"it names the column {name!r}, and the table has no names")
    # Libraries turn labels into text, so "1" may name the column 1.
    labels = columns.names if name in columns.names else list(map(str, columns.names))
    if name not in labels:
        if columns.in_place:
            raise ValueError(f"there is no column {name!r}")
        return None
    position = labels.index(name)
    return int(np.searchsorted(columns.kept, position)) if columns.present[position] else None


def reference(value: object, columns: CoalitionColumns) -> Any:
    """An integer is a position and text is a name. None if the column is absent."""
    if isinstance(value, Integral):
        return new_position(value, columns)
    return None if position_of(value, columns) is None else value


def label(value: object, columns: CoalitionColumns) -> Any:
    """A label as pandas takes it, also an integer. An array's labels are its positions."""
    if columns.names is None:
        return reference(value, columns)
    there = value in columns.names and columns.present[columns.names.index(value)]
    return value if there else None


def references(
    values: Iterable[Any], columns: CoalitionColumns, find: Form = reference
) -> list[Any]:
    """Those of ``values`` that are present, each as ``find`` rewrites it."""
    found = [find(value, columns) for value in values]
    return [new for new in found if new is not None]


def listed(value: Any) -> list[Any]:
    """One label, or several, as a list."""
    return [value] if isinstance(value, str | Integral) else list(value)


def selection(value: object, columns: CoalitionColumns) -> Any:
    """Positions, names, a mask or a slice, as scikit-learn takes them."""
    if isinstance(value, slice):
        value = range(len(columns.present))[value]
    values = listed(value)
    if values and all(isinstance(item, bool | np.bool_) for item in values):
        return one_each(value, columns)
    return references(values, columns)


def one_each(values: Any, columns: CoalitionColumns, *, may_stop_early: bool = False) -> Any:
    """One value for each column, in a list, a tuple or an array."""
    kept, width = kept_positions(columns), len(columns.present)
    if len(values) > width or (len(values) < width and not may_stop_early):
        raise ValueError(f"it has {len(values)} values for {width} columns")
    kept = [position for position in kept if position < len(values)]
    if isinstance(values, np.ndarray | pd.Series):
        return np.asarray(values)[kept]
    items = list(values)
    items = [items[position] for position in kept]
    return tuple(items) if isinstance(values, tuple) else items


def by_column(values: Mapping[Any, Any], columns: CoalitionColumns, find: Form = reference) -> Any:
    """A mapping from columns to values."""
    found = [(find(key, columns), item) for key, item in values.items()]
    return {key: item for key, item in found if key is not None}


def each_or_by_column(values: Any, columns: CoalitionColumns) -> Any:
    return by_column(values, columns) if isinstance(values, Mapping) else one_each(values, columns)


def groups(values: Iterable[Iterable[Any]], columns: CoalitionColumns) -> list[list[Any]]:
    """Lists of columns; those that are left empty go."""
    rewritten = [references(group, columns) for group in values]
    return [group for group in rewritten if group]


def last_axis(values: object, columns: CoalitionColumns) -> np.ndarray:
    """An array whose last axis runs over the columns."""
    return np.ascontiguousarray(one_each(np.asarray(values).T, columns).T)


def square(matrix: object, columns: CoalitionColumns) -> Any:
    """A matrix with a row and a column for each column."""
    matrix = table(matrix, columns)
    return table(matrix.T, columns).T.copy()


def table(values: Any, columns: CoalitionColumns) -> Table:
    """Rows with the same columns as the training table."""
    kept = kept_positions(columns)
    values = values if is_table(values) else np.asarray(values)
    if len(values.shape) != 2 or values.shape[1] != len(columns.present):
        raise ValueError(f"it is not a table of {len(columns.present)} columns")
    return select(values, kept)


def validation_sets(sets: Any, columns: CoalitionColumns) -> Any:
    """A pair of a table and its target, or a list of such pairs."""
    if len(sets) and is_table(sets[0]):
        return (table(sets[0], columns), *sets[1:])
    return [(table(pair[0], columns), *pair[1:]) for pair in sets]


def sources_by_name(
    inputs: Iterable[Hashable], outputs: Iterable[Hashable], made_from: Mapping[Any, list[Any]]
) -> Bools | None:
    """Shape (outputs, inputs): what each output is made from; None if one cannot be traced.

    ``made_from`` has the inputs of each new column. Any other output is the input of that name.
    """
    positions = {name: position for position, name in enumerate(inputs)}
    origins = [made_from.get(name, [name]) for name in outputs]
    sources = np.zeros((len(origins), len(positions)), dtype=bool)
    for row, names in zip(sources, origins, strict=True):
        if not all(name in positions for name in names):
            return None
        row[[positions[name] for name in names]] = True
    return sources
