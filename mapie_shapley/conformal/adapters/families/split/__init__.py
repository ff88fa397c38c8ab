"""The split regressor, and its short cut."""

from ._direct import FEW_COLUMNS, DirectSplitAdapter
from ._plain import SplitAdapter, split_channels
from ._score_quantiles import outwards, ranks_in

__all__ = [
    "FEW_COLUMNS",
    "DirectSplitAdapter",
    "SplitAdapter",
    "outwards",
    "ranks_in",
    "split_channels",
]
