"""The figures that SHAP lacks. Each takes Explanations and returns the Axes."""

from mapie_shapley.plots._importance import importance
from mapie_shapley.plots._interval_waterfall import interval_waterfall
from mapie_shapley.plots._rank_comparison import rank_comparison
from mapie_shapley.plots._rank_heatmap import rank_heatmap
from mapie_shapley.plots._timeline import timeline
from mapie_shapley.plots._top_ranks import top_ranks

__all__ = [
    "importance",
    "interval_waterfall",
    "rank_comparison",
    "rank_heatmap",
    "timeline",
    "top_ranks",
]
