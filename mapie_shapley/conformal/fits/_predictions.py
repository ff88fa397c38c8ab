"""Each coalition's predictions under one split. Callers do not know how they were made."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys, empty_and_full
from ..adapters import MAIN, Part, Reader, Request
from ..tables import is_frame, nbytes_of
from ._batch_fits import BatchFits
from ._call import Call
from ._refits import Refits
from ._store import Ledger

_BLOCK_CELLS = 2**16  # small enough to stay in the processor's cache
_CHUNK_CELLS = 2**23  # predictions that are made at once
_MOST_BYTES_PER_ROWS = 128 * 2**20
_BYTES_PER_KEY, _BYTES_PER_COLUMN, _BYTES_PER_ROWS = 150, 2_000, 8_000  # of Python's objects

Tables = dict[Part, CoalitionTable]


class Rows:
    """Rows to explain, and what each coalition has predicted for them so far."""

    def __init__(self, request: Request, prepared: Any) -> None:
        self.request, self.prepared = request, prepared
        self.tables: Tables = defaultdict(CoalitionTable)
        self.for_batch: Any = None
        self.is_checked = False
        self.own: Floats | None = None
        self._rows_bytes = _nbytes([request.X, prepared])

    @property
    def nbytes(self) -> int:
        tables = sum(t.nbytes + _BYTES_PER_KEY * len(t) for t in self.tables.values())
        return self._rows_bytes + _nbytes([self.for_batch, self.own]) + tables + _BYTES_PER_ROWS


def _nbytes(value: Any) -> int:
    if isinstance(value, list):
        return sum(map(_nbytes, value))
    value = getattr(value, "X", value) if isinstance(value, Request) else value
    if value is None:
        return 0
    return nbytes_of(value) + (_BYTES_PER_COLUMN * value.shape[1] if is_frame(value) else 0)


class Predictions:
    def __init__(self, refits: Refits, ledger: Ledger, n_jobs: int | None) -> None:
        self.refits = refits
        self.adapter = refits.fitter.adapter
        self._ends = empty_and_full(len(self.adapter.data.player_names))
        batch = None
        with suppress(ValueError, np.linalg.LinAlgError):  # a real fit will say what is wrong
            batch = self.adapter.batch()
        self._batch = None if batch is None else BatchFits(batch, self.adapter.data, ledger, n_jobs)
        refits.many_will_follow = batch is None and self._ends.shape[1] > 2
        refits.fitter.needs_thread_limit = batch is None

    @cached_property
    def _tables_bytes(self) -> int:
        data = self.adapter.data  # and about two encoded copies
        return 3 * _nbytes([data.X_train, data.X_conformalize]) + 50_000

    @property
    def nbytes(self) -> int:
        table = CoalitionTable() if self._batch is None else self._batch.table
        return self._tables_bytes + table.nbytes + _BYTES_PER_KEY * len(table)

    @property
    def fits_are_cheap(self) -> bool:
        return self._batch is not None and self._batch.batch.cheap

    def prepare(self, request: Request) -> Rows:
        with self.refits.fitter.at_work():
            return Rows(request, self.adapter.prepare(request))

    def channels(self, coalitions: Bools, rows: Rows, call: Call, part: Part = MAIN) -> Floats:
        """Shape (coalitions, channels, rows), from real fits."""
        self.refits.predict(coalitions, rows.prepared, rows.tables[part], part, call)
        return rows.tables[part].get(coalition_keys(coalitions))

    def blocks(self, coalitions: Bools, rows: Rows, call: Call) -> Iterator[tuple[Any, Reader]]:
        """Positions in ``coalitions``, a few at a time, with the reader of their predictions."""
        n_rows = rows.request.X.shape[0]
        if (batch := self.batch_for(rows, call)) is not None:
            fits = batch.fits(coalitions, call)
            for block in batches(len(coalitions), _BLOCK_CELLS // n_rows):
                yield block, batch.batch.predict(fits[block], rows.for_batch)
            return
        n_channels = self.channels(self._ends[1:], rows, call).shape[1]
        largest_first = np.argsort(-coalitions.sum(axis=1), kind="stable")
        for chunk in batches(len(coalitions), _CHUNK_CELLS // (n_rows * n_channels)):
            places = largest_first[chunk]
            read = self.reader(coalitions[places], rows, call)
            for block in batches(len(places), _BLOCK_CELLS // n_rows):
                yield places[block], partial(read, block=block)

    def reader(self, coalitions: Bools, rows: Rows, call: Call) -> Any:
        """From real fits. Those of a part are run when one of its channels is first read."""
        keep = rows.nbytes < _MOST_BYTES_PER_ROWS
        made: dict[Part, Floats] = {}

        def read(channel: Any, block: slice = slice(None)) -> Floats:
            part = self.adapter.part_of(channel)
            if part not in made:
                table, keys = rows.tables[part], coalition_keys(coalitions)
                if not keep and len(table.missing(keys)):
                    table = CoalitionTable()
                self.refits.predict(coalitions, rows.prepared, table, part, call)
                made[part] = table.get(keys)
            return made[part][block, channel].copy()

        return read

    def batch_for(self, rows: Rows, call: Call) -> BatchFits | None:
        """The short cut, if on these rows it reproduces a real refit on all columns."""
        if self._batch is not None and not rows.is_checked:
            (real,) = self.channels(self._ends[1:], rows, call)
            with suppress(ValueError):  # a real fit will say what is wrong with them
                rows.for_batch = self._batch.prepare_if_sound(rows.request, rows.prepared, real)
            rows.is_checked = True
        return None if rows.for_batch is None else self._batch

    def unfitted(self, coalitions: Bools) -> Bools:
        """Those of ``coalitions`` that no finished fit serves."""
        sizes = coalitions.sum(axis=1)
        by_refit = (sizes == 0) | (sizes == coalitions.shape[1]) | (self._batch is None)
        keys = coalition_keys(coalitions[by_refit]) if by_refit.any() else []
        lacking = coalitions[by_refit][[self.refits.source_of(key, MAIN) is None for key in keys]]
        if self._batch is None or by_refit.all():
            return lacking
        return np.vstack([lacking, self._batch.missing(coalitions[~by_refit])])
