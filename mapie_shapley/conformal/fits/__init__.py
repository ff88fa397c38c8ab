"""Run and keep fits."""

from ._engine import Engine
from ._query import Query
from ._session import Session

__all__ = ["Engine", "Query", "Session"]
