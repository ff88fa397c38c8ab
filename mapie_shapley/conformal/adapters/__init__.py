"""Each MAPIE family behind one protocol. The only room that knows MAPIE.

A ``Workflow`` is the user's predictor, checked and copied. It gives an ``Adapter`` for each split,
which fits a coalition and predicts. A ``Value`` turns predictions into the explained number.
"""

from ..models import Runs
from ._arguments import known_remedy
from ._base import Adapter, Batch, Fit, Part, Reader, Request
from ._channels import PREDICTION
from ._families import family_of, levels_of
from ._intervals import Intervals, IntervalValue
from ._online import Online
from ._resplitting import OWN_SPLIT, Split
from ._set_values import Sets, SetValue
from ._values import Value
from ._workflow import Workflow

__all__ = [
    "OWN_SPLIT",
    "PREDICTION",
    "Adapter",
    "Batch",
    "Fit",
    "IntervalValue",
    "Intervals",
    "Online",
    "Part",
    "Reader",
    "Request",
    "Runs",
    "SetValue",
    "Sets",
    "Split",
    "Value",
    "Workflow",
    "family_of",
    "known_remedy",
    "levels_of",
]
