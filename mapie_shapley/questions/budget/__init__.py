"""The one way to spend a ``Budget`` of fits or of time on the ``Work`` of any question."""

from ._budget import Budget
from ._interrupts import says_what_is_kept
from ._parts import LeftOut, spend_on_parts
from ._spending import spend
from ._work import Answer, Fits, Work

__all__ = [
    "Answer",
    "Budget",
    "Fits",
    "LeftOut",
    "Work",
    "says_what_is_kept",
    "spend",
    "spend_on_parts",
]
