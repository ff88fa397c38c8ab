"""Runs the linear short cut in blocks, on threads, and keeps its fits."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from joblib import cpu_count, effective_n_jobs

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys
from ..adapters import LinearIntervals
from ..tables import Data
from ._isolation import isolated
from ._progress import progress_bar
from ._store import Store, entry_name

_BLOCK_CELLS = 2**19
_BLOCK_IF_SINGULAR = 64  # each of these fits takes up to milliseconds


class LinearFits:
    def __init__(
        self,
        intervals: LinearIntervals,
        data: Data,
        store: Store,
        n_jobs: int | None,
        progress: bool | str,
    ) -> None:
        self.intervals = intervals
        self.n_fitted = 0
        self._data = data
        self._store = store
        self._n_jobs = n_jobs
        self._progress = progress
        self._table = CoalitionTable()
        self._loaded: set[str] = set()

    def fits(self, coalitions: Bools) -> Floats:
        self._load()
        keys = coalition_keys(coalitions)
        new = coalitions[self._table.missing(keys)]
        size = _BLOCK_CELLS // self.intervals.cells_per_fit
        size = max(size, 128) if self.intervals.well_conditioned else _BLOCK_IF_SINGULAR
        blocks = [new[block] for block in batches(len(new), size)]
        if blocks:
            self._fit(blocks)
        return self._table.get(keys)

    def _fit(self, blocks: list[Bools]) -> None:
        pool = ThreadPoolExecutor(min(effective_n_jobs(self._n_jobs), cpu_count()))
        with progress_bar(self._progress, sum(map(len, blocks))) as bar, isolated(0):
            try:
                results = pool.map(self.intervals.fit, map(self._data.columns_of, blocks))
                for block, fits in zip(blocks, results, strict=True):
                    self._keep(block, fits)
                    bar.update(len(block))
            finally:
                pool.shutdown(cancel_futures=True)

    def _keep(self, block: Bools, fits: Floats) -> None:
        self._table.add(coalition_keys(block), fits)
        self.n_fitted += len(block)
        if self._store.persistent:
            buffer, name = io.BytesIO(), entry_name("linear", block.tobytes())
            np.savez(buffer, coalitions=block, fits=fits)
            self._store.put(name, buffer.getvalue())
            self._loaded.add(name)

    def _load(self) -> None:
        for name in self._store.names_on_disk("linear-"):
            if name not in self._loaded and (content := self._store.get(name)) is not None:
                entry = np.load(io.BytesIO(content))
                self._table.add(coalition_keys(entry["coalitions"]), entry["fits"])
                self._loaded.add(name)
