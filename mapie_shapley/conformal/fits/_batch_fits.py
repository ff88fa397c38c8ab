"""Runs a short cut that fits many coalitions at once, in blocks, and keeps its fits."""

import io
from functools import partial

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys
from ..adapters import Batch, Runs
from ..tables import Data
from .storage import Store, entry_name
from .workers import Call, FunctionTask, Job, Outcome

_SECONDS_WORTH_THREADS = 0.05  # starting joblib's threads and waiting for them takes about 10 ms


class BatchFits:
    """One split's fits from a ``Batch``. Each is a line of numbers in ``table``."""

    def __init__(self, batch: Batch, data: Data, store: Store) -> None:
        self.batch = batch
        self.table = CoalitionTable()
        self._data, self._store = data, store
        self._loaded: set[str] = set()

    def missing(self, coalitions: Bools) -> Bools:
        """The coalitions that are neither in the table nor in `cache_dir`."""
        new = coalitions[self.table.missing(coalition_keys(coalitions))]
        if not len(new) or (folder := self._store.folder()) is None:
            return new
        for name in folder.names("batch-"):
            if name not in self._loaded and (content := folder.get(name)) is not None:
                entry = np.load(io.BytesIO(content))
                self.table.add(coalition_keys(entry["coalitions"]), entry["fits"])
                self._loaded.add(name)
        return new[self.table.missing(coalition_keys(new))]

    def fits(self, coalitions: Bools, call: Call) -> Floats:
        """A line for each coalition. Those that are missing are fitted."""
        keys = coalition_keys(coalitions)
        new = self.missing(coalitions[self.table.missing(keys)])
        if len(new):
            call.progress.expect(len(new))
            blocks = [new[block] for block in batches(len(new), self.batch.block_size)]
            jobs = (Job(self.task(block), partial(self._keep, block, call)) for block in blocks)
            call.workers.run(
                jobs,
                len(blocks),
                Runs.ON_THREADS,
                deadline=call.deadline,
                serial_seconds=_SECONDS_WORTH_THREADS,
                local=True,
            )
        return self.table.get(keys)

    def task(self, block: Bools) -> FunctionTask:
        return FunctionTask(partial(self.batch.fit, self._data.columns_of(block)))

    def _keep(self, block: Bools, call: Call, outcome: Outcome) -> None:
        self.table.add(coalition_keys(block), outcome.result())
        self._store.n_batch_fits += len(block)
        call.progress.advance(len(block))
        if (folder := self._store.folder()) is not None:
            buffer, name = io.BytesIO(), entry_name("batch", block.tobytes())
            np.savez(buffer, coalitions=block, fits=outcome.result())
            folder.put(name, buffer.getvalue())
            self._loaded.add(name)
