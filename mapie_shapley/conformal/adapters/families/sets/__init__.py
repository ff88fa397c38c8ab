"""The classifiers, whose predictions are sets of classes."""

from ._channels import SetAdapter
from ._classifiers import CrossSetAdapter, SplitSetAdapter
from ._conditional import ConditionalSetAdapter
from ._direct import DirectSetAdapter

__all__ = [
    "ConditionalSetAdapter",
    "CrossSetAdapter",
    "DirectSetAdapter",
    "SetAdapter",
    "SplitSetAdapter",
]
