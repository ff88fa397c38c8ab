"""One adapter for each kind of MAPIE predictor, with its short cuts. ``family_of`` finds them."""

from ._advice import value_for
from ._registry import (
    Family,
    as_mapie_class,
    check_family_arguments,
    family_of,
    is_function,
    levels_of,
)
from .time_series import Online

__all__ = [
    "Family",
    "Online",
    "as_mapie_class",
    "check_family_arguments",
    "family_of",
    "is_function",
    "levels_of",
    "value_for",
]
