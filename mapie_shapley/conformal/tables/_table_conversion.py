"""A table in the container and types of the training table, with no value changed."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ._cell_conversion import Unfit, convert_cell
from ._labels import shown
from ._operations import Table, column_of, is_frame, to_numbers
from ._polars import is_polars, to_polars
from ._training_columns import Kind, TrainingColumn, TrainingColumns, dtypes_of, is_plain


def convert(X: Table, columns: TrainingColumns, names: Sequence[object], argument: str) -> Table:
    """The columns of ``X`` match by position, and errors call them ``names``."""
    model = columns.table
    numbers = _plain_numbers(X) if columns.all_numbers else None
    if numbers is not None:
        return _like_matrix(numbers, model)
    X = X.toarray() if sparse.issparse(X) else X

    def converted(position: int) -> Any:
        place = f"`{argument}`: the column {names[position]!r}"
        return _convert_column(column_of(X, position), columns[position], place)

    if not is_frame(model):
        parts = [converted(position) for position in range(X.shape[1])]
        if columns.all_numbers:
            return _like_matrix(np.column_stack(parts).astype(float), model)
        return _like_array(parts, model, argument)

    # Most columns of a frame have the right type already, and are taken as they are.
    ready = [False] * X.shape[1]
    if is_frame(X) and is_polars(X) == is_polars(model):
        ready = [_is_ready(X, at, dtype, columns) for at, dtype in enumerate(dtypes_of(X))]
    if is_polars(model):
        return type(model)(
            X.to_series(at).alias(name)
            if ready[at]
            else to_polars(_as_series(converted(at)), model.to_series(at))
            for at, name in enumerate(model.columns)
        )
    if all(ready):
        return X.set_axis(model.columns, axis=1)
    parts = [_values(X.iloc[:, at]) if ready[at] else converted(at) for at in range(X.shape[1])]
    index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(X.shape[0])
    # pandas would guess a new type for an array of objects, but not for a Series of them.
    parts = [_as_series(part, index) if part.dtype == object else part for part in parts]
    frame = pd.DataFrame(dict(enumerate(parts)), index=index)
    frame.columns = model.columns
    return frame


def convert_like(X: Table, model: Table) -> Table:
    """``X``, which MAPIE may have turned into an array, in the container and types of ``model``."""
    if type(X) is type(model):
        return X
    names = [str(position) for position in range(model.shape[1])]
    return convert(X, TrainingColumns(model, names), names, "X")


def _values(column: pd.Series) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _as_series(values: Any, index: pd.Index | None = None) -> pd.Series:
    return pd.Series(values, index, dtype=values.dtype, copy=False)


def _plain_numbers(X: Table) -> Table | None:
    if is_frame(X):
        return to_numbers(X)
    return X if X.dtype.kind in "biuf" else None


def _like_matrix(numbers: Table, model: Table) -> Table:
    if sparse.issparse(model):
        return type(model)(numbers if sparse.issparse(numbers) else numbers.astype(float))
    return numbers.toarray() if sparse.issparse(numbers) else numbers


def _like_array(parts: list[object], model: Table, argument: str) -> np.ndarray:
    """The converted columns as an array of text, times or objects, whichever ``model`` is."""
    table = np.column_stack([np.asarray(part) for part in parts])
    if model.dtype.kind in "US" and not pd.isna(table).any():
        return table.astype(model.dtype.kind)  # with no length, which could cut a new label short
    if model.dtype.kind not in "Mm":
        return table
    cast = table.astype(model.dtype)
    changed = table[(cast != table) & ~np.isnat(table)]
    if len(changed):
        raise ValueError(
            f"`{argument}` has the value {changed[0]}, which is finer than the type {model.dtype} "
            "of `X_train`. Round it to that type."
        )
    return cast


def _is_ready(X: Table, position: int, dtype: Any, columns: TrainingColumns) -> bool:
    """True if this column of a frame is as the training table would hold it."""
    wanted = columns.dtypes[position]
    if dtype != wanted:
        return False
    if isinstance(wanted, pd.CategoricalDtype):  # they count as equal in any order
        return dtype is wanted or dtype.categories.equals(wanted.categories)
    if isinstance(wanted, np.dtype) and not is_plain(wanted):  # objects can be anything
        held = pd.api.types.infer_dtype(column_of(X, position), skipna=False)
        return held == "string" and columns[position].is_text
    return True


def _convert_column(values: pd.Series, column: TrainingColumn, place: str) -> Any:
    """A NumPy or pandas array. Each distinct value is converted once."""
    if column.kind is Kind.NUMBER and values.dtype.kind in "iuf" and column.dtype.kind in "iuf":
        plain = isinstance(values.dtype, np.dtype)
        gaps = not plain and values.hasnans
        numbers = values.to_numpy(float, na_value=np.nan) if gaps else np.asarray(values)
        return _cast_numbers(numbers, column.dtype)
    objects = values.to_numpy(object)
    try:
        codes, distinct = pd.factorize(objects)
    except TypeError:  # lists cannot be hashed
        codes, distinct = np.where(pd.isna(objects), -1, np.arange(len(objects))), objects
    cells = []
    for value in distinct:
        try:
            if column.kind is not Kind.OTHER and isinstance(value, list | dict | set | np.ndarray):
                raise Unfit("but `X_train` has single values there. Pass one value in each cell")
            # For a list in a cell, `isna` gives an array.
            cells.append(None if pd.isna(value) is True else convert_cell(value, column))
        except Unfit as error:
            raise ValueError(f"{place} has the value {shown(value)}, {error}.") from None
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _as_categories(cells, codes, column)
    # A missing value has the code -1, which picks the None at the end.
    converted = np.fromiter([*cells, None], dtype=object, count=len(cells) + 1)[codes]
    return _as_type(converted, objects, column)


def _cast_numbers(numbers: np.ndarray, dtype: object) -> Any:
    """In the training type, unless that changes one: a model takes 2.5 where it learnt on 2."""
    if numbers.dtype == dtype:
        return numbers
    with suppress(TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
        if isinstance(dtype, np.dtype):
            cast = back = numbers.astype(dtype)
        else:
            cast = pd.Series(numbers).astype(dtype).array
            back = pd.Series(cast).to_numpy(float, na_value=np.nan)
        if ((back == numbers) | (np.isnan(back) & np.isnan(numbers))).all():
            return cast
    return numbers


def _as_categories(
    cells: list[object], codes: np.ndarray, column: TrainingColumn
) -> pd.Categorical:
    """New labels follow the training categories, which keep their codes."""
    dtype, known = column.dtype, column.labels.positions
    new = sorted({cell for cell in cells if cell is not None and cell not in known}, key=str)
    if new:
        dtype = pd.CategoricalDtype(dtype.categories.append(pd.Index(new)), dtype.ordered)
        known = known | {label: len(known) + number for number, label in enumerate(new)}
    positions = np.array([*(known.get(cell, -1) for cell in cells), -1])  # last, for the code -1
    return pd.Categorical.from_codes(positions[codes], dtype=dtype, validate=False)


def _as_type(converted: np.ndarray, given: np.ndarray, column: TrainingColumn) -> Any:
    """``converted`` holds objects, with None where one is missing. ``given`` has the originals."""
    dtype, missing = column.dtype, pd.isna(converted)
    if column.polars_column is not None and column.kind is Kind.BOOLEAN:
        return converted
    if column.dtype == object:
        if missing.any():  # encoders tell None from NaN, so use a marker that training had
            markers = column.missing_markers
            kept = tuple(map(type, markers))
            converted[missing] = [
                cell if type(cell) in kept else markers[0] for cell in given[missing]
            ]
        return converted
    if column.kind is Kind.NUMBER or (isinstance(dtype, np.dtype) and dtype.kind == "b"):
        # NumPy's booleans cannot be missing, so with gaps they become floats, as integers do.
        numbers = np.where(missing, np.nan, converted)
        if isinstance(column.example, Decimal):
            with suppress(ValueError):  # more digits than the type has
                return pd.array(converted, dtype=dtype)
            return numbers.astype(float)
        numbers = np.array(numbers.tolist())
        return _cast_numbers(numbers.astype(float) if numbers.dtype == object else numbers, dtype)
    return pd.array(converted, dtype=dtype)
