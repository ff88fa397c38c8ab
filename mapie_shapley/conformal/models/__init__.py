"""A model without some columns."""

from ._least_squares import LeastSquares, is_least_squares
from ._lightgbm import (
    LeanLightGBM,
    is_plain_lightgbm,
    lean_copy,
    needed_columns,
    training_predictions,
)
from ._models import (
    Prefit,
    can_predict,
    final_step,
    fit_model,
    library_of,
    refittable_copy,
    seeded,
    weights_in,
)
from ._reduction import Reducible, make_reducible
from ._simplify import choose_simplification, unchanged
from ._ties import map_tables
from ._wrappers import set_fallback_level

__all__ = [
    "LeanLightGBM",
    "LeastSquares",
    "Prefit",
    "Reducible",
    "can_predict",
    "choose_simplification",
    "final_step",
    "fit_model",
    "is_least_squares",
    "is_plain_lightgbm",
    "lean_copy",
    "library_of",
    "make_reducible",
    "map_tables",
    "needed_columns",
    "refittable_copy",
    "seeded",
    "set_fallback_level",
    "training_predictions",
    "unchanged",
    "weights_in",
]
