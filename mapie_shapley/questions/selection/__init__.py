"""Which features are enough: a search puts them in order, and other rows judge that order."""

from ._select import Select
from ._selection import Selection

__all__ = ["Select", "Selection"]
