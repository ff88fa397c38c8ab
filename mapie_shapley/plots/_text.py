"""Turn names and numbers into the text of a figure."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

# Text properties for anything a user wrote: "cost_$_per_$" is not a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# Relative to the largest value. A null feature gets 1e-16 as often as 0, and such rounding error
# must not pass for a rank, a margin or a change.
ROUNDING = 1e-10


def shorten(texts: Sequence[str], limit: int = 40) -> list[str]:
    """Cut the middle out of long texts, except where two would then read the same."""
    half = (limit - 1) // 2
    short = {
        text: text if len(text) <= limit else f"{text[:half]}…{text[-half:]}" for text in texts
    }
    uses = Counter(short.values())
    return [short[text] if uses[short[text]] == 1 else text for text in texts]


def format_number(value: float, scale: float, *, signed: bool = False) -> str:
    """Round to the place that gives ``scale`` three digits, so that a column of numbers aligns."""
    decimals = _decimals(scale)
    rounded = round(float(value), decimals)
    if rounded == 0:
        return "0"
    text = format(rounded, ("+" if signed else "") + (f".{decimals}f" if decimals <= 6 else "g"))
    return text.replace("-", "\N{MINUS SIGN}")


def format_margin(margin: float, scale: float) -> str:
    """Write a margin of error like the numbers of `format_number`, but never round it to zero."""
    if not math.isfinite(margin):
        return "±?"
    least = 10.0 ** -_decimals(scale) if margin > ROUNDING * scale else 0
    return f"±{format_number(max(margin, least), scale)}"


def format_feature_value(value: object) -> str:
    """Show a number with about four digits, and anything else as it is."""
    if not isinstance(value, float | np.floating):
        return str(value)
    # A year or a price reads better in full than with an exponent.
    return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e12 else f"{value:.4g}"


def capitalize(text: str) -> str:
    """Unlike ``str.capitalize``, leave the rest alone, which may be a user's label."""
    return text[:1].upper() + text[1:]


def note_left_out(n_left_out: int, of: str = "") -> list[str]:
    """Own up to rows that were not drawn, in a note for `label_axis`."""
    rows = "1 row" if n_left_out == 1 else f"{n_left_out} rows"
    return [f"{rows}{of and f' of {of}'} with NaN or infinity left out"] if n_left_out else []


def _decimals(scale: float) -> int:
    return max(0, 2 - math.floor(math.log10(scale))) if scale > 0 else 0
