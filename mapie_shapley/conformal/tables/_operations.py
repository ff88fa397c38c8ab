"""The same few operations on NumPy arrays, sparse matrices, pandas and polars frames."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
import pandas as pd
from narwhals.dependencies import get_polars
from scipy import sparse

from ..._coalitions import Bools
from ._polars import from_polars, is_polars

Positions = np.ndarray | Sequence[int] | slice  # or a mask
_NUMBER_KINDS = ("decimal", "floating", "integer", "mixed-integer-float")


class Table(Protocol):
    """A two-dimensional NumPy array, a sparse matrix, or a pandas or polars frame.

    They share little more than a shape, so their other attributes are left open.
    """

    def __init__(self, cells: object, /, **options: object) -> None: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...

    def __array__(self) -> np.ndarray: ...

    def __getitem__(self, key: Any, /) -> Any: ...

    def __getattribute__(self, name: str, /) -> Any: ...


def is_frame(X: object) -> bool:
    return isinstance(X, pd.DataFrame) or is_polars(X)


def is_table(X: object) -> bool:
    return is_frame(X) or sparse.issparse(X) or (isinstance(X, np.ndarray) and X.ndim == 2)


def copy_table(X: Table) -> Table:
    """A copy that shares no memory with ``X``.

    Polars and Arrow never copy, as they take their memory to be immutable. It may yet be a NumPy
    array's, which the user can write into. Taking all rows by position does copy.
    """
    if is_polars(X):
        # With one row too many, or polars would see through the plain order.
        return X[np.arange(len(X) + 1, dtype=np.uint32) % len(X)].head(len(X)) if len(X) else X
    if sparse.issparse(X):
        return X.tocsr(copy=True)
    if not isinstance(X, pd.DataFrame):
        return copy.deepcopy(X) if _has_containers(X) else X.copy()
    frame = X.copy()
    # Even a deep copy of pandas shares the index, lists in cells, and Arrow's memory.
    frame.index = X.index.copy(deep=True)
    dtypes = X.dtypes.to_numpy()
    objects = np.flatnonzero(dtypes == np.dtype(object))
    if len(objects) and _has_containers(X.take(objects, axis=1).to_numpy()):
        for position in objects.tolist():
            frame.isetitem(position, copy.deepcopy(X.iloc[:, position].to_numpy()))
    for position, dtype in enumerate(dtypes):
        if isinstance(dtype, pd.ArrowDtype):
            frame.isetitem(position, X.iloc[:, position].array.take(np.arange(len(X))))
    return frame


def _has_containers(cells: Table) -> bool:
    kinds = set(map(type, cells.flat)) if cells.dtype == object else set()
    return not kinds.isdisjoint((list, dict, set, np.ndarray))


def select(X: Table, columns: Positions) -> Table:
    """The columns given by a mask or by positions."""
    positions = np.arange(X.shape[1])[columns]
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, positions]
    if sparse.issparse(X):
        return X.tocsr()[:, positions]
    return X[:, positions.tolist() if is_polars(X) else positions]


def take(X: Table, rows: Positions) -> Table:
    """The rows of a table or a target that are given by a mask, a slice or positions."""
    positions = np.arange(X.shape[0])[rows]
    return X.iloc[positions] if isinstance(X, pd.DataFrame | pd.Series) else X[positions]


def column_of(X: Table, position: int) -> pd.Series:
    """One column of any table, with the pandas type that stands for its own."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, position]
    if is_polars(X):
        return from_polars(X.to_series(position))
    values = X[:, [position]].toarray()[:, 0] if sparse.issparse(X) else X[:, position]
    return pd.Series(values, dtype=object if values.dtype.kind in "OUST" else None)


def to_pandas(X: Table) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if is_polars(X):
        return pd.DataFrame({column.name: from_polars(column) for column in X}).infer_objects()
    return pd.DataFrame(X.toarray() if sparse.issparse(X) else X).infer_objects()


def infer_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns of Python numbers or decimals become floats."""
    frame = frame.copy(deep=False)
    for position in np.flatnonzero(frame.dtypes == np.dtype(object)).tolist():
        column = frame.iloc[:, position]
        if pd.api.types.infer_dtype(column) in _NUMBER_KINDS:
            frame.isetitem(position, column.where(column.notna(), np.nan).astype(float))
    return frame


def to_numbers(X: Table) -> np.ndarray | None:
    """A float array, if ``X`` is dense and all of its columns are numbers or booleans."""
    if not is_frame(X):
        if sparse.issparse(X) or X.dtype.kind not in "biuf":
            return None
        return np.asarray(X, None if X.dtype.kind == "f" else float)
    frame = infer_numbers(to_pandas(X))
    if not all(
        dtype.kind in "biuf" and not isinstance(dtype, pd.SparseDtype) for dtype in frame.dtypes
    ):
        return None
    # As scikit-learn would convert it: float32 only if all columns are.
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    return frame.to_numpy(np.float32 if single else float, na_value=np.nan)


def side_by_side(tables: list[Table]) -> Table:
    """The columns of tables of one kind, with rows matched by position and not by label."""
    first = tables[0]
    if isinstance(first, pd.DataFrame):
        return pd.concat([table.set_axis(first.index) for table in tables], axis=1)
    if is_polars(first):
        return first.hstack([column for table in tables[1:] for column in table])
    return sparse.hstack(tables, format="csr") if sparse.issparse(first) else np.hstack(tables)


def one_above_other(top: Table, bottom: Table) -> Table:
    """The rows of two aligned tables, each of which may have labels that the other lacks."""
    if isinstance(top, pd.DataFrame):
        parts = [top.copy(deep=False), pd.DataFrame(bottom).copy(deep=False)]
        for position, types in enumerate(zip(top.dtypes, bottom.dtypes, strict=True)):
            if (dtype := _common_type(*types)) is not None:
                for part in parts:
                    part.isetitem(position, part.iloc[:, position].astype(dtype))
        both = pd.concat(parts)
        # Two tables that each count their rows from 0 would leave every label twice.
        clash = top.index.is_unique and bottom.index.is_unique and not both.index.is_unique
        return both.reset_index(drop=True) if clash and both.index.dtype.kind in "iu" else both
    if is_polars(top):
        polars = get_polars()
        enums = [
            polars.col(name).cast(str).cast(polars.Enum(_labels_of_both(kind, bottom.schema[name])))
            for name, kind in top.schema.items()
            if kind == polars.Enum
        ]
        halves = [table.with_columns(enums) for table in (top, bottom)]
        return polars.concat(halves, how="vertical_relaxed")
    if sparse.issparse(top):
        return type(top)(sparse.vstack([top, bottom], format="csr"))
    return np.concatenate([top, bottom])


def _common_type(first: Any, second: Any) -> Any:
    """The type for two columns of which pandas would make objects; None for the others."""
    if isinstance(first, pd.CategoricalDtype):  # unsorted, so that labels keep their codes
        return pd.CategoricalDtype(
            first.categories.union(second.categories, sort=False), first.ordered
        )
    if first != second and "b" in (first.kind, second.kind):  # booleans with gaps are floats
        return second if first.kind == "b" else first
    return None


def _labels_of_both(first: Any, second: Any) -> list[str]:
    return list(dict.fromkeys([*first.categories, *second.categories]))


def varying_columns(X: Table) -> Bools:
    """Which columns have more than one value. Missing counts as a value."""
    if sparse.issparse(X):
        if not X.shape[1]:
            return np.zeros(0, dtype=bool)
        X = X.tocsc()
        return X.max(axis=0).toarray().ravel() != X.min(axis=0).toarray().ravel()
    if isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        return ~((X[0] == X) | (np.isnan(X) & np.isnan(X[0]))).all(axis=0)
    return np.array([column.nunique(dropna=False) > 1 for _, column in to_pandas(X).items()], bool)
