"""Columns from polars to pandas and back. Polars and narwhals would need pyarrow for it."""

from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import get_polars, is_polars_dataframe


def is_polars(X: object) -> bool:
    return is_polars_dataframe(X)


def from_polars(column: Any) -> pd.Series:
    polars, dtype = get_polars(), column.dtype
    if dtype == polars.Enum:
        codes = column.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, dtype.categories.to_list()))
    if dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    if dtype.is_integer() and dtype not in (polars.Int64, polars.UInt64) and column.null_count():
        column = column.cast(polars.Float64)  # small integers with gaps would become float32
    series = pd.Series(column.to_numpy())  # which gives times in UTC, without their zone
    zone = getattr(dtype, "time_zone", None)
    return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series


def to_polars(values: pd.Series, model: Any) -> Any:
    """``values``, already converted, with the name and type of the polars column ``model``."""
    polars, name, dtype = get_polars(), model.name, model.dtype
    if values.dtype.kind in "Mm":
        zone = getattr(values.dtype, "tz", None)
        naive = values.dt.tz_convert(None) if zone else values
        column = polars.Series(name, naive.dt.as_unit(getattr(dtype, "time_unit", "ms")).to_numpy())
        if zone:
            return column.dt.replace_time_zone("UTC").dt.convert_time_zone(dtype.time_zone)
        return column.cast(dtype)
    if isinstance(values.dtype, pd.CategoricalDtype):
        dtype = polars.Enum(values.dtype.categories.tolist())
    cells = values.to_numpy(object, copy=True)
    cells[values.isna().to_numpy()] = None
    column = polars.Series(name, cells.tolist(), strict=False)
    if not dtype.is_numeric():
        return column if dtype == polars.Null else column.cast(dtype)
    # Numbers take the training type only if that changes none of them: 2.5 must not become 2.
    cast = column.cast(dtype, strict=False)
    if column.dtype == polars.Null or cast.cast(column.dtype, strict=False).equals(column):
        column = cast
    # Polars tells NaN from null, so gaps are written as the training column writes them.
    gaps_are_nan = dtype.is_float() and not model.null_count() and model.is_nan().any()
    return column.fill_null(np.nan) if gaps_are_nan else column
