"""Predictions from one fit per coalition: it runs the fits that are missing, and keeps them."""

import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, coalition_keys
from ..adapters import MAIN, Fit, Part, Runs, Workflow
from . import _global_draws
from ._backends import count_workers, run_on_workers, seconds_worth_workers
from ._call import Call
from ._failures import coalition_error
from ._folder import entry_name
from ._isolation import this_process
from ._queue import Queue, between
from ._shipping import dask_client
from ._store import Ledger, Store
from ._tasks import Fitter, Outcome, Task, run_task

_FEW_FITS = 2  # not worth starting workers for
_SECONDS_WORTH_WORKERS = 5.0  # of predictions alone
_LATER_FITS = 0.5  # their time over that of the first ones, which are the largest


class Refits:
    def __init__(
        self,
        workflow: Workflow,
        split: str,
        fitter: Fitter,
        store: Store,
        ledger: Ledger,
        n_jobs: int | None,
    ) -> None:
        self.fitter = fitter
        self._workflow, self._split, self._n_jobs = workflow, split, n_jobs
        self._store, self._ledger = store, ledger
        # Then even the first fits go to the workers, where the model can be kept quiet and seeded.
        self.many_will_follow = False

    def stored(self, key: bytes, part: Part) -> Fit | bytes | None:
        return self._store.get((self._split, part, key), self._ledger.cache)

    def source_of(self, key: bytes, part: Part) -> bytes | None:
        """The coalition whose finished fit serves this one."""
        ledger = self._ledger
        if (source := ledger.links.get((part, key))) is not None:
            return source
        if self._store.has((self._split, part, key), ledger.cache):
            return key
        return None if ledger.cache is None else ledger.cache.get(entry_name(f"{part}-link", key))

    def share_without_spare(self, coalitions: Bools) -> float:
        """Of these fitted coalitions, the share whose fit needs every one of its players."""
        spare = {np.packbits(source).tobytes() for _, source in self._ledger.spare[MAIN]}
        keys = coalition_keys(coalitions)
        return float(
            np.mean([k not in spare and (MAIN, k) not in self._ledger.links for k in keys])
        )

    def predict(
        self, coalitions: Bools, prepared: Any, table: CoalitionTable, part: Part, call: Call
    ) -> None:
        """Make sure that ``table`` has all of ``coalitions``."""
        wanted = coalitions[table.missing(coalition_keys(coalitions))]
        if not len(wanted):
            return
        n_before = len(self._ledger.fitted)
        finished, missing = self._group_by_fit(wanted, part)
        call.progress.advance(len(self._ledger.fitted) - n_before)  # served by earlier fits
        found: dict[bytes, Floats] = {}
        try:
            for served, are_new in ((finished, False), (missing, True)):
                if served:
                    self._run(Queue(served, wanted.shape[1]), are_new, prepared, part, call, found)
        finally:
            if found:
                table.add(list(found), np.array(list(found.values())))

    def _group_by_fit(self, wanted: Bools, part: Part) -> list[dict[bytes, list[bytes]]]:
        """The coalitions that each finished fit serves, and those that need one of their own."""
        keys = coalition_keys(wanted)
        sources = [self.source_of(key, part) for key in keys]
        if len(unserved := np.flatnonzero([source is None for source in sources])):
            packed = np.packbits(wanted[unserved], axis=1)
            for needed, source in self._ledger.spare[part]:
                for index in unserved[between(needed, packed, source)].tolist():
                    if sources[index] is None:
                        sources[index] = self._link(
                            keys[index], coalition_keys(source[None])[0], part
                        )
        finished = defaultdict(list)
        for key, source_key in zip(keys, sources, strict=True):
            finished[source_key].append(key)
        missing = {key: [key] for key in finished.pop(None, [])}
        return [finished, missing]  # type: ignore[list-item]

    def _run(
        self,
        queue: Queue,
        are_new: bool,
        prepared: Any,
        part: Part,
        call: Call,
        found: dict[bytes, Floats],
    ) -> None:
        sizes = queue.fits.sum(axis=1)
        # The empty and the full coalition come first, alone, and are not worth a report.
        reported = (sizes > 0) & (sizes < queue.fits.shape[1]) & are_new
        call.progress.expect(int(reported.sum()))
        failure: BaseException | None = None
        for outcome in self._outcomes(queue, are_new, prepared, part, call):
            call.hear(outcome.heard)
            keys = queue.served[outcome.index]
            try:
                keys = keys + self._keep(outcome, queue, part)
            except OSError as error:
                failure = failure or error
            if outcome.channels is None:
                failure = failure or coalition_error(
                    self._workflow, queue.fits[outcome.index], outcome.error
                )
            else:
                found.update(dict.fromkeys(keys, outcome.channels))
                if reported[outcome.index] and failure is None:
                    call.progress.advance(len(keys))
            if failure is not None:
                queue.close()  # the fits that are under way still come in
        if failure is not None:
            raise failure

    def _outcomes(
        self, queue: Queue, are_new: bool, prepared: Any, part: Part, call: Call
    ) -> Iterator[Outcome]:
        columns = self.fitter.adapter.data.columns_of(queue.fits)
        tasks = (
            Task(i, columns[i].tobytes(), None if are_new else self.stored(queue.keys[i], part))
            for i in queue
        )
        total = len(queue)
        parallel = call.uses_workers and (total > _FEW_FITS or (are_new and self.many_will_follow))
        parallel = parallel and (dask_client() is not None or count_workers(self._n_jobs) > 1)
        runs = self.fitter.adapter.runs
        patience = _SECONDS_WORTH_WORKERS
        if are_new:  # over the whole call, as one split's fits may be few
            patience = seconds_worth_workers(self._n_jobs, runs) - call.seconds_fitting_here
        if not parallel or patience > 0:
            start = time.perf_counter()
            with self.fitter.at_work():
                for done, task in enumerate(tasks, start=1):
                    yield self._do_here(task, prepared, part, call)
                    spent = time.perf_counter() - start
                    ahead = spent / done * (total - done) * (_LATER_FITS if are_new else 1)
                    if parallel and spent > 0.2 and ahead > patience:
                        break
            call.seconds_fitting_here += (time.perf_counter() - start) * are_new
        if len(queue):
            run = partial(
                run_task, call.ship(self.fitter), call.ship(prepared), part, this_process()
            )
            packed = (self._for_travel(task) for task in tasks)
            yield from run_on_workers(run, packed, self._n_jobs, runs)

    def _for_travel(self, task: Task) -> Task:
        if not isinstance(task.stored, Fit) or self.fitter.adapter.runs is Runs.ON_THREADS:
            return task
        packed = self.fitter.pack(task.stored)
        return Task(task.index, task.columns, packed if isinstance(packed, bytes) else None)

    def _do_here(self, task: Task, prepared: Any, part: Part, call: Call) -> Outcome:
        if task.stored is not None:
            return self.fitter.do(task, prepared, part)
        ledger, before = self._ledger, _global_draws.global_state()
        outcome = self.fitter.do(task, prepared, part)
        first, undecided = outcome.channels, ledger.draws_globally is None and any(task.columns)
        if undecided and first is not None and _global_draws.has_drawn(before):
            again = self.fitter.do(task, prepared, part).channels  # it may have been another thread
            same = again is not None and np.allclose(again, first, 1e-9, 0, equal_nan=True)
            ledger.draws_globally = not same
        if ledger.draws_globally:
            call.warn_once("global draws", _global_draws.WARNING)
        return outcome

    def _keep(self, outcome: Outcome, queue: Queue, part: Part) -> list[bytes]:
        """Store a new fit, and return the waiting coalitions that it serves too."""
        key, source = queue.keys[outcome.index], queue.fits[outcome.index]
        if outcome.fit is None:
            return []
        self._ledger.fitted.add(key)
        self._store.put((self._split, part, key), outcome.fit, self._ledger.cache)
        if outcome.needed is None or outcome.channels is None:
            return []
        needed = np.zeros_like(source)
        needed[self.fitter.adapter.data.player_of_column[outcome.needed]] = True
        if np.array_equal(needed, source):
            return []
        self._ledger.spare[part].append((needed, source.copy()))
        others = queue.withdraw(needed, source)
        for other in others:
            self._link(other, key, part)
        return others

    def _link(self, key: bytes, source: bytes, part: Part) -> bytes:
        self._ledger.links[part, key] = source
        self._ledger.fitted.add(key)
        if self._ledger.cache is not None:
            self._ledger.cache.put(entry_name(f"{part}-link", key), source)
        return source
