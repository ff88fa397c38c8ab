"""Runs the fits of coalitions and keeps them. Knows no kind of predictor or model.

A ``FitPool`` is an explainer's memory. Within one of its calls, a ``ValueFunction`` gives a
question's value for any coalition, and fits whatever is missing. ``fit_ahead`` fits what several
splits will need in one go, and ``time_fits`` says how long that would take. ``own_values``
asks the user's own predictor instead.
"""

from ._fitting_ahead import count_unfitted, fit_ahead
from ._own_values import own_values, several_own_values
from ._pool import FitPool, Resources
from ._timing import time_fits
from ._value_function import Question, ValueFunction
from .workers import Call, OutOfTime

__all__ = [
    "Call",
    "FitPool",
    "OutOfTime",
    "Question",
    "Resources",
    "ValueFunction",
    "count_unfitted",
    "fit_ahead",
    "own_values",
    "several_own_values",
    "time_fits",
]
