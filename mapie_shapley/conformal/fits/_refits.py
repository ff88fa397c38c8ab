"""Predictions from one fit per coalition: it runs the fits that are missing, and keeps them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from ..._coalitions import Bools, CoalitionTable, Floats, coalition_keys
from ..adapters import Part, Workflow
from ._queue import Queue, between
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


class Order:
    """The predictions that ``table`` lacks, of some coalitions on some rows under one split."""

    def __init__(
        self, refits: Refits, coalitions: Bools, rows: Rows, part: Part, table: CoalitionTable
    ) -> None:
        self.refits, self._store = refits, refits.store
        self._rows, self._part, self._table = rows, part, table
        self._wanted = coalitions[table.missing(coalition_keys(coalitions))]
        self._found: dict[bytes, Floats] = {}

    def queues(self) -> list[Queue]:
        """One of the finished fits to read and one of those to run, if there are any."""
        if not len(self._wanted):
            return []
        keys, store, part = coalition_keys(self._wanted), self._store, self._part
        sources = [store.source_of(key, part) for key in keys]
        if len(unserved := np.flatnonzero([source is None for source in sources])):
            packed = np.packbits(self._wanted[unserved], axis=1)
            for needed, source in store.spare[part]:
                for index in unserved[between(needed, packed, source)].tolist():
                    if sources[index] is None:
                        sources[index] = source_key = np.packbits(source).tobytes()
                        store.link(keys[index], source_key, part)
        served: dict[bool, dict[bytes, list[bytes]]] = defaultdict(lambda: defaultdict(list))
        for key, found in zip(keys, sources, strict=True):
            served[found is None][found or key].append(key)
        return [Queue(each, self._wanted.shape[1], are_new) for are_new, each in served.items()]

    def jobs(self, queue: Queue, call: Call) -> Iterator[Job]:
        store, part = self._store, self._part
        fitter = call.workers.ship(self.refits, self.refits.fitter)
        rows = call.workers.ship(self._rows, self._rows.prepared)
        columns = self.refits.fitter.adapter.data.columns_of(queue.coalitions)
        for index in queue:
            stored = None if queue.are_new else store.get(queue.keys[index], part)
            task = FitTask(fitter, rows, columns[index], part, stored, store.fits_repeat is None)
            yield Job(task, partial(self._keep, queue, index, call))

    def _keep(self, queue: Queue, index: int, call: Call, outcome: Outcome) -> None:
        call.hear(outcome.heard)
        coalition, store = queue.coalitions[index], self._store
        if outcome.numbers is not None:
            self._found.update(dict.fromkeys(queue.served[index], outcome.numbers))
        if outcome.fit is not None:
            if outcome.repeats is not None:
                store.fits_repeat = outcome.repeats
            store.put(queue.keys[index], self._part, outcome.fit, outcome.files)
        if outcome.error is not None:
            raise coalition_error(self.refits.workflow, coalition, outcome.error)
        if queue.are_new:
            n_served = self._serve_others(queue, index, outcome)
            call.progress.advance(n_served + int(is_inner(coalition)))

    def _serve_others(self, queue: Queue, index: int, outcome: Outcome) -> int:
        """Let a new fit serve the waiting coalitions that lack only players which it spares."""
        if outcome.needed is None or outcome.numbers is None or outcome.fit is None:
            return 0
        source = queue.coalitions[index]
        needed = np.zeros_like(source)
        needed[self.refits.fitter.adapter.data.player_of_column[outcome.needed]] = True
        if np.array_equal(needed, source):
            return 0
        self._store.spare[self._part].append((needed, source.copy()))
        others = queue.withdraw(needed, source)
        for other in others:
            self._store.link(other, queue.keys[index], self._part)
            self._found[other] = outcome.numbers
        return len(others)

    def close(self) -> None:
        if self._found:
            self._table.add(list(self._found), np.array(list(self._found.values())))


def fill(orders: list[Order], call: Call) -> None:
    """Fill the orders of any splits, with one hand-over for all their missing fits."""
    stores = [order.refits.store for order in orders]
    are_quick = all(order.refits.are_quick for order in orders)
    n_before = sum(len(store.fitted) for store in stores)
    queues = [(order, queue) for order in orders for queue in order.queues()]
    call.progress.advance(sum(len(store.fitted) for store in stores) - n_before)  # by links
    try:
        for are_new in (False, True):
            if not (lot := [(order, queue) for order, queue in queues if queue.are_new == are_new]):
                continue
            if are_new:
                call.progress.expect(sum(int(is_inner(queue.coalitions).sum()) for _, queue in lot))
            call.workers.run(
                chain.from_iterable(order.jobs(queue, call) for order, queue in lot),
                sum(len(queue.keys) for _, queue in lot),
                min(order.refits.fitter.adapter.runs for order in orders),
                deadline=call.deadline if are_new else None,
                patience=_SECONDS_WORTH_WORKERS if are_quick or not are_new else 0.0,
            )
            if are_new and any(store.fits_repeat is False for store in stores):
                call.warn_once("global draws", _GLOBAL_DRAWS)
    finally:
        for order in orders:
            order.close()


def is_inner(coalitions: Bools) -> Bools:
    """Which are neither empty nor full. Progress leaves out those two, which come first, alone."""
    return coalitions.any(axis=-1) & ~coalitions.all(axis=-1)
