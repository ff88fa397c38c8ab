"""One file per library of models: its aliases, seeds, threads and per-column settings.

A new library is a subclass of Library in a file of its own, which is imported here.
"""

from . import (  # noqa: F401
    _catboost,
    _category_encoders,
    _feature_engine,
    _imblearn,
    _lightgbm,
    _quantile_forest,
    _sklearn,
    _skrub,
    _xgboost,
)
from ._coalition_columns import CoalitionColumns
from ._library import SEED_NAMES, CannotRewrite, Library, Reads, library_of
from ._stand_ins import StandIn, independent_copy
from ._walking import is_estimator, map_tables, objects_in, package_of, walk

__all__ = [
    "SEED_NAMES",
    "CannotRewrite",
    "CoalitionColumns",
    "Library",
    "Reads",
    "StandIn",
    "independent_copy",
    "is_estimator",
    "library_of",
    "map_tables",
    "objects_in",
    "package_of",
    "walk",
]
