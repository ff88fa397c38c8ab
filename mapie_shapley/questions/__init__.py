"""The questions that an explainer answers, one file each. They join ``conformal`` and ``games``.

Those that refit take an ``Inquiry``, and most give ``Work``, on which a ``Budget`` is spent.
"""

from ._attribution import Sharing, explain, mean_game
from ._budget import Budget, spend
from ._feature_names import Features, coalition_of
from ._inquiry import Inquiry, Splits
from ._plan import Plan, plan
from ._report import report
from ._summary import summary
from ._what_if import what_if
from .contrast import Contrast
from .segments import read_groups, segments
from .selection import Selection, select

__all__ = [
    "Budget",
    "Contrast",
    "Features",
    "Inquiry",
    "Plan",
    "Selection",
    "Sharing",
    "Splits",
    "coalition_of",
    "explain",
    "mean_game",
    "plan",
    "read_groups",
    "report",
    "segments",
    "select",
    "spend",
    "summary",
    "what_if",
]
