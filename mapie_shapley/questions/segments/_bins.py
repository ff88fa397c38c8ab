"""Put a column's rows into bins, and say in the user's own values what a bin holds.

A threshold is rounded first, and the rows are compared with it afterwards. So the printed words
select exactly the rows of their bin.
"""

from collections.abc import Iterator, Sequence
from datetime import timezone
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..._coalitions import Ints
from ...conformal.tables import Kind, kind_of

# A threshold may move by this share of the rows to become rounder, as from 0.8416 to 0.84.
_SLACK = 0.004


def plain_column(column: pd.Series) -> pd.Series:
    """The column without its index. Numbers, dates and durations get a type that can be ordered."""
    column, kind = column.reset_index(drop=True), kind_of(column)
    if kind is Kind.NUMBER:
        numbers = column.to_numpy()  # in their own type if possible: a float64 would round some
        if numbers.dtype == object:
            numbers = column.to_numpy(float, na_value=np.nan)
        return pd.Series(numbers.astype(np.float32) if numbers.dtype == np.float16 else numbers)
    if kind is Kind.DATE and not isinstance(column.array, pd.arrays.DatetimeArray):
        zones = {getattr(date, "tzinfo", None) for date in column.dropna().unique()}
        return pd.Series(pd.to_datetime(column.to_numpy(object), utc=len(zones) > 1))
    if kind is Kind.DURATION:
        return pd.Series(pd.to_timedelta(column.to_numpy()))
    if kind is Kind.OTHER:  # such as periods, or lists, which cannot be hashed
        return column.astype(object).map(str, na_action="ignore")
    return column


def is_ordered(column: pd.Series) -> bool:
    """Whether a plain column holds numbers, dates or durations."""
    return column.dtype.kind in "iufMm"


def label_words(name: str, labels: Sequence[object]) -> list[str]:
    """As in "cut = Ideal". Text is quoted where it could otherwise be misread."""
    texts = [_written(label) for label in labels]
    if len(set(texts)) < len(texts):  # such as 1 and "1"
        texts = [repr(label) for label in labels]
    return [f"{name} = {text}" for text in texts]


def cut(column: pd.Series, shares: Sequence[float]) -> tuple[Ints, list[str]]:
    """Cut an ordered column near these quantiles. Returns each row's bin, and the thresholds.

    Bin ``i`` holds the rows above threshold ``i - 1`` and up to threshold ``i``. Missing is -1.
    """
    present = column.notna().to_numpy()
    ordered = pd.Index(column[present]).sort_values()
    if column.dtype.kind == "f":
        ordered = ordered[np.isfinite(ordered)]
    slack, last = int(_SLACK * len(ordered)), len(ordered) - 1
    bins, texts, n_below = np.where(present, 0, -1), [], 0
    for share in shares if len(ordered) else ():
        rank = int(share * last)
        lowest = ordered[max(rank - slack, 0)]
        beyond = ordered.searchsorted(ordered[min(rank + slack, last)], side="right")
        if beyond > last:  # the largest value fills the top, so cut right under it
            beyond = ordered.searchsorted(ordered[last])
            lowest = min(lowest, ordered[max(beyond - 1, 0)])
        threshold = _roundest_between(lowest, ordered[beyond])
        is_above = np.asarray(column.array > threshold)
        if n_below < present.sum() - is_above.sum() < present.sum():
            bins += is_above
            texts.append(_written(threshold))
            n_below = present.sum() - is_above.sum()
    return bins, texts


def _roundest_between(low: Any, high: Any) -> Any:
    """A short number, date or duration of at least ``low`` and under ``high``, or else ``low``."""
    if isinstance(low, np.generic):
        # A float32 is compared both as it is and as a float64, as the user may do either.
        fitting = (
            each
            for each in _rounded_up_numbers(low.item())
            if low.item() <= each < high.item() and low.dtype.type(each) < high
        )
        return next(fitting, low.item())
    if getattr(low, "tzinfo", None):  # in its own zone, a round time may not exist
        low = low.tz_convert(timezone(low.utcoffset()))
    return next((low.ceil(unit) for unit in ("D", "h", "min", "s") if low.ceil(unit) < high), low)


def _rounded_up_numbers(number: float) -> Iterator[float]:
    """Zero, and then ``number`` rounded up to one digit, to two, and so on."""
    yield 0
    for digits in range(1, 18):
        yield type(number)(Context(digits, ROUND_CEILING).plus(Decimal(repr(number))))


def _written(value: object) -> str:
    """In full, so that it reads back as the same value."""
    if isinstance(value, str):
        is_plain = value and value == value.strip() and value.isprintable()
        return value if is_plain else repr(value)
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")
