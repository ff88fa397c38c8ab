"""The user's model, rewritten for any set of columns.

``read_model`` reads a model into a tree, and gives a ``Reducible``, which builds from that tree the
model that a user would write by hand for some of the columns.
"""

from ._composite_nodes import Chain
from ._nodes import Node, Unexplainable
from ._reducible import Reducible, Training
from ._searches import is_search
from ._step_outputs import halves, same_columns, width_of
from ._tree_builder import read_model
from ._trial_fits import FittedStep, StepFailed, is_step

__all__ = [
    "Chain",
    "FittedStep",
    "Node",
    "Reducible",
    "StepFailed",
    "Training",
    "Unexplainable",
    "halves",
    "is_search",
    "is_step",
    "read_model",
    "same_columns",
    "width_of",
]
