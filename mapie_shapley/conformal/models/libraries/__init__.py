"""One file per library of models: its aliases, seeds, threads and per-column settings.

A new library is a subclass of KnownLibrary in a file of its own, which is imported here.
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
from ._known_library import library_of
from ._library import CannotRewrite, CoalitionColumns, Library, Reads
from ._walking import is_estimator, map_tables, package_of, walk

__all__ = [
    "CannotRewrite",
    "CoalitionColumns",
    "Library",
    "Reads",
    "is_estimator",
    "library_of",
    "map_tables",
    "package_of",
    "walk",
]
