"""One adapter for each kind of MAPIE predictor, with its short cuts. ``family_of`` finds them."""

from ._online import Online
from ._registry import Family, check_family_arguments, family_of, levels_of

__all__ = ["Family", "Online", "check_family_arguments", "family_of", "levels_of"]
