"""Which features are enough: a search puts them in order, and other rows judge that order."""

from ._select import Selection, select

__all__ = ["Selection", "select"]
