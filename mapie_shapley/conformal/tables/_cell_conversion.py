"""One value in the type of its training column, where that has one meaning."""

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ._labels import MISSING_AS_TEXT, AmbiguousLabel, listed, meaning, shown, sort_of
from ._training_columns import Kind, TrainingColumn

# Times as text are read only in forms that have one meaning, where pandas would guess.
# A time of day, which may be absent: " 14:30", "T14:30:00.5Z" or " 2:30 PM +01:00".
_CLOCK = r"(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z| UTC| ?[+-]\d\d(?::?\d\d)?)?)?"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
# "2024-03-01", "2024/3/1", "20240301", "1 March 2024" or "Mar 1, 2024".
_CLEAR_DATE = re.compile(
    rf"(?:\d{{4}}-\d\d?-\d\d?|\d{{4}}/\d\d?/\d\d?|(?:19|20)\d{{6}}|\d\d?[ -]{_MONTH}[ -]\d{{4}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}){_CLOCK}"
)
# "13/03/2024", which is clear only if one of its first two numbers cannot be a month.
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d)({_CLOCK})")
# "3 days", "1 day, 2:30:00" or "P1DT2H30M0S", as Python and pandas write them.
_DURATION = re.compile(
    r"-?\d+ days?|(\d+ days?,? |-\d+ days \+)?\d+:\d\d:\d\d(\.\d+)?|P\d+DT\d+H\d+M\d+(\.\d+)?S"
)
_PARSE_DATES = "Convert the column with pandas.to_datetime(..., format=...)"


class Unfit(Exception):
    """A value does not suit its column. The text goes on from "has the value ..., "."""


def convert_cell(value: object, column: TrainingColumn) -> object:
    """``value`` is not missing. The result is None if it is text that says so."""
    text_is_label = column.kind is Kind.LABEL and str in column.labels.sorts
    if isinstance(value, str) and not text_is_label and value.strip() in MISSING_AS_TEXT:
        return None
    return _CONVERTERS[column.kind](value, column)


def _as_number(value: Any, column: TrainingColumn) -> object:
    number = value
    if isinstance(value, str):
        number = float(value) if value.strip() in ("inf", "-inf") else meaning(value)
    if sort_of(number) is bool and column.is_zero_or_one:
        number = int(number)
    if sort_of(number) is not Real:
        remedy = "Convert the column to numbers, with NaN where one is missing"
        if isinstance(value, str):
            remedy = "Write numbers like 1234.5, without commas or units, or convert the text"
        raise Unfit(f"but `X_train` has numbers there. {remedy}")
    if isinstance(column.example, Decimal):
        return Decimal(str(number))
    if not isinstance(number, Decimal):
        return number
    # Text was read as a Decimal, so that a long integer keeps all its digits.
    whole = number.is_finite() and number == number.to_integral_value() and abs(number) < 2**63
    return int(number) if whole and not isinstance(column.example, float) else float(number)


def _as_boolean(value: object, column: TrainingColumn) -> bool:
    truth = meaning(value)
    if truth not in (0, 1):
        raise Unfit("but `X_train` has booleans there. Use True and False, or 1 and 0")
    return bool(truth)


def _as_label(value: object, column: TrainingColumn) -> object:
    labels = column.labels
    try:
        position = labels.find(value)
    except AmbiguousLabel as error:
        raise Unfit(
            f"which could be any of the training labels {listed(error.args)}. Keep the column in "
            "its training type, for example with read_csv(..., dtype=str)"
        ) from None
    if position is not None:
        return labels.values[position]
    if sort_of(value) in labels.sorts or not labels.values:
        return value  # a new label, of a type that the column has
    # A new label is written like the others: 40 among "10" and "20", or "40" among 10 and 20.
    meant: Any = meaning(value)
    plain = meant
    if isinstance(meant, Decimal):
        plain = int(meant) if meant == meant.to_integral_value() else float(meant)
    if isinstance(value, str) and sort_of(meant) in labels.sorts:
        return plain
    if sort_of(value) in labels.sorts_in_text:
        return str(plain)
    raise Unfit(
        f"but `X_train` has labels such as {listed(labels.values)} there. Pass labels of that "
        "type, not codes or converted values"
    )


def _as_date(value: object, column: TrainingColumn) -> object:
    if isinstance(value, str):
        date = _parse_date(value.strip())
    elif isinstance(value, datetime.date | np.datetime64):
        date = pd.Timestamp(value)
    else:
        raise Unfit(
            "but `X_train` has dates there. Convert the column with pandas.to_datetime, and give "
            "the unit and origin of numbers"
        )
    zone = column.time_zone
    if zone is None and date.tzinfo is not None:
        raise Unfit(
            "which has a time zone, but the dates of `X_train` have none. Convert it to their "
            "local time and drop the zone, as in .dt.tz_convert(zone).dt.tz_localize(None)"
        )
    if zone is not None and date.tzinfo is None:
        raise Unfit(
            f"which has no time zone, but the dates of `X_train` are in {zone}. Say which zone "
            "it is in, as in .dt.tz_localize(zone)"
        )
    if column.has_whole_days and date != date.normalize():
        raise Unfit(
            "which has a time of day, but `X_train` has whole days there. Drop the time, as in "
            ".dt.normalize()"
        )
    if type(column.example) is datetime.date:
        return date.date()
    return _in_unit(date.tz_convert(zone) if zone and column.has_one_zone else date, column)


def _parse_date(text: str) -> pd.Timestamp:
    parts = _YEAR_LAST.fullmatch(text)
    if parts:
        month, day = sorted(map(int, parts.group(1, 2)))
        if (month != day and day <= 12) or len(parts[3]) == 2:
            raise Unfit(f"which could be day-first or month-first. {_PARSE_DATES}")
        text = f"{parts[3]}-{month:02}-{day:02}{parts[4]}"
    if _CLEAR_DATE.fullmatch(text):
        with suppress(ValueError):
            return pd.Timestamp(text)
    raise Unfit(f"but `X_train` has dates there. {_PARSE_DATES}")


def _as_duration(value: object, column: TrainingColumn) -> object:
    written = isinstance(value, str) and _DURATION.fullmatch(value.strip())
    if not written and not isinstance(value, datetime.timedelta | np.timedelta64):
        raise Unfit(
            "but `X_train` has durations there. Convert the column with pandas.to_timedelta, and "
            "give the unit of numbers"
        )
    return _in_unit(pd.Timedelta(value), column)


def _in_unit(
    time: pd.Timestamp | pd.Timedelta, column: TrainingColumn
) -> pd.Timestamp | pd.Timedelta:
    """A model may read a time as a count of its unit, so no other unit can be let through."""
    if column.dtype == object:
        return time
    unit = (
        getattr(column.dtype, "unit", None)
        or np.datetime_data(getattr(column.dtype, "numpy_dtype", column.dtype))[0]
    )
    try:
        return time.as_unit(unit, round_ok=False)
    except (ValueError, OverflowError):
        raise Unfit(
            f"which does not fit the type {column.dtype} that `X_train` has there. Correct it, or "
            f"round the column, as in .dt.floor({unit!r})"
        ) from None


def _as_other(value: object, column: TrainingColumn) -> object:
    """Lists and other objects pass as they are. Text becomes a period or a time, if it is one."""
    example = column.example
    if not isinstance(value, str | Real) or example is None:
        return value
    if column.dtype == object and any(sort_of(cell) is sort_of(value) for cell in column.values):
        return value
    text = str(value)
    with suppress(ValueError):  # just how such a value is written
        if isinstance(example, pd.Period) and str(pd.Period(text, example.freq)) == text:
            return pd.Period(text, example.freq)
        if isinstance(example, datetime.time) and ":" in text:
            return datetime.time.fromisoformat(text)
    raise Unfit(
        f"but `X_train` has values such as {shown(example)} there. Convert the column to that type"
    )


_CONVERTERS: dict[Kind, Callable[[Any, TrainingColumn], object]] = {
    Kind.NUMBER: _as_number,
    Kind.BOOLEAN: _as_boolean,
    Kind.LABEL: _as_label,
    Kind.DATE: _as_date,
    Kind.DURATION: _as_duration,
    Kind.OTHER: _as_other,
}
