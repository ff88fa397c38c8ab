"""Each coalition's predictions under one split. Callers do not know how they were made."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys
from ..._memory import Memory, working_memory
from ..._threads import one_blas_thread
from ..adapters import MAIN, FitName, Reader, Request, Workflow
from ._batch_fits import BatchFits
from ._refits import PendingPredictions, Refits, fill, is_inner
from ._rows import Rows, size_of
from .storage import Store
from .workers import Call, Fitter

_BLOCK_CELLS = 2**16  # small enough to stay in the processor's cache
_BYTES_PER_PREDICTION = 3 * 8  # a float, as it arrives, in the table, and as it is read


class Predictions:
    """One split, set up for predicting.

    A linear model may have a short cut that fits many coalitions at once, ``batch_fits``. Else,
    and for rows that the short cut cannot take, each coalition has one of the ``refits``.
    """

    def __init__(self, workflow: Workflow, fitter: Fitter, store: Store, memory: Memory) -> None:
        self.adapter, self._memory = fitter.adapter, memory
        data, batch = self.adapter.data, self.adapter.batch()
        self.batch_fits = None if batch is None else BatchFits(batch, data, store)
        self.refits = Refits(workflow, fitter, store, are_quick=batch is not None)
        self.full = np.ones((1, len(data.player_names)), dtype=bool)
        # The tables, about two encoded copies, and the models.
        self._set_up_bytes = 3 * size_of([data.X_train, data.X_conformalize]) + 50_000

    @property
    def nbytes(self) -> int:
        table = None if self.batch_fits is None else self.batch_fits.table
        return self._set_up_bytes + size_of(table)

    def prepare(self, request: Request) -> Rows:
        prepared, for_batch = self.adapter.prepare(request), None
        if self.batch_fits is not None:
            with suppress(ValueError):  # a real fit will say what is wrong with them
                for_batch = self.batch_fits.batch.prepare(request, prepared)
        return Rows(request, prepared, for_batch)

    def batch_for(self, rows: Rows) -> BatchFits | None:
        return None if rows.for_batch is None else self.batch_fits

    def channels(
        self, coalitions: Bools, rows: Rows, call: Call, fit_name: FitName = MAIN
    ) -> Floats:
        """Shape (coalitions, channels, rows), from real fits."""
        table, keys = rows.tables[fit_name], coalition_keys(coalitions)
        if len(table.missing(keys)):
            # Once these rows take half of the memory for predictions, more would push out all
            # else. They then go into a table that is dropped afterwards.
            if len(keys) > 1 and rows.nbytes > self._memory.room // 2:
                table = CoalitionTable()
            fill([PendingPredictions(self.refits, coalitions, rows, fit_name, table)], call)
        return table.get(keys)

    def reader(self, coalitions: Bools, rows: Rows, call: Call) -> Callable[..., Floats]:
        """A function that reads a channel, for all of ``coalitions`` or a block of them.

        Nothing is fitted until it is read, as some channels need a fit of their own.
        """
        made: dict[FitName, Floats] = {}

        def read(channel: int | slice, block: slice = slice(None)) -> Floats:
            fit_name = self.adapter.fit_name_of(channel)
            if fit_name not in made:
                made[fit_name] = self.channels(coalitions, rows, call, fit_name)
            return made[fit_name][block, channel].copy()

        return read

    def values(
        self, coalitions: Bools, rows: Rows, call: Call, evaluate: Callable[[Bools, Reader], Floats]
    ) -> Floats:
        """What ``evaluate`` makes of the predictions, which it gets a few coalitions at a time."""
        values = np.empty((len(coalitions), rows.count))
        block_size = _BLOCK_CELLS // rows.count
        batch_fits = self.batch_for(rows)
        if batch_fits is not None:
            with one_blas_thread():
                fits = batch_fits.fits(coalitions, call)
                for block in batches(len(coalitions), block_size):
                    call.check_deadline()
                    read = batch_fits.batch.predict(fits[block], rows.for_batch)
                    values[block] = evaluate(coalitions[block], read)
            return values

        if len(coalitions) == 1:  # which spares the prediction that sizes the chunks
            values[:] = evaluate(coalitions, self.reader(coalitions, rows, call))
            return values
        # Workers get chunks as large as memory allows, and those are evaluated in small blocks.
        coalition_bytes = _BYTES_PER_PREDICTION * self.channels(self.full, rows, call).size
        chunk_size = working_memory(self._memory.budget) // coalition_bytes
        # A large fit that ignores some of its columns also serves smaller coalitions.
        largest_first = np.argsort(-coalitions.sum(axis=1), kind="stable")
        for chunk in batches(len(coalitions), chunk_size):
            places = largest_first[chunk]
            read_chunk = self.reader(coalitions[places], rows, call)
            for block in batches(len(places), block_size):
                read = partial(read_chunk, block=block)
                values[places[block]] = evaluate(coalitions[places[block]], read)
        return values

    def unfitted(self, coalitions: Bools) -> Bools:
        """Those of ``coalitions`` that no finished fit serves."""
        if self.batch_fits is None:
            return self.refits.store.lacking(coalitions, MAIN)
        inner = is_inner(coalitions)  # the empty and the full coalition are always real fits
        ends = self.refits.store.lacking(coalitions[~inner], MAIN)
        return np.vstack([ends, self.batch_fits.missing(coalitions[inner])])
