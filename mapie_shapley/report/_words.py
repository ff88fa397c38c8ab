"""What a section of the page consists of, and the words and numbers that all sections share."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .._time_in_words import in_words
from .._wording import ROUNDING, Quantity, count_of, format_number
from ._charts import Chart, Tone
from ._findings import Estimate, Findings, Omitted

MOST_NAMED = 3  # features in one sentence
_SHARES = ("coverage", "undecided")  # values whose mean is written in percent


@dataclass(frozen=True)
class Finding:
    """An entry of the list that opens the page."""

    claim: str
    detail: str = ""
    remedy: str = ""
    gravity: Literal["alarm", "caution", "plain"] = "plain"


@dataclass(frozen=True)
class Section:
    """A heading, the paragraphs and charts under it, small print, and its part of the opening."""

    heading: str
    body: Sequence[str | Chart]
    note: str = ""
    findings: Sequence[Finding] = ()


def truth(found: Findings) -> str:
    """What an interval or a set is meant to hold."""
    if found.kind == "set":
        return "the true class"
    return "the true value" if found.target is None else f"the true {quoted(found.target)}"


def percent(share: float) -> str:
    """In whole percent, unless that would pass for none or all."""
    is_extreme = 0 < share < 0.01 or 0.99 < share < 1
    return f"{share:.1%}" if is_extreme else f"{share:.0%}"


def level_writer(quantity: Quantity, scale: float) -> Callable[[float], str]:
    """Writes a mean of this quantity. ``scale`` is a typical one, which sets the digits."""
    if quantity.name in _SHARES:
        return lambda share: f"{share:.1%}"
    return lambda number: format_number(number, abs(scale))


def change_writer(quantity: Quantity, scale: float) -> Callable[[float], str]:
    """Writes a change in this quantity with its sign; that in a share as percentage points."""
    factor = 100 if quantity.name in _SHARES else 1

    def write(change: float) -> str:
        # A change or a limit that is clear of zero must not read as zero.
        digits_of = min(abs(scale), 100 * abs(change))
        return format_number(factor * change, factor * digits_of, signed=True)

    return write


def in_unit(quantity: Quantity) -> str:
    """The end of a caption for numbers from `change_writer`."""
    return ", in percentage points" if quantity.name in _SHARES else ""


def effects(table: pd.DataFrame, value: str, low: str, high: str) -> list[tuple[str, Estimate]]:
    """The name and estimate of each line, the largest first, cleared of rounding error."""
    numbers = table[[value, low, high]].to_numpy(dtype=float)
    sizes = np.abs(numbers[:, 0])
    numbers = np.where(np.abs(numbers) <= ROUNDING * sizes.max(), 0, numbers)
    order = np.argsort(-sizes, kind="stable")
    return [(str(table.index[line]), Estimate(*numbers[line])) for line in order]


def tone(direction: float, quantity: Quantity) -> Tone:
    """The colour of a change in this direction. Zero stands for one that is not clear."""
    if direction == 0:
        return "unclear"
    return "better" if (direction > 0) == quantity.higher_is_better else "worse"


def why_omitted(omitted: Omitted) -> str:
    """The end of a sentence that says that a part is left out."""
    if omitted.reason == "few rows":
        return "as there are too few rows."
    if omitted.reason == "dependent rows":
        return "as this model does not judge each row on its own."
    text = "as it did not fit in the time or work that was allowed."
    if omitted.n_fits:
        text += f" It would take at least {count_of(omitted.n_fits, 'fit')} of the model"
        seconds = omitted.seconds
        text += f", or about {in_words(seconds)}." if seconds and math.isfinite(seconds) else "."
    return text


def no_segments(not_searched: Omitted | None, that: str) -> str:
    """For a section without segments. ``that`` says what one would have been."""
    if not_searched is not None:
        return f"No search was made for a group of rows that {that}, {why_omitted(not_searched)}"
    return f"A search found no group of rows that {that}. It can miss a small group or a small gap."


def quoted(text: object) -> str:
    return f"“{text}”"


def listed(items: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def named(names: Sequence[str], most: int | None = MOST_NAMED) -> str:
    """The first few names in quotes, and a count of the rest."""
    if most is None or len(names) <= most + 1:
        return listed(map(quoted, names))
    return listed([*map(quoted, names[:most]), f"{len(names) - most} more"])
