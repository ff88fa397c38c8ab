"""Runs a short cut that fits many coalitions at once, in blocks and on threads."""

import io
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys
from ..adapters import Batch, Request
from ..tables import Data
from ._backends import count_cores
from ._call import Call
from ._folder import entry_name
from ._store import Ledger

_FEW_BLOCKS = 4  # not worth starting threads for


class BatchFits:
    def __init__(self, batch: Batch, data: Data, ledger: Ledger, n_jobs: int | None) -> None:
        self.batch = batch
        self.table = CoalitionTable()
        self._data, self._ledger, self._n_jobs = data, ledger, n_jobs
        self._loaded: set[str] = set()

    @cached_property
    def _on_all_columns(self) -> Floats:
        return self.batch.fit(np.ones((1, len(self._data.column_names)), dtype=bool))

    def prepare_if_sound(self, request: Request, prepared: Any, real: Floats) -> Any:
        """The rows as the short cut takes them, if its predictions are the ``real`` ones."""
        prepared = self.batch.prepare(request, prepared)
        read = self.batch.predict(self._on_all_columns, prepared)
        gaps = np.abs(np.vstack([read(channel) for channel in range(len(real))]) - real)
        return prepared if gaps.max() <= self.batch.tolerance * np.abs(real).max() else None

    def missing(self, coalitions: Bools) -> Bools:
        self._load()
        return coalitions[self.table.missing(coalition_keys(coalitions))]

    def fits(self, coalitions: Bools, call: Call) -> Floats:
        self._load()
        keys = coalition_keys(coalitions)
        new = coalitions[self.table.missing(keys)]
        if len(new):
            call.progress.expect(len(new))
            self._fit([new[block] for block in batches(len(new), self.batch.block_size)], call)
        return self.table.get(keys)

    def _fit(self, blocks: list[Bools], call: Call) -> None:
        pool = ThreadPoolExecutor(count_cores(self._n_jobs))
        apply = map if len(blocks) <= _FEW_BLOCKS else pool.map
        try:
            results = apply(self.batch.fit, map(self._data.columns_of, blocks))
            for block, fits in zip(blocks, results, strict=True):
                self._keep(block, fits)
                call.progress.advance(len(block))
        finally:
            pool.shutdown(cancel_futures=True)

    def _keep(self, block: Bools, fits: Floats) -> None:
        self.table.add(coalition_keys(block), fits)
        self._ledger.n_batch_fits += len(block)
        if (cache := self._ledger.cache) is not None:
            buffer, name = io.BytesIO(), entry_name("batch", block.tobytes())
            np.savez(buffer, coalitions=block, fits=fits)
            cache.put(name, buffer.getvalue())
            self._loaded.add(name)

    def _load(self) -> None:
        if (cache := self._ledger.cache) is None:
            return
        for name in cache.names("batch-"):
            if name not in self._loaded and (content := cache.get(name)) is not None:
                entry = np.load(io.BytesIO(content))
                self.table.add(coalition_keys(entry["coalitions"]), entry["fits"])
                self._loaded.add(name)
