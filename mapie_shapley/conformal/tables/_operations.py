"""The same few operations on NumPy arrays, sparse matrices, pandas and polars frames."""

import sys
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools

Table = Any
_NUMBER_KINDS = ("decimal", "floating", "integer", "mixed-integer-float")


def is_polars(X: object) -> bool:
    polars = sys.modules.get("polars")
    return polars is not None and isinstance(X, polars.DataFrame)


def is_frame(X: object) -> bool:
    return isinstance(X, pd.DataFrame) or is_polars(X)


def is_table(X: object) -> bool:
    return is_frame(X) or sparse.issparse(X) or (isinstance(X, np.ndarray) and X.ndim == 2)


def select(X: Table, columns: Any) -> Table:
    """The columns given by a mask or by positions."""
    positions = np.arange(X.shape[1])[columns]
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, positions]
    if sparse.issparse(X):
        return X.tocsr()[:, positions]
    return X[:, positions.tolist() if is_polars(X) else positions]


def take(X: Table, rows: Any) -> Table:
    """The rows given by a mask, a slice or positions."""
    positions = np.arange(X.shape[0])[rows]
    return X.iloc[positions] if isinstance(X, pd.DataFrame) else X[positions]


def column_of(X: Table, position: int) -> pd.Series:
    """One column of any table, with the pandas type that stands for its own."""
    if isinstance(X, pd.DataFrame):
        return X.iloc[:, position]
    if is_polars(X):
        return _from_polars(X.to_series(position))
    return pd.Series(X[:, [position]].toarray()[:, 0] if sparse.issparse(X) else X[:, position])


def _from_polars(column: Any) -> pd.Series:
    """Unlike polars' own conversion, this needs no pyarrow."""
    polars, dtype = sys.modules["polars"], column.dtype
    if dtype == polars.Enum:
        codes = column.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, dtype.categories.to_list()))
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    series = pd.Series(column.to_numpy())
    zone = getattr(dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def to_pandas(X: Table) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if is_polars(X):
        return pd.DataFrame({column.name: _from_polars(column) for column in X}).infer_objects()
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
        return X if X.dtype.kind == "f" else X.astype(float)
    frame = infer_numbers(to_pandas(X))
    if not all(
        dtype.kind in "biuf" and not isinstance(dtype, pd.SparseDtype) for dtype in frame.dtypes
    ):
        return None
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    return frame.to_numpy(np.float32 if single else float, na_value=np.nan)


def convert_like(X: Table, model: Table) -> Table:
    """``X``, whose columns match by position, in the container and types of ``model``."""
    if sparse.issparse(model):
        return type(model)(X if sparse.issparse(X) else to_pandas(X).to_numpy(float))
    if isinstance(model, np.ndarray):
        if isinstance(X, np.ndarray) and X.dtype != object:
            return X
        numbers = to_numbers(to_pandas(X)) if model.dtype.kind in "biuf" else None
        return to_pandas(X).to_numpy() if numbers is None else numbers
    if is_polars(model):
        return _to_polars(X, model)
    frame = to_pandas(X).set_axis(model.columns, axis=1)
    for position, (dtype, wanted) in enumerate(zip(frame.dtypes, model.dtypes, strict=True)):
        if dtype != wanted or isinstance(wanted, pd.CategoricalDtype):
            frame.isetitem(position, _cast(frame.iloc[:, position], wanted))
    return frame


def _cast(column: pd.Series, dtype: Any) -> pd.Series:
    """Cast where no value changes: a row taken as a Series has lost its types."""
    if isinstance(dtype, pd.CategoricalDtype):
        seen = pd.Index(column.dropna().astype(object).unique().tolist())
        unseen = seen[~seen.isin(dtype.categories)]
        labels = dtype.categories.append(unseen) if len(unseen) else dtype.categories
        return column.astype(object).astype(pd.CategoricalDtype(labels, dtype.ordered))
    missing = column.isna()
    with suppress(TypeError, ValueError, OverflowError), np.errstate(invalid="ignore"):
        cast = column.astype(dtype)
        if cast.isna().equals(missing) and (cast[~missing] == column[~missing]).all():
            return cast
    return column


def _to_polars(X: Table, model: Table) -> Table:
    polars = sys.modules["polars"]
    if is_polars(X):
        return X.rename(dict(zip(X.columns, model.columns, strict=True)))
    columns = []
    for (_, column), (name, dtype) in zip(to_pandas(X).items(), model.schema.items(), strict=True):
        values = polars.Series(name, column.astype(object).where(column.notna(), None).tolist())
        lossy = dtype.is_numeric() and not values.cast(dtype).cast(values.dtype).equals(values)
        columns.append(values if lossy else values.cast(dtype))
    return polars.DataFrame(columns)


def constant_column_like(X: Table) -> Table:
    ones = np.ones((X.shape[0], 1))
    if isinstance(X, pd.DataFrame):
        return pd.DataFrame(ones, index=X.index, columns=["constant"])
    if is_polars(X):
        return type(X)({"constant": ones[:, 0]})
    return type(X)(ones) if sparse.issparse(X) else ones


def typical_row(X: Table) -> Table:
    """One row of values that were really seen: each column's median, or its commonest label."""
    if sparse.issparse(X):
        return type(X)((1, X.shape[1]), dtype=X.dtype)
    cells = []
    for position, (_, column) in enumerate(to_pandas(X).items()):
        present = np.flatnonzero(column.notna())
        row = 0
        if len(present) and column.dtype.kind in "iufMm":
            row = present[np.argsort(column.iloc[present].to_numpy())[len(present) // 2]]
        elif len(present):
            codes = pd.factorize(column.iloc[present])[0]
            row = present[np.argmax(codes == np.bincount(codes).argmax())]
        cells.append(take(select(X, [position]), [row]))
    return _side_by_side(cells)


def pad(X: Table, present: Bools, typical: Table) -> Table:
    """Put the absent columns back around ``X``, each held at its typical value."""
    if type(X) is not type(typical):  # MAPIE may have turned a frame into an array
        X = convert_like(X, select(typical, present))
    held = take(select(typical, ~present), np.zeros(X.shape[0], dtype=int))
    source = np.concatenate([np.flatnonzero(present), np.flatnonzero(~present)])
    return select(_side_by_side([X, held]), np.argsort(source))


def _side_by_side(tables: list[Table]) -> Table:
    first = tables[0]
    if isinstance(first, pd.DataFrame):
        return pd.concat([table.set_axis(first.index) for table in tables], axis=1)
    if is_polars(first):
        return first.hstack([column for table in tables[1:] for column in table])
    return sparse.hstack(tables, format="csr") if sparse.issparse(first) else np.hstack(tables)


def one_above_other(top: Table, bottom: Table) -> Table:
    """The rows of both. ``bottom`` is aligned to ``top``, but may have further categories."""
    if isinstance(top, pd.DataFrame):
        top = top.copy(deep=False)
        for position, dtype in enumerate(bottom.dtypes):
            if isinstance(dtype, pd.CategoricalDtype):
                top.isetitem(position, top.iloc[:, position].astype(dtype))
        both = pd.concat([top, bottom])
        # Two tables that each count their rows from 0 would leave every label twice.
        clash = top.index.is_unique and bottom.index.is_unique and not both.index.is_unique
        return both.reset_index(drop=True) if clash and both.index.dtype.kind in "iu" else both
    if is_polars(top):
        polars = sys.modules["polars"]
        enums = {name: kind for name, kind in bottom.schema.items() if kind == polars.Enum}
        top = top.with_columns(top[name].cast(str).cast(kind) for name, kind in enums.items())
        return polars.concat([top, bottom], how="vertical_relaxed")
    if sparse.issparse(top):
        return type(top)(sparse.vstack([top, bottom], format="csr"))
    return np.concatenate([top, bottom])


def varying_columns(X: Table) -> Bools:
    if sparse.issparse(X):
        if not X.shape[1]:
            return np.zeros(0, dtype=bool)
        X = X.tocsc()
        return X.max(axis=0).toarray().ravel() != X.min(axis=0).toarray().ravel()
    if isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        return ~((X[0] == X) | (np.isnan(X) & np.isnan(X[0]))).all(axis=0)
    return np.array([column.nunique(dropna=False) > 1 for _, column in to_pandas(X).items()], bool)
