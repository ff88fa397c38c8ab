"""A model without some columns. Knows nothing of MAPIE.

``read_model`` gives a ``Reducible``: the user's model, rewritten for any set of columns.
``make_learner`` binds it to training rows, and fits its first steps only once where it can.
``linear_learner`` fits many coalitions at once, if what is left is least squares.
"""

from ._constants import ConstantClassifier, ConstantRegressor, constant_regressor
from ._copies import is_fitted, quantile_level, quiet_fit_params, refittable_copy, seeded
from ._fitting import final_step, fit_model, tables_in, weights_in
from ._learner import Learner, Trained, encode_for, make_learner
from ._linear import LinearLearner, linear_learner
from ._parts import Unexplainable
from ._reducible import Reducible, Training, read_model
from ._simplify import Simplify, choose_simplification, unchanged
from ._trainer import CHECKS, Runs
from ._trials import StepFailed
from .libraries import map_tables, package_of

__all__ = [
    "CHECKS",
    "ConstantClassifier",
    "ConstantRegressor",
    "Learner",
    "LinearLearner",
    "Reducible",
    "Runs",
    "Simplify",
    "StepFailed",
    "Trained",
    "Training",
    "Unexplainable",
    "choose_simplification",
    "constant_regressor",
    "encode_for",
    "final_step",
    "fit_model",
    "is_fitted",
    "linear_learner",
    "make_learner",
    "map_tables",
    "package_of",
    "quantile_level",
    "quiet_fit_params",
    "read_model",
    "refittable_copy",
    "seeded",
    "tables_in",
    "unchanged",
    "weights_in",
]
