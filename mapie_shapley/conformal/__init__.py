"""From a regressor and its data to intervals per coalition. Knows nothing of allocations."""

from .adapters import Intervals
from .fits import Engine, Query, Session
from .tables import Table, infer_numbers, prepare_data, take, to_pandas

__all__ = [
    "Engine",
    "Intervals",
    "Query",
    "Session",
    "Table",
    "infer_numbers",
    "prepare_data",
    "take",
    "to_pandas",
]
