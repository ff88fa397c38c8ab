"""The figures that SHAP lacks. Each takes results and returns the Axes."""

from ._comparison import comparison
from ._importance import importance
from ._interval_waterfall import interval_waterfall
from ._rank_comparison import rank_comparison
from ._rank_heatmap import rank_heatmap
from ._segments import segments
from ._selection import selection
from ._timeline import timeline
from ._top_ranks import top_ranks

__all__ = [
    "comparison",
    "importance",
    "interval_waterfall",
    "rank_comparison",
    "rank_heatmap",
    "segments",
    "selection",
    "timeline",
    "top_ranks",
]
