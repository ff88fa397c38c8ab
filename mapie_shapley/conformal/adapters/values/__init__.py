"""The numbers that are explained, such as a width or a size, as functions of predictions."""

from ._interval_values import Intervals, IntervalValue
from ._set_values import Sets, SetValue
from ._value import Advice, Value

__all__ = ["Advice", "IntervalValue", "Intervals", "SetValue", "Sets", "Value"]
