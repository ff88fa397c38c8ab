"""From a regressor and its data to intervals per coalition. Knows nothing of allocations."""

from ._data import prepare_data
from ._engine import Engine
from ._intervals import Intervals
from ._query import Query
from ._session import Session
from ._tables import Table, take, to_pandas

__all__ = ["Engine", "Intervals", "Query", "Session", "Table", "prepare_data", "take", "to_pandas"]
