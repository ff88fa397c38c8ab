"""The one way to run tasks: in the caller, on threads, in local processes, on joblib or Dask."""

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext
from itertools import islice
from weakref import WeakKeyDictionary

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import BACKENDS, get_active_backend

from ...._types import Params
from ...adapters import Runs
from ._broadcast import Broadcast
from ._dask import Cluster, active_client
from ._failures import WorkerDied
from ._isolation import fitting_context
from ._job_queue import Job, JobQueue
from ._local_processes import LocalProcesses
from ._tasks import Outcome, Task

_MOST_THREADS = 4  # more would queue for the GIL
_MANY_TASKS = 40  # up to here, batches would leave some workers idle
_WAVE_PER_WORKER = 8  # tasks at a time, for a backend that returns nothing until all are done


class Workers:
    """The workers that ``n_jobs`` and ``joblib.parallel_config`` name, and what they were sent."""

    def __init__(self, n_jobs: int | None, sklearn_config: Params) -> None:
        self._n_jobs, self._config = n_jobs, sklearn_config
        self._broadcasts: WeakKeyDictionary[object, Broadcast] = WeakKeyDictionary()
        self._cluster = Cluster()
        self._processes: LocalProcesses | None = None

    def count_cores(self, *, local: bool = False) -> int:
        """How many tasks really run at once."""
        count = effective_n_jobs(self._n_jobs)
        return min(count, cpu_count()) if local or active_client() is None else max(count, 1)

    def broadcast(self, owner: object, content: object) -> Broadcast:
        """The same broadcast for as long as ``owner`` lives, so that a worker opens it once."""
        if (broadcast := self._broadcasts.get(owner)) is None:
            broadcast = self._broadcasts[owner] = Broadcast(content)
        return broadcast

    def wait_until_ready(self) -> None:
        """For a timing: the caller would else fit alone while its processes are starting."""
        if self._processes is not None:
            self._processes.wait_until_ready()

    def close(self) -> None:
        self._broadcasts.clear()
        self._cluster.recall()

    def run(
        self,
        jobs: Iterable[Job],
        count: int,
        runs: Runs,
        *,
        deadline: float | None = None,
        serial_seconds: float = 0.0,
        local: bool = False,
    ) -> None:
        """Run about ``count`` jobs. After a failure or the deadline, those under way are kept.

        They run in the caller alone until the rest would take more than ``serial_seconds``.
        ``local`` jobs then get threads of this process, whatever the backend.
        """
        queue = JobQueue(jobs, deadline, self._config)
        client = None if local else active_client()
        has_workers = client is not None or effective_n_jobs(self._n_jobs) > 1
        if not has_workers or (count == 1 and runs is Runs.ON_THREADS):
            serial_seconds = float("inf")
        try:
            are_quick = serial_seconds > 0
            if not (are_quick and self._finish_serially(queue, count, serial_seconds)):
                if client is not None:
                    self._cluster.run(client, queue, self.count_cores())
                elif local:
                    _on_joblib(queue, n_jobs=self.count_cores(local=True), require="sharedmem")
                else:
                    self._run_on_backend(queue, count, runs, are_quick=are_quick)
        except BrokenExecutor as error:
            queue.receive()
            _blame_for_death(queue, error)
        finally:
            queue.receive()  # whatever has finished before an interrupt
        if queue.failure is not None:
            raise queue.failure

    def _run_on_backend(self, queue: JobQueue, count: int, runs: Runs, *, are_quick: bool) -> None:
        """On joblib's active backend. With its default, we choose between threads and processes."""
        n_workers = effective_n_jobs(self._n_jobs)
        # A task on its own costs milliseconds, so joblib batches quick ones. Ctrl-C loses the
        # finished fits of a batch, which in a long run is a small share.
        batch_size = "auto" if are_quick or count > _MANY_TASKS else 1
        is_default = type(get_active_backend()[0]) is BACKENDS.get("loky")
        if runs is Runs.ON_THREADS and n_workers <= _MOST_THREADS:
            _on_joblib(queue, n_jobs=n_workers, batch_size=batch_size, prefer="threads")
        elif runs >= Runs.IN_ANY_PROCESS and is_default:
            self._processes = self._processes or LocalProcesses(n_workers)
            with fitting_context(self._config):
                self._processes.run(queue, count)
        else:
            _on_joblib(queue, n_jobs=n_workers, batch_size=batch_size)

    def outcomes(self, tasks: Sequence[Task], runs: Runs, *, local: bool = False) -> list[Outcome]:
        """Run a few tasks, and return what has come of each, errors included."""
        found: list[Outcome] = []
        self.run((Job(task, found.append) for task in tasks), len(tasks), runs, local=local)
        return sorted(found, key=lambda outcome: outcome.number)

    def _finish_serially(self, queue: JobQueue, count: int, serial_seconds: float) -> bool:
        """Run jobs in the caller. False if it has stopped, as the rest are worth workers."""
        start = time.perf_counter()
        with fitting_context(self._config):
            for done, item in enumerate(queue, start=1):
                item.perform(alone=True)
                queue.receive()
                spent = time.perf_counter() - start
                still_needed = spent / done * (count - done)
                # The first tasks are the largest and warm the caches, so a moment proves nothing.
                if spent > serial_seconds / 10 and still_needed > serial_seconds:
                    return False
        return True


def _on_joblib(queue: JobQueue, **options: object) -> None:
    # scikit-learn's checks swap the warning filters for a moment. On a user's own backend of
    # threads, two fits do that at once and garble them, so they get a copy to garble.
    uses_threads = getattr(get_active_backend()[0], "uses_threads", False)
    with warnings.catch_warnings() if uses_threads else nullcontext():
        for outcome in _joblib_outcomes(queue, options):
            queue.receive(outcome)


def _blame_for_death(queue: JobQueue, error: BrokenExecutor) -> None:
    """The executor does not say which of the tasks under way has killed its process."""
    n_others = len(queue.under_way) - 1
    others = f", or one of the {n_others} other fits under way," if n_others > 0 else ""
    died = WorkerDied(f"this fit{others} killed its worker process.")
    died.__cause__ = error
    queue.blame_first(died)


def _joblib_outcomes(queue: JobQueue, options: Params) -> Iterator[Outcome]:
    calls = (delayed(item.__call__)() for item in queue)
    if getattr(get_active_backend()[0], "supports_return_generator", False):
        yield from Parallel(return_as="generator_unordered", **options)(calls)
        return
    with Parallel(**options) as parallel:
        while wave := list(islice(calls, _WAVE_PER_WORKER * options["n_jobs"])):
            yield from parallel(wave)
