"""Refit and reconformalize each MAPIE family. The only room that knows MAPIE."""

from ._intervals import (
    NAMED_VALUES,
    PREDICTION,
    Intervals,
    LazyIntervals,
    bound_channels,
    count_levels,
    has_dispersion,
    predict_channels,
)
from ._linear import LinearIntervals, LinearPrediction, linear_short_cut
from ._mapie import levels_of
from ._recipes import Fit, Part, Recipe
from ._workflow import read_workflow

__all__ = [
    "NAMED_VALUES",
    "PREDICTION",
    "Fit",
    "Intervals",
    "LazyIntervals",
    "LinearIntervals",
    "LinearPrediction",
    "Part",
    "Recipe",
    "bound_channels",
    "count_levels",
    "has_dispersion",
    "levels_of",
    "linear_short_cut",
    "predict_channels",
    "read_workflow",
]
