"""Find the features that make a MAPIE prediction interval wide, or a prediction set large."""

from ._explainer import ConformalExplainer
from ._set_explainer import ConformalSetExplainer
from ._version import __version__
from .conformal.adapters import Intervals, Online, Sets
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
from .questions import Selection
from .report import Report
from .results import load, save

__all__ = [
    "Allocation",
    "ConformalExplainer",
    "ConformalSetExplainer",
    "Exact",
    "Game",
    "Intervals",
    "Online",
    "OrderedShapley",
    "PermutationSampling",
    "ProportionalShapley",
    "Report",
    "Selection",
    "Sets",
    "Shapley",
    "Surrogate",
    "WeightSystem",
    "WeightedShapley",
    "__version__",
    "allocate",
    "dividends",
    "load",
    "save",
]
