"""Predictions from one fit per coalition: it runs the fits that are missing, and keeps them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, coalition_keys, unpack
from ..adapters import Fit, Part, Workflow
from ._rows import Rows
from .storage import Store
from .workers import Call, FitTask, Fitter, Job, Outcome, coalition_error

_SECONDS_WORTH_WORKERS = 5.0  # of quick fits, or of predictions from fits that must be sent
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

    Attributes
    ----------
    unfitted : list of bytes
        The coalitions that no fit serves, largest first: a large fit may serve smaller ones too.
    """

    def __init__(
        self, refits: Refits, coalitions: Bools, rows: Rows, part: Part, table: CoalitionTable
    ) -> None:
        self.refits, self._store = refits, refits.store
        self._rows, self._part, self._table = rows, part, table
        self._n_players = coalitions.shape[1]
        keys = coalition_keys(coalitions[table.missing(coalition_keys(coalitions))])
        self._sources = {key: self._store.source_of(key, part) for key in keys}
        self.unfitted = [key for key in keys if self._sources[key] is None]
        self.unfitted.sort(key=self._size, reverse=True)
        self._served: deque[tuple[bytes, bytes]] = deque()
        self._found: dict[bytes, Floats] = {}

    @staticmethod
    def _size(key: bytes) -> int:
        return int.from_bytes(key).bit_count()

    def is_reported(self, key: bytes) -> bool:
        """Progress leaves out the empty and the full coalition, which come first and alone."""
        return 0 < self._size(key) < self._n_players

    def fits(self, call: Call) -> Iterator[Job]:
        """joblib draws these in another thread, so ``link`` does the writing."""
        for key in self.unfitted:
            if (source := self._store.spare_fit_for(key, self._part)) is None:
                yield self._job(key, None, call)
            else:
                self._served.append((key, source))

    def link(self, call: Call) -> None:
        """Record the coalitions that were passed over because a larger fit serves them."""
        while self._served:
            key, source = self._served.popleft()
            self._sources[key] = source
            self._store.link(key, source, self._part)
            call.progress.advance(1)

    def unread(self) -> list[bytes]:
        """The finished fits whose predictions are still needed."""
        sources = dict.fromkeys(self._sources.values())
        return [key for key in sources if key is not None and key not in self._found]

    def predictions(self, call: Call) -> Iterator[Job]:
        return (self._job(key, self._store.get(key, self._part), call) for key in self.unread())

    def _job(self, key: bytes, stored: Fit | bytes | None, call: Call) -> Job:
        coalition = unpack(np.frombuffer(key, np.uint8)[None], self._n_players)[0]
        task = FitTask(
            call.workers.broadcast(self.refits, self.refits.fitter),
            call.workers.broadcast(self._rows, self._rows.prepared),
            self.refits.workflow.data.columns_of(coalition),
            self._part,
            stored,
            checks_draws=self._store.fits_repeat is None,
        )
        return Job(task, partial(self._keep, key, coalition, call))

    def _keep(self, key: bytes, coalition: Bools, call: Call, outcome: Outcome) -> None:
        store, workflow = self._store, self.refits.workflow
        call.add_warnings(outcome.caught)
        if outcome.returned is not None:
            self._found[key] = outcome.returned
        if outcome.fit is not None:
            store.put(key, self._part, outcome.fit, outcome.files)
        if outcome.error is not None:
            raise coalition_error(workflow, coalition, outcome.error)
        if outcome.fit is not None and outcome.needed is not None:
            needed = np.zeros_like(coalition)
            needed[workflow.data.player_of_column[outcome.needed]] = True
            store.offer(key, self._part, np.packbits(needed).tobytes())
        if outcome.repeats is not None:
            store.fits_repeat = outcome.repeats
        if self._sources.get(key, key) is None:
            call.progress.advance(self.is_reported(key))
            self.link(call)

    def close(self) -> None:
        """Put what has been found into the table."""
        found = {key: self._found.get(source or key) for key, source in self._sources.items()}
        if keys := [key for key, numbers in found.items() if numbers is not None]:
            self._table.add(keys, np.array([found[key] for key in keys]))


def fill(orders: list[PendingPredictions], call: Call) -> None:
    """Fill the orders of any splits, with one hand-over for all their missing fits."""
    runs = min(order.refits.fitter.runs for order in orders)
    try:
        if count := sum(len(order.unfitted) for order in orders):
            call.progress.expect(sum(o.is_reported(key) for o in orders for key in o.unfitted))
            jobs = (job for order in orders for job in order.fits(call))
            serial_seconds = _SECONDS_WORTH_WORKERS * all(
                order.refits.are_quick for order in orders
            )
            call.workers.run(
                jobs, count, runs, deadline=call.deadline, serial_seconds=serial_seconds
            )
            for order in orders:
                order.link(call)
                if order.refits.store.fits_repeat is False:
                    call.warn_once("global draws", _GLOBAL_DRAWS)
        if count := sum(len(order.unread()) for order in orders):
            jobs = (job for order in orders for job in order.predictions(call))
            call.workers.run(
                jobs, count, runs, deadline=call.deadline, serial_seconds=_SECONDS_WORTH_WORKERS
            )
    finally:
        for order in orders:
            order.close()


def is_inner(coalitions: Bools) -> Bools:
    """Which are neither empty nor full."""
    return coalitions.any(axis=-1) & ~coalitions.all(axis=-1)
