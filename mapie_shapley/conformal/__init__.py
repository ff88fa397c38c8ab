"""From a regressor and its data to intervals per coalition. Knows nothing of allocations."""

from ._data import prepare_data
from ._engine import Engine
from ._intervals import Intervals
from ._query import Query
from ._session import Session
from ._tables import Table, infer_numbers, take, to_pandas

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
