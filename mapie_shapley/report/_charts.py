"""Lay out bar charts that the page draws with CSS, so that their text wraps at any width."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ._findings import Estimate

Tone = Literal["better", "worse", "unclear", "level"]
Line = tuple[str, Estimate, Tone]


@dataclass(frozen=True)
class Span:
    """A stretch of a chart's axis, in percent of its length."""

    left: float
    width: float


@dataclass(frozen=True)
class Bar:
    """One line of a chart. ``limits`` and ``whisker`` are empty if there are none to show."""

    label: str
    tone: Tone
    number: str
    limits: str
    span: Span
    whisker: Span | None


@dataclass(frozen=True)
class Chart:
    """Bars on one axis, with a line at ``mark``. Those in ``folded`` are shown on a click."""

    caption: str
    mark: float
    bars: Sequence[Bar]
    folded: Sequence[Bar]


def chart(
    caption: str,
    lines: Sequence[Line],
    write: Callable[[float], str],
    *,
    mark: float = 0,
    n_shown: int = 12,
) -> Chart:
    """Put the bars on an axis that holds zero, ``mark`` and all limits."""
    ends = np.array([(each.value, each.low, each.high, 0, mark) for _, each, _ in lines])
    ends = ends[np.isfinite(ends)]
    start, length = ends.min(), np.ptp(ends) or 1

    def span(one: float, other: float) -> Span:
        return Span(100 * (min(one, other) - start) / length, 100 * abs(other - one) / length)

    bars = []
    for label, each, tone in lines:
        limits, whisker = "", None
        if each.has_limits and each.low < each.high:
            limits, whisker = f"{write(each.low)} to {write(each.high)}", span(each.low, each.high)
        bars.append(Bar(label, tone, write(each.value), limits, span(0, each.value), whisker))
    return Chart(caption, span(mark, mark).left, bars[:n_shown], bars[n_shown:])
