"""Rows to explain under one split, with the predictions that have been made for them."""

from collections import defaultdict
from collections.abc import Hashable

from ..._coalitions import CoalitionTable, Floats
from ..adapters import FitName, Request
from ..tables import nbytes_of

_BYTES_PER_KEY, _BYTES_PER_ROWS = 150, 8_000  # of Python's objects


class Rows:
    """What an explainer remembers of some rows under one split.

    Attributes
    ----------
    key
        Their key in the explainer's memory.
    prepared, for_batch
        The rows as the adapter takes them, and as its batch does (None: it cannot serve them).
    tables : dict
        For each fit name, the predictions of the coalitions that have been asked for.
    own : array of shape (channels, rows), or None
        The predictions of the user's own predictor, if it is fitted and this is its split.
    """

    def __init__(self, request: Request, prepared: object, for_batch: object) -> None:
        self.key: Hashable = None
        self.count = request.X.shape[0]
        self.prepared, self.for_batch = prepared, for_batch
        self.tables: dict[FitName, CoalitionTable] = defaultdict(CoalitionTable)
        self.own: Floats | None = None
        self._rows_bytes = size_of([prepared, for_batch]) + _BYTES_PER_ROWS

    @property
    def nbytes(self) -> int:
        return self._rows_bytes + size_of([self.own, *self.tables.values()])


def size_of(value: object) -> int:
    """The bytes of a table, of something that has one as ``X``, or of a list of those."""
    if value is None:
        return 0
    if isinstance(value, list):
        return sum(map(size_of, value))
    if isinstance(value, CoalitionTable):
        return value.nbytes + _BYTES_PER_KEY * len(value)
    return nbytes_of(value) if hasattr(value, "shape") else size_of(getattr(value, "X", None))
