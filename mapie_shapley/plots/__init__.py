"""The figures that SHAP lacks. Each takes Explanations and returns the Axes."""

from ._importance import importance
from ._interval_waterfall import interval_waterfall
from ._rank_comparison import rank_comparison
from ._rank_heatmap import rank_heatmap
from ._timeline import timeline
from ._top_ranks import top_ranks

__all__ = [
    "importance",
    "interval_waterfall",
    "rank_comparison",
    "rank_heatmap",
    "timeline",
    "top_ranks",
]
