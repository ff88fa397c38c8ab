"""Run and keep fits: joblib, Dask, the store, progress. Knows no kind of predictor or model.

A ``FitPool`` is an explainer's memory. Within one of its calls, a ``ValueFunction`` gives a
question's value for any coalition, and fits whatever is missing.
"""

from ._call import Call
from ._pool import FitPool, Resources
from ._timing import count_unfitted, time_fits
from ._value_function import Question, ValueFunction

__all__ = [
    "Call",
    "FitPool",
    "Question",
    "Resources",
    "ValueFunction",
    "count_unfitted",
    "time_fits",
]
