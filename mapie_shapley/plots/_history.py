"""What SHAP's operations have done to a result.

They change its values, but leave its name and its limits as they were: ``upper - lower`` is still
named "upper", and ``width.mean(0)`` has the limits of one row. So each is trusted only after the
operations that are known to keep it true.
"""

from numbers import Real

import shap

_SELECTIONS = {"__getitem__", "sample"}
_KEEP_LIMITS = _SELECTIONS | {"abs"}
_KEEP_NAME = _KEEP_LIMITS | {"mean"}
_SCALINGS = {"__mul__", "__truediv__"}


def keeps_limits(explanation: shap.Explanation) -> bool:
    """Whether the limits still belong to the values, or to the values before ``.abs``."""
    return all(step.name in _KEEP_LIMITS for step in explanation.op_history)


def keeps_name(explanation: shap.Explanation) -> bool:
    """Whether the values are still changes in the named value, perhaps in another unit."""
    return all(
        step.name in _KEEP_NAME or (step.name in _SCALINGS and _is_positive(step.args))
        for step in explanation.op_history
    )


def lost_signs(explanation: shap.Explanation) -> bool:
    """Whether ``.abs`` was taken."""
    return any(step.name == "abs" for step in explanation.op_history)


def lost_features(explanation: shap.Explanation) -> bool:
    """Whether only some features were selected, which then do not add up to the value."""
    tables = [step.prev_shape for step in explanation.op_history if len(step.prev_shape) == 2]
    return any(n_features > explanation.shape[-1] for _, n_features in tables)


def _is_positive(arguments: tuple[object, ...]) -> bool:
    return any(isinstance(argument, Real) and float(argument) > 0 for argument in arguments)
