"""Recognize a label that has changed its type on the way, such as 10 or 10.0 for "10"."""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

TRUTH = {"true": True, "false": False}
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)


class AmbiguousLabel(ValueError):
    """The value could stand for any of the labels in ``args``."""


class Labels:
    """The distinct labels of a training column or target, in their order."""

    def __init__(self, values: list[Any]) -> None:
        self.values = values
        self.positions = {label: position for position, label in enumerate(values)}

    def find(self, value: Any) -> int | None:
        """The position of the label that ``value`` is or stands for, if there is one.

        Text stands only for a label that is no text, and the reverse: "7" is not "007".
        """
        if (position := self.positions.get(value)) is not None:
            return position
        others = self._by_meaning.get((not isinstance(value, str), meaning(value)), [])
        if len(others) > 1:
            raise AmbiguousLabel(*(self.values[position] for position in others))
        return others[0] if others else None

    @cached_property
    def _by_meaning(self) -> dict[tuple[bool, Hashable], list[int]]:
        found: dict[tuple[bool, Hashable], list[int]] = {}
        for position, label in enumerate(self.values):
            found.setdefault((isinstance(label, str), meaning(label)), []).append(position)
        return found


def meaning(value: Any) -> Hashable:
    """What is left of a label when a CSV file has been written and read."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    text = str(value).strip()
    if isinstance(value, str | Real | Decimal) and NUMBER.fullmatch(text):
        return Decimal(text)
    return TRUTH.get(text.lower(), text.removesuffix(" 00:00:00"))


def listed(values: Sequence[Any], most: int = 3) -> str:
    return ", ".join(map(shown, values[:most])) + ", ..." * (len(values) > most)


def shown(value: Any) -> str:
    text = repr(value.item() if isinstance(value, np.number | np.str_ | np.bool_) else value)
    return text if len(text) <= 70 else f"{text[:67]}..."
