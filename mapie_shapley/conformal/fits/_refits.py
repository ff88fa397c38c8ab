"""Predictions from one fit per coalition: it runs the fits that are missing, and keeps them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, coalition_keys, unpack
from ..adapters import Fit, FitName, Workflow
from ._rows import Rows
from .storage import Store
from .workers import Call, FitTask, Fitter, Job, Outcome, coalition_error

# Quick fits, and predictions from stored fits, take about as long to send to a worker as to run.
# So they leave the caller only if they would take more than this.
_SECONDS_WORTH_WORKERS = 5.0
_GLOBAL_DRAWS = (
    "Two fits on the same columns differ, because the model draws from NumPy's global random "
    "stream. Attributions then hold that noise, and change from run to run. Give the model a "
    "seed: a `random_state`, which is filled for you if it is None, or one inside your function."
)


@dataclass(frozen=True, eq=False)
class Refits:
    """The means to fit one split's coalitions one by one, and the store that keeps those fits."""

    workflow: Workflow
    fitter: Fitter
    store: Store
    are_quick: bool  # and quiet, so that they need no worker


class PendingPredictions:
    """The predictions that ``table`` lacks, of some coalitions on some rows under one split.

    A coalition is known by its key, which has one bit for each player. Its *source* is the
    coalition whose fit serves it: itself, or a larger one whose model ignores the other players.

    Attributes
    ----------
    unfitted : list of bytes
        The coalitions that no fit serves, largest first: a large fit may serve smaller ones too.
    """

    def __init__(
        self,
        refits: Refits,
        coalitions: Bools,
        rows: Rows,
        fit_name: FitName,
        table: CoalitionTable,
    ) -> None:
        self.refits, self._store = refits, refits.store
        self._rows, self._fit_name, self._table = rows, fit_name, table
        self._n_players = coalitions.shape[1]
        wanted = coalition_keys(coalitions)
        keys = [wanted[position] for position in table.missing(wanted)]  # each once
        self._sources = {key: self._store.source_of(key, fit_name) for key in keys}
        self.unfitted = [key for key in keys if self._sources[key] is None]
        self.unfitted.sort(key=self._size, reverse=True)
        self._skipped: deque[tuple[bytes, bytes]] = deque()  # each coalition with its source
        self._predicted: dict[bytes, Floats] = {}

    @staticmethod
    def _size(key: bytes) -> int:
        return int.from_bytes(key).bit_count()

    def is_reported(self, key: bytes) -> bool:
        """Progress leaves out the empty and the full coalition, which come first and alone."""
        return 0 < self._size(key) < self._n_players

    def fitting_jobs(self, call: Call) -> Iterator[Job]:
        """Each is made only when a worker is free, as a fit that has finished may make it needless.

        joblib draws them in another thread, so only ``link_skipped`` writes to the store.
        """
        for key in self.unfitted:
            if (source := self._store.spare_fit_for(key, self._fit_name)) is None:
                yield self._job(key, None, call)
            else:
                self._skipped.append((key, source))

    def link_skipped(self, call: Call) -> None:
        """Record the coalitions that were passed over because a larger fit serves them."""
        while self._skipped:
            key, source = self._skipped.popleft()
            self._sources[key] = source
            self._store.link(key, source, self._fit_name)
            call.progress.advance(1)

    def unpredicted(self) -> list[bytes]:
        """The finished fits whose predictions are still needed."""
        sources = dict.fromkeys(self._sources.values())
        return [key for key in sources if key is not None and key not in self._predicted]

    def predicting_jobs(self, call: Call) -> Iterator[Job]:
        return (
            self._job(key, self._store.get(key, self._fit_name), call) for key in self.unpredicted()
        )

    def _job(self, key: bytes, stored: Fit | bytes | None, call: Call) -> Job:
        coalition = unpack(np.frombuffer(key, np.uint8)[None], self._n_players)[0]
        task = FitTask(
            call.workers.broadcast(self.refits, self.refits.fitter),
            call.workers.broadcast(self._rows, self._rows.prepared),
            self.refits.workflow.data.columns_of(coalition),
            self._fit_name,
            stored,
            checks_draws=self._store.fits_repeat is None,
        )
        return Job(task, partial(self._keep, key, coalition, call))

    def _keep(self, key: bytes, coalition: Bools, call: Call, outcome: Outcome) -> None:
        """Even a task that has failed may have a finished fit, which is stored first."""
        store, workflow = self._store, self.refits.workflow
        call.add_warnings(outcome.caught)
        if outcome.returned is not None:
            self._predicted[key] = outcome.returned
        if outcome.fit is not None:
            store.put(key, self._fit_name, outcome.fit, outcome.files)
        if outcome.error is not None:
            raise coalition_error(workflow, coalition, outcome.error)
        if outcome.fit is not None and outcome.needed is not None:
            needed = np.zeros_like(coalition)
            needed[workflow.data.player_of_column[outcome.needed]] = True
            store.note_needed(key, self._fit_name, np.packbits(needed).tobytes())
        if outcome.repeats is not None:
            store.fits_repeat = outcome.repeats
        was_unfitted = key in self._sources and self._sources[key] is None
        if was_unfitted:
            call.progress.advance(self.is_reported(key))
            self.link_skipped(call)

    def write_table(self) -> None:
        found = {key: self._predicted.get(source or key) for key, source in self._sources.items()}
        keys = [key for key, numbers in found.items() if numbers is not None]
        if keys:
            self._table.add(keys, np.array([found[key] for key in keys]))


def fill(pending: list[PendingPredictions], call: Call) -> None:
    """Make these predictions, of any splits: first with new fits, and then from stored ones."""
    runs = min(each.refits.fitter.runs for each in pending)
    run = partial(call.workers.run, runs=runs, deadline=call.deadline)
    try:
        n_fits = sum(len(each.unfitted) for each in pending)
        if n_fits:
            call.progress.expect(
                sum(each.is_reported(k) for each in pending for k in each.unfitted)
            )
            jobs = (job for each in pending for job in each.fitting_jobs(call))
            are_quick = all(each.refits.are_quick for each in pending)
            run(jobs, n_fits, serial_seconds=_SECONDS_WORTH_WORKERS if are_quick else 0.0)
            for each in pending:
                each.link_skipped(call)
                if each.refits.store.fits_repeat is False:
                    call.warn_once("global draws", _GLOBAL_DRAWS)
        n_stored = sum(len(each.unpredicted()) for each in pending)
        if n_stored:
            jobs = (job for each in pending for job in each.predicting_jobs(call))
            run(jobs, n_stored, serial_seconds=_SECONDS_WORTH_WORKERS)
    finally:  # what was predicted before a failure or the deadline is kept
        for each in pending:
            each.write_table()


def is_inner(coalitions: Bools) -> Bools:
    """Which are neither empty nor full."""
    return coalitions.any(axis=-1) & ~coalitions.all(axis=-1)
