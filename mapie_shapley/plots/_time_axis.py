"""Turn the ``times`` of a plot into places on an axis."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import ArrayLike

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_DATES = ("datetime64", "datetime", "date")
_UNITS = ("days", "hours", "minutes", "seconds")


@dataclass(frozen=True)
class TimeAxis:
    """Where each row lies on the axis, and how the axis is labelled."""

    places: np.ndarray  # (rows,)
    label: str
    zone: datetime.tzinfo | None = None  # None if the places are not dates

    def mark_axis(self, ax: Axes) -> None:
        if self.zone is None:
            whole = bool((self.places == self.places.round()).all())
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
            ax.xaxis.set_major_formatter(ScalarFormatter(useOffset=False))
            return
        ax.xaxis_date(self.zone)  # so that users can add dates of their own
        locator = dates.AutoDateLocator(self.zone, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, self.zone))


def read_times(times: ArrayLike | None, n_rows: int) -> TimeAxis:
    """Read one date, period, duration or number per row."""
    if times is None:
        return TimeAxis(np.arange(n_rows, dtype=float), "Row")
    index = _as_index(times)
    if len(index) != n_rows:
        raise ValueError(
            f"`times` has {len(index)} entries, but `explanation` has {n_rows} rows. Pass the "
            "times of the rows that were explained, such as X_test.index."
        )
    _refuse_gaps(index.isna())
    name = getattr(times, "name", None)
    label = name if isinstance(name, str) and name else "Time"

    kind = index.inferred_type
    if kind in _NUMBERS:
        places = index.to_numpy(dtype=float)
        _refuse_gaps(~np.isfinite(places))
        return TimeAxis(places, label)
    if isinstance(index, pd.TimedeltaIndex):
        span = index.max() - index.min()
        # The largest unit of which the times span three, so that the axis has some ticks.
        unit = next((unit for unit in _UNITS if span >= pd.Timedelta(**{unit: 3})), _UNITS[-1])
        return TimeAxis(np.asarray(index / pd.Timedelta(**{unit: 1})), f"{label} ({unit})")
    if isinstance(index, pd.PeriodIndex):
        starts, ends = index.to_timestamp(), (index + 1).to_timestamp()
        return _read_dates(starts + (ends - starts) / 2, label)
    if kind in _DATES:
        return _read_dates(index, label)
    # Text is not parsed: "01/02/2024" is in January for some, and in February for others.
    raise TypeError(
        f"`times` must hold dates, periods or numbers, all of one kind, but holds {kind} values "
        f"such as {index[0]!r}. Convert text with pandas.to_datetime(times, format=...)."
    )


def _as_index(times: object) -> pd.Index:
    shape = getattr(times, "shape", (0,))
    if (
        isinstance(times, str | bytes | dict | set)
        or not isinstance(times, Iterable)
        or len(shape) != 1
    ):
        raise TypeError(
            f"`times` must be one column with a time for each row, not a {type(times).__name__}. "
            "Pass the times themselves, such as X_test.index or X_test['date']."
        )
    if hasattr(times, "to_pylist"):  # Arrow
        return pd.Index(times.to_pylist(), tupleize_cols=False)
    # Python's objects keep the time zone of any library's column, and unwrap categories.
    return pd.Index(list(times), tupleize_cols=False)


def _refuse_gaps(missing: np.ndarray) -> None:
    if missing.any():
        raise ValueError(
            f"`times` is missing or infinite in {missing.sum()} of {len(missing)} rows, first at "
            f"position {missing.argmax()}. Fill those times, or leave the rows out of both."
        )


def _read_dates(index: pd.Index, label: str) -> TimeAxis:
    if not isinstance(index, pd.DatetimeIndex):
        zoned = {getattr(time, "tzinfo", None) is not None for time in index}
        if len(zoned) > 1:
            raise ValueError(
                "`times` mixes dates with and without a time zone, so their order is not known. "
                "Give all of them a zone, or none."
            )
        index = pd.to_datetime(index, utc=zoned.pop())
    if index.tz is None:
        return TimeAxis(dates.date2num(index.to_numpy()), label, datetime.UTC)
    places = dates.date2num(index.tz_convert(None).to_numpy())
    return TimeAxis(places, f"{label} ({index.tz})", index.tz)
