"""Each MAPIE family behind one protocol. The only folder that imports MAPIE.

A ``Workflow`` is the user's predictor, checked and copied. It gives an ``Adapter`` for each split,
which fits a coalition and predicts, with the short cuts that have been seen to give MAPIE's own
numbers. A ``Value`` turns predictions into the explained number.
"""

from ..models.short_cuts import Runs
from ._adapter import MAIN, Adapter, Batch, Fit, FitName, Reader, Request, reader_of
from ._channels import PREDICTION
from ._naming import INTERVALS, SETS, Naming
from ._parts import agree
from ._resplitting import OWN_SPLIT, Split
from ._workflow import Arguments, Workflow
from .families import Online, family_of, is_function, levels_of
from .values import Intervals, IntervalValue, Sets, Value

__all__ = [
    "INTERVALS",
    "MAIN",
    "OWN_SPLIT",
    "PREDICTION",
    "SETS",
    "Adapter",
    "Arguments",
    "Batch",
    "Fit",
    "FitName",
    "IntervalValue",
    "Intervals",
    "Naming",
    "Online",
    "Reader",
    "Request",
    "Runs",
    "Sets",
    "Split",
    "Value",
    "Workflow",
    "agree",
    "family_of",
    "is_function",
    "levels_of",
    "reader_of",
]
