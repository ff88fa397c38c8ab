"""The questions that an explainer answers. They join ``conformal`` and ``games``.

Those that refit are ``Work`` on an ``Inquiry``, on which a ``Budget`` is spent.
"""

from ._attribution import AllocationWork, RowAttributions, mean_game
from ._feature_names import Features, as_names, coalition_of, columns_in, names_in
from ._inquiry import Inquiry, Splits
from ._plan import Plan, plan
from ._summary import Summary
from ._what_if import WhatIf
from .budget import Budget, says_what_is_kept, spend
from .contrast import Contrast
from .reporting import report, row_labels
from .segments import read_groups, segments
from .selection import Select, Selection

__all__ = [
    "AllocationWork",
    "Budget",
    "Contrast",
    "Features",
    "Inquiry",
    "Plan",
    "RowAttributions",
    "Select",
    "Selection",
    "Splits",
    "Summary",
    "WhatIf",
    "as_names",
    "coalition_of",
    "columns_in",
    "mean_game",
    "names_in",
    "plan",
    "read_groups",
    "report",
    "row_labels",
    "says_what_is_kept",
    "segments",
    "spend",
]
