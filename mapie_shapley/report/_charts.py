"""Lay out bar charts that the page draws with CSS, so that their text wraps at any width."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._wording import format_number
from ._findings import Estimate

Tone = Literal["better", "worse", "unclear", "level", "sum"]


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
    zero: float
    span: Span
    whisker: Span | None


def lay_out(lines: Sequence[tuple[str, Estimate, Tone]], scale: float) -> list[Bar]:
    """Put the bars on one axis that holds zero and all limits. ``scale`` sets their digits."""
    ends = np.array([(each.value, each.low, each.high, 0) for _, each, _ in lines])
    start, length = ends[np.isfinite(ends)].min(), np.ptp(ends[np.isfinite(ends)]) or 1

    def span(one: float, other: float) -> Span:
        return Span(100 * (min(one, other) - start) / length, 100 * abs(other - one) / length)

    return [
        Bar(
            label,
            tone,
            format_number(each.value, scale, signed=tone != "level"),
            format_limits(each, scale),
            span(0, 0).left,
            span(0, each.value),
            span(each.low, each.high) if format_limits(each, scale) else None,
        )
        for label, each, tone in lines
    ]


def format_limits(change: Estimate, scale: float) -> str:
    """As in "+1.2 to +3.4". Empty for a change that has no limits, or is exact."""
    if not change.has_limits or change.low == change.high:
        return ""
    if change.direction:  # a limit that is clear of zero must not read as zero
        scale = min(scale, 100 * min(abs(change.low), abs(change.high)))
    return " to ".join(format_number(end, scale, signed=True) for end in (change.low, change.high))
