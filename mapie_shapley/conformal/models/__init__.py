"""A model without some columns. Knows nothing of MAPIE.

This module offers copies of a model, the way to fit one, and the models without features.
``rewriting`` defines a model on fewer columns, and ``short_cuts`` fits it faster.
"""

from ._copies import (
    is_fitted,
    quantile_level,
    quiet_fit_params,
    refittable_copy,
    seeded,
    with_own_generators,
)
from ._featureless import ConstantClassifier, ConstantRegressor, constant_regressor
from ._fitting import final_step, fit_model, tables_in, weights_in
from .libraries import StandIn, independent_copy, library_of, map_tables, package_of, walk

__all__ = [
    "ConstantClassifier",
    "ConstantRegressor",
    "StandIn",
    "constant_regressor",
    "final_step",
    "fit_model",
    "independent_copy",
    "is_fitted",
    "library_of",
    "map_tables",
    "package_of",
    "quantile_level",
    "quiet_fit_params",
    "refittable_copy",
    "seeded",
    "tables_in",
    "walk",
    "weights_in",
    "with_own_generators",
]
