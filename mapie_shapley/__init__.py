"""Find the features that make a MAPIE prediction interval wide, high or low."""

from ._explainer import ConformalExplainer
from .conformal import Intervals
from .games import (
    Allocation,
    Exact,
    Game,
    OrderedShapley,
    PermutationSampling,
    ProportionalShapley,
    Shapley,
    Surrogate,
    WeightedShapley,
    WeightSystem,
    allocate,
    dividends,
)
from .results import load, save

__all__ = [
    "Allocation",
    "ConformalExplainer",
    "Exact",
    "Game",
    "Intervals",
    "OrderedShapley",
    "PermutationSampling",
    "ProportionalShapley",
    "Shapley",
    "Surrogate",
    "WeightSystem",
    "WeightedShapley",
    "allocate",
    "dividends",
    "load",
    "save",
]
