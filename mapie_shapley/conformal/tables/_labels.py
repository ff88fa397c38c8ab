"""Recognize a label that has changed its type on the way, such as 10 or 10.0 for "10"."""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

TRUTH = {"true": True, "false": False}
# What pandas reads as missing, and what astype(str) makes of a missing value.
MISSING_AS_TEXT = frozenset(
    ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "None", "NULL", "null"]
)
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)


class AmbiguousLabel(ValueError):
    """The value could stand for any of the labels in ``args``."""


class Labels:
    """The distinct labels of a training column or target, in their order."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values
        self.positions = {label: position for position, label in enumerate(values)}

    def find(self, value: object) -> int | None:
        """The position of the label that ``value`` is or stands for, if there is one.

        Text stands only for a label that is no text, and the reverse: "7" is not "007".
        """
        if value in self.positions:
            return self.positions[value]
        candidates = self._others_by_meaning if isinstance(value, str) else self._texts_by_meaning
        others = candidates.get(meaning(value), []) if candidates else []
        if len(others) > 1:
            raise AmbiguousLabel(*(self.values[position] for position in others))
        return others[0] if others else None

    def resembling(self, value: object) -> Any:
        """A label that differs from ``value`` only in how it is written, or None."""
        return self.by_spelling.get(_spelling(value))

    @cached_property
    def by_spelling(self) -> dict[Hashable, Any]:
        return {_spelling(label): label for label in reversed(self.values)}  # the first one wins

    @cached_property
    def sorts(self) -> set[type]:
        return set(map(sort_of, self.values))

    @cached_property
    def sorts_in_text(self) -> set[type]:
        """What the labels that are text spell: numbers, booleans or just text."""
        return set(map(sort_of, self._texts_by_meaning))

    @cached_property
    def _texts_by_meaning(self) -> dict[Hashable, list[int]]:
        return self._by_meaning(text=True)

    @cached_property
    def _others_by_meaning(self) -> dict[Hashable, list[int]]:
        return self._by_meaning(text=False)

    def _by_meaning(self, *, text: bool) -> dict[Hashable, list[int]]:
        found: dict[Hashable, list[int]] = {}
        for position, label in enumerate(self.values):
            if isinstance(label, str) == text:
                found.setdefault(meaning(label), []).append(position)
        return found


def sort_of(value: object) -> type:
    """The type of a value, where all numbers are one, and so on."""
    if isinstance(value, str):
        return str
    if isinstance(value, bool | np.bool_):
        return bool
    number = isinstance(value, Real | Decimal) and not isinstance(value, np.timedelta64)
    return Real if number else type(value)


def _spelling(value: object) -> Hashable:
    """Equal for labels that differ only in case, spaces or how a number is written."""
    return meaning("".join(str(value).split()).casefold())


def meaning(value: object) -> Hashable:
    """What is left of a label when a CSV file has been written and read."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    text = str(value).strip()
    if isinstance(value, str | Real | Decimal) and NUMBER.fullmatch(text):
        return Decimal(text)
    return TRUTH.get(text.lower(), text.removesuffix(" 00:00:00"))


def listed(values: Sequence[object], most: int = 3) -> str:
    return ", ".join(map(shown, values[:most])) + (", ..." if len(values) > most else "")


def shown(value: object) -> str:
    """For a message: without NumPy's type around it, and cut if it is long."""
    text = repr(value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value)
    return text if len(text) <= 70 else f"{text[:67]}..."
