"""The words for what a result explains, from its ``output_names``."""

import re
from dataclasses import dataclass

import shap

from mapie_shapley.plots._history import keeps_name, lost_signs
from mapie_shapley.plots._text import shorten

_NORMALIZED = "normalized "
_SHAPS_PLACEHOLDER = re.compile(r"Output \d+")
_NOUNS = {
    "width": "interval width",
    "lower": "lower bound",
    "upper": "upper bound",
    "midpoint": "interval midpoint",
    "interval_score": "interval score",
    "size": "set size",
}
# What a negative and a positive attribution do, where "lowers" and "raises" would not be plain.
_EFFECTS = {
    "width": ("narrows the interval", "widens the interval"),
    "interval_score": ("improves the score", "worsens the score"),
    "size": ("shrinks the set", "enlarges the set"),
}
_COMPARATIVES = {"width": ("narrower", "wider"), "size": ("smaller", "larger")}


@dataclass(frozen=True)
class Quantity:
    """What attributions are changes in. A name may be a user's text."""

    name: str | None  # as in `value=`, or None if it is not known
    normalized: bool
    signed: bool

    @property
    def noun(self) -> str | None:
        """As in "interval width"."""
        return None if self.name is None else _NOUNS.get(self.name, shorten([self.name])[0])

    @property
    def is_change(self) -> bool:
        """Whether a positive number raises the value. A positive share may well lower it."""
        return self.signed and not self.normalized

    @property
    def attribution(self) -> str:
        """What one number is, as in "change in interval width"."""
        if self.name is None:
            return "attribution" if self.signed else "size of the attribution"
        change = f"{'share of the ' * self.normalized}change in {self.noun}"
        return change if self.signed else f"size of the {change}"

    @property
    def effect(self) -> str:
        """As in "effect on interval width"."""
        return "effect" if self.name is None else f"effect on {self.noun}"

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


def read_quantity(explanation: shap.Explanation) -> Quantity:
    """Read the name, which SHAP's own results may lack or give as a list."""
    name, signed = explanation.output_names, not lost_signs(explanation)
    is_named = isinstance(name, str) and name and not _SHAPS_PLACEHOLDER.fullmatch(name)
    if not (is_named and keeps_name(explanation)):
        return Quantity(None, normalized=False, signed=signed)
    return Quantity(name.removeprefix(_NORMALIZED), name.startswith(_NORMALIZED), signed)
