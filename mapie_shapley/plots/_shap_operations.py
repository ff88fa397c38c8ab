"""Read what is still true of an Explanation after SHAP's operations on it.

They change its values, but leave its name and its limits as they were: ``upper - lower`` is still
named "upper", and ``width.mean(0)`` has the limits of one row. So each is trusted only after the
operations that are known to keep it true.
"""

import re
from numbers import Real

import numpy as np
import shap

from .._wording import Quantity

_KEEP_LIMITS = {"__getitem__", "sample", "abs"}
_KEEP_NAME = _KEEP_LIMITS | {"mean"}
_SCALINGS = {"__mul__", "__truediv__"}
_SHAPS_PLACEHOLDER = re.compile(r"Output \d+")


def read_quantity(explanation: shap.Explanation) -> Quantity:
    """What the values are changes in, perhaps in another unit. SHAP's own results do not say."""
    name = explanation.output_names
    is_true = not _SHAPS_PLACEHOLDER.fullmatch(str(name)) and all(
        step.name in _KEEP_NAME or (step.name in _SCALINGS and _is_positive(step.args))
        for step in explanation.op_history
    )
    return Quantity.named(name if is_true else None, signed="abs" not in _operations(explanation))


def has_limits(explanation: shap.Explanation) -> bool:
    """Whether the result came with limits, true or stale."""
    return explanation.lower_bounds is not None and explanation.upper_bounds is not None


def read_limits(explanation: shap.Explanation, values: np.ndarray) -> np.ndarray | None:
    """The limits of ``values`` as (2, rows, features), or None if none belong to them."""
    if not (has_limits(explanation) and _operations(explanation) <= _KEEP_LIMITS):
        return None
    low = np.atleast_2d(np.asarray(explanation.lower_bounds, dtype=float))
    high = np.atleast_2d(np.asarray(explanation.upper_bounds, dtype=float))
    if not low.shape == high.shape == values.shape:
        return None
    if "abs" in _operations(explanation):  # limits of the size, which start at 0 if they span it
        low, high = np.maximum(0, np.maximum(low, -high)), np.maximum(-low, high)
    if (values < low).any() or (values > high).any():  # the user has overwritten the values
        return None
    return np.array([low, high])


def count_splits(explanation: shap.Explanation) -> int | None:
    """The splits that the result is a mean over, which the explainer notes in its history."""
    counts = (step.kwargs.get("n_splits") for step in explanation.op_history)
    return next(filter(None, counts), None)


def lost_features(explanation: shap.Explanation) -> bool:
    """Whether only some features were selected, which then do not add up to the value."""
    tables = [step.prev_shape for step in explanation.op_history if len(step.prev_shape) == 2]
    return any(n_features > explanation.shape[-1] for _, n_features in tables)


def _operations(explanation: shap.Explanation) -> set[str]:
    return {step.name for step in explanation.op_history}


def _is_positive(arguments: tuple[object, ...]) -> bool:
    return any(isinstance(argument, Real) and float(argument) > 0 for argument in arguments)
