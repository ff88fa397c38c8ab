"""The one way to run tasks: in the caller while that is quicker, and else on joblib or Dask."""

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext
from itertools import islice
from weakref import WeakKeyDictionary

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from ...._types import Params
from ...adapters import Runs
from ._dask import Cluster, active_client
from ._failures import WorkerDied
from ._hand_over import HandOver, Job
from ._isolation import at_work
from ._shipping import Shipment
from ._tasks import Outcome, Task

_MOST_THREADS = 4  # more would queue for the GIL
_MANY_TASKS = 40


class Workers:
    """The workers that ``n_jobs`` and ``joblib.parallel_config`` name, and what they were sent."""

    def __init__(self, n_jobs: int | None, sklearn_config: Params) -> None:
        self._n_jobs, self._config = n_jobs, sklearn_config
        self._shipments: WeakKeyDictionary[object, Shipment] = WeakKeyDictionary()
        self._cluster = Cluster()

    def count_cores(self, *, local: bool = False) -> int:
        """How many tasks really run at once."""
        count = effective_n_jobs(self._n_jobs)
        return min(count, cpu_count()) if local or active_client() is None else max(count, 1)

    def ship(self, owner: object, content: object) -> Shipment:
        """The same shipment for as long as ``owner`` lives, so that a worker opens it once."""
        if (shipment := self._shipments.get(owner)) is None:
            shipment = self._shipments[owner] = Shipment(content)
        return shipment

    def close(self) -> None:
        self._shipments.clear()
        self._cluster.recall()

    def run(
        self,
        jobs: Iterable[Job],
        count: int,
        runs: Runs,
        *,
        deadline: float | None = None,
        patience: float = 0.0,
        local: bool = False,
    ) -> None:
        """Run about ``count`` jobs. After a failure or the deadline, those under way are kept.

        They run in the caller until the rest promises to take more than ``patience`` seconds.
        ``local`` jobs get threads, and never leave.
        """
        hand_over = HandOver(jobs, deadline, self._config)
        client = None if local else active_client()
        n_workers = effective_n_jobs(self._n_jobs)
        threads = runs is Runs.ON_THREADS and n_workers <= _MOST_THREADS
        if (client is None and n_workers == 1) or (count == 1 and runs is Runs.ON_THREADS):
            patience = float("inf")
        try:
            if patience > 0 and self._finishes_here(hand_over, count, patience):
                pass
            elif client is not None:
                self._cluster.run(client, hand_over, max(n_workers, 1))
            elif local:
                _on_joblib(hand_over, n_jobs=self.count_cores(local=True), require="sharedmem")
            else:
                # A task on its own costs milliseconds, so joblib batches quick ones. Ctrl-C loses
                # the finished fits of a batch, which in a long run is a small share.
                options: Params = {"prefer": "threads"} if threads else {}
                batch_size = "auto" if patience > 0 or count > _MANY_TASKS else 1
                _on_joblib(hand_over, n_jobs=n_workers, batch_size=batch_size, **options)
        finally:
            hand_over.receive()
        if hand_over.failure is not None:
            raise hand_over.failure

    def outcomes(self, tasks: Sequence[Task], runs: Runs, *, local: bool = False) -> list[Outcome]:
        """Run a few tasks, and return what has come of each, errors included."""
        found: list[Outcome] = []
        self.run((Job(task, found.append) for task in tasks), len(tasks), runs, local=local)
        return sorted(found, key=lambda outcome: outcome.number)

    def _finishes_here(self, hand_over: HandOver, count: int, patience: float) -> bool:
        start = time.perf_counter()
        with at_work(self._config):
            for done, ticket in enumerate(hand_over, start=1):
                ticket.perform(alone=True)
                hand_over.receive()
                spent = time.perf_counter() - start
                # The first tasks are the largest and warm the caches, so a moment proves nothing.
                if spent > patience / 10 and spent / done * (count - done) > patience:
                    return False
        return True


def _on_joblib(hand_over: HandOver, **options: object) -> None:
    # scikit-learn's checks swap the warning filters for a moment. On a user's own backend of
    # threads, two fits do that at once and garble them, so they get a copy to garble.
    racing = getattr(get_active_backend()[0], "uses_threads", False)
    try:
        with warnings.catch_warnings() if racing else nullcontext():
            for outcome in _joblib_outcomes(hand_over, options):
                hand_over.receive(outcome)
    except BrokenExecutor as error:
        n_others = len(hand_over.under_way) - 1
        others = f", or one of the {n_others} other fits under way," * (n_others > 0)
        died = WorkerDied(f"this fit{others} killed its worker process.")
        died.__cause__ = error
        hand_over.blame_first(died)


def _joblib_outcomes(hand_over: HandOver, options: Params) -> Iterator[Outcome]:
    calls = (delayed(ticket.__call__)() for ticket in hand_over)
    if getattr(get_active_backend()[0], "supports_return_generator", False):
        yield from Parallel(return_as="generator_unordered", **options)(calls)
        return
    with Parallel(**options) as parallel:
        while wave := list(islice(calls, 8 * options["n_jobs"])):
            yield from parallel(wave)
