"""Turn names and numbers into the text of a figure."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

# Text properties for anything a user wrote: "cost_$_per_$" is not a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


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
    decimals = max(0, 2 - math.floor(math.log10(scale))) if scale > 0 else 0
    rounded = round(float(value), decimals)
    if rounded == 0:
        return "0"
    text = format(rounded, ("+" if signed else "") + (f".{decimals}f" if decimals <= 6 else "g"))
    return text.replace("-", "\N{MINUS SIGN}")


def format_feature_value(value: object) -> str:
    """Show a number with about four digits, and anything else as it is."""
    if not isinstance(value, float | np.floating):
        return str(value)
    # A year or a price reads better in full than with an exponent.
    return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e12 else f"{value:.4g}"


def note_left_out(label: str, n_left_out: int) -> str:
    """Own up to rows that were not drawn in the axis label, which travels with the figure."""
    if n_left_out == 0:
        return label
    rows = "1 row" if n_left_out == 1 else f"{n_left_out} rows"
    return f"{label}\n({rows} with NaN or infinity left out)"
