"""Runs a short cut that fits many coalitions at once, in blocks and on all cores."""

import io
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed

from ..._coalitions import Bools, CoalitionTable, Floats, batches, coalition_keys
from ..adapters import Batch, Request
from ..tables import Data
from ._backends import count_cores
from ._call import Call
from ._folder import entry_name
from ._isolation import has_other_threads, without_blas_threads
from ._shipping import Shipment
from ._store import Ledger

_FEW_BLOCKS = 4  # not worth starting threads for
_BLOCKS_WORTH_WORKERS = 16  # of fits that are not cheap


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
        with closing(self._results(blocks)) as results:
            for block, fits in zip(blocks, results, strict=True):
                self._keep(block, fits)
                call.progress.advance(len(block))

    def _results(self, blocks: list[Bools]) -> Generator[Floats, None, None]:
        """BLAS's own threads slow such small problems down, up to threefold beside ours."""
        columns, n_cores = map(self._data.columns_of, blocks), count_cores(self._n_jobs)
        long = not self.batch.cheap and len(blocks) >= _BLOCKS_WORTH_WORKERS
        if len(blocks) <= _FEW_BLOCKS:
            yield from map(self.batch.fit, columns)
        elif has_other_threads() and long and n_cores > 1:
            batch = Shipment(self.batch)
            calls = (delayed(_fit_block)(batch, each) for each in columns)
            yield from Parallel(min(n_cores, cpu_count()), "loky", return_as="generator")(calls)
        else:
            with nullcontext() if has_other_threads() else without_blas_threads():
                pool = ThreadPoolExecutor(n_cores)
                try:
                    yield from pool.map(self.batch.fit, columns)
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


def _fit_block(batch: Shipment, columns: Bools) -> Floats:
    with without_blas_threads():
        return batch.open().fit(columns)
