"""Conditional predictors, whose cutoff depends on a feature map of the row."""

from ._cutoffs import is_conditional, ready_to_predict
from ._regressor import Conditional, ConditionalAdapter, with_own_options, without_problem

__all__ = [
    "Conditional",
    "ConditionalAdapter",
    "is_conditional",
    "ready_to_predict",
    "with_own_options",
    "without_problem",
]
