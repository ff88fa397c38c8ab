"""The words and numbers in which the plots and the report speak of a value."""

import math
from dataclasses import dataclass

import numpy as np

# Relative to the largest value. A null feature gets 1e-16 as often as 0, and such rounding error
# must not pass for a rank, a margin or a change.
ROUNDING = 1e-10

_LONGEST_VALUE = 60  # characters: a column may hold whole documents
_NORMALIZED = "normalized "
_AGAINST = " against the reference"
_NOUNS = {
    "width": "interval width",
    "lower": "lower bound",
    "upper": "upper bound",
    "midpoint": "interval midpoint",
    "interval_score": "interval score",
    "size": "set size",
    "undecided": "share of undecided sets",
}
# What a negative and a positive attribution do, where "lowers" and "raises" would not be plain.
_EFFECTS = {
    "width": ("narrows the interval", "widens the interval"),
    "interval_score": ("improves the score", "worsens the score"),
    "size": ("shrinks the set", "enlarges the set"),
    "undecided": ("helps to decide", "leaves more undecided"),
}
_COMPARATIVES = {
    "width": ("narrower", "wider"),
    "size": ("smaller", "larger"),
    "undecided": ("less often undecided", "more often undecided"),
}


@dataclass(frozen=True)
class Quantity:
    """What attributions are changes in. A name may be a user's text."""

    name: str | None  # as in `value=`, or None if it is not known
    normalized: bool = False
    signed: bool = True
    against_reference: bool = False  # a result of `contrast`, which starts from other rows

    @classmethod
    def named(cls, label: object, *, signed: bool = True) -> "Quantity":
        """Read a result's ``output_names``, or a table's ``columns.name``."""
        if not (isinstance(label, str) and label):
            return cls(None, signed=signed)
        name = label.removeprefix(_NORMALIZED).removesuffix(_AGAINST)
        return cls(name, label.startswith(_NORMALIZED), signed, label.endswith(_AGAINST))

    @property
    def noun(self) -> str | None:
        """As in "interval width"."""
        return None if self.name is None else _NOUNS.get(self.name, self.name)

    @property
    def title(self) -> str | None:
        """The noun, marked if the result is a contrast."""
        return f"{self.noun}{_AGAINST}" if self.noun and self.against_reference else self.noun

    @property
    def is_change(self) -> bool:
        """Whether a positive number raises the value. A positive share may well lower it."""
        return self.signed and not self.normalized

    @property
    def higher_is_better(self) -> bool:
        """Whether a rise is good news, which is then not drawn in red."""
        return self.name == "coverage" and self.is_change

    @property
    def start(self) -> str:
        """What the base value is."""
        return "Mean of the reference rows" if self.against_reference else "Without features"

    @property
    def attribution(self) -> str:
        """What one number is, as in "change in interval width"."""
        if self.name is None:
            return "attribution" if self.signed else "size of the attribution"
        change = f"change in {self.title}"
        if self.normalized:
            change = f"share of the {change}"
        return change if self.signed else f"size of the {change}"

    @property
    def effect(self) -> str:
        """As in "effect on interval width"."""
        return "effect" if self.name is None else f"effect on {self.title}"

    @property
    def effects(self) -> tuple[str, str] | None:
        """What a negative and a positive number do, if that is known."""
        if self.name is None or not self.is_change:
            return None
        return _EFFECTS.get(self.name, ("lowers it", "raises it"))

    @property
    def comparatives(self) -> tuple[str, str]:
        """The words for less and for more of the value."""
        known = _COMPARATIVES.get(self.name or "") if self.is_change else None
        return known or ("lower", "higher")


def format_number(value: float, scale: float, *, signed: bool = False) -> str:
    """Round to the place that gives ``scale`` three digits, so that a column of numbers aligns."""
    decimals = _decimals(scale)
    rounded = round(float(value), decimals)
    if rounded == 0:
        return "0"
    sign = "+" if signed else ""
    digits = f",.{decimals}f" if decimals <= 6 else "g"  # a tiny number gets an exponent
    return format(rounded, sign + digits).replace("-", "\N{MINUS SIGN}")


def format_margin(margin: float, scale: float) -> str:
    """Write a margin of error like the numbers of `format_number`, but never round it to zero."""
    if not math.isfinite(margin):
        return "±?"
    least = 10.0 ** -_decimals(scale) if margin > ROUNDING * scale else 0
    return f"±{format_number(max(margin, least), scale)}"


def format_feature_value(value: object) -> str:
    """Show a number with six digits, and anything else as text, cut if it runs on.

    Fewer digits would make another value of a decimal year (2017.63) or a latitude (42.0347).
    """
    if not isinstance(value, float | np.floating):
        text = str(value)
        return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 1] + "…"
    # A price or a postcode reads better in full than with an exponent.
    return f"{value:.0f}" if 1e5 <= abs(float(value)) < 1e15 else f"{value:.6g}"


def count_of(count: int, noun: str) -> str:
    """As in "1 row" and "2,000 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def capitalize(text: str) -> str:
    """Unlike ``str.capitalize``, leave the rest alone, which may be a user's label."""
    return text[:1].upper() + text[1:]


def _decimals(scale: float) -> int:
    """How many decimals give ``scale`` three digits."""
    return max(0, 2 - math.floor(math.log10(scale))) if scale > 0 else 0
