"""The numbers that are explained, such as a width or a size, as functions of predictions."""

from ._intervals import Intervals, IntervalValue
from ._sets import Sets, SetValue
from ._value import Value

__all__ = ["IntervalValue", "Intervals", "SetValue", "Sets", "Value"]
