"""Quicker ways to the fits that rewriting defines: encoding once, a lean trainer, least squares.

``make_learner`` binds a model to its training rows, and fits its first steps only once where it
can. ``linear_learner`` fits many coalitions at once, if what is left is least squares. None of them
checks itself: the adapters compare the result with MAPIE's.
"""

from ._learner import Learner, PreparedRows, Trained, encode_for, make_learner
from ._linear_learner import LinearLearner, linear_learner
from ._plain_tables import Simplify, choose_simplification, unchanged, unreadable_columns
from ._switches import ShortCut
from ._trainer import VALIDATION_LOCK, Runs

__all__ = [
    "VALIDATION_LOCK",
    "Learner",
    "LinearLearner",
    "PreparedRows",
    "Runs",
    "ShortCut",
    "Simplify",
    "Trained",
    "choose_simplification",
    "encode_for",
    "linear_learner",
    "make_learner",
    "unchanged",
    "unreadable_columns",
]
