"""Runs jobs in the calling process and in worker processes side by side.

A new process takes seconds to import scikit-learn. The caller does not wait for that: it fits, and
between two fits of its own it sends batches to the processes that are ready. joblib's ``Parallel``
cannot do this, as it never runs a single worker, so its executor is used directly.
"""

import math
import os
import pickle
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from functools import lru_cache
from itertools import islice

import cloudpickle
from joblib.externals.loky import ProcessPoolExecutor

from ._isolation import caller_context, worker_context
from ._job_queue import JobQueue, WorkItem
from ._tasks import Outcome

# With more cores the caller is needed to feed them, so it fits only until they have started.
_MOST_CORES_WITH_CALLER = 4
_BATCH_SECONDS = 0.1  # sending a batch costs about a millisecond, and Ctrl-C loses those under way
_BATCHES_PER_PROCESS = 3  # so that none runs out of work during a long fit of the caller's
_IDLE_SECONDS = 300  # after which a process ends, as joblib's do
_PING_SECONDS = 0.01  # within which a process answers that an earlier call has left running
_ONE_THREAD = dict.fromkeys(["MKL_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


class LocalProcesses:
    """The processes that fill ``n_cores`` for one call. Its first run starts them."""

    def __init__(self, n_cores: int) -> None:
        self._n_cores = n_cores
        self._n_processes = n_cores - 1 if n_cores <= _MOST_CORES_WITH_CALLER else n_cores
        self._ping: Future | None = None

    def run(self, queue: JobQueue, count: int) -> None:
        """Run the queue's jobs, of which there are at most ``count``."""
        if self._ping is None:
            self._start()
        items = iter(queue)
        batches: set[Future] = set()
        try:
            with caller_context():
                while True:
                    if self._are_ready():
                        self._send_batches(queue, count, batches)
                    caller_fits = self._n_processes < self._n_cores or not batches
                    if caller_fits and (item := next(items, None)) is not None:
                        item.perform(alone=True)
                    elif batches:
                        wait(batches, return_when=FIRST_COMPLETED)
                    else:
                        return
                    queue.receive()
                    for batch in [batch for batch in batches if batch.done()]:
                        queue.receive(*batch.result())
                        batches.remove(batch)
        except BaseException:  # Ctrl-C, or a process has died
            for batch in batches:
                if batch.done() and batch.exception() is None:
                    queue.inbox.extend(batch.result())
            self._kill()
            raise

    def _start(self) -> None:
        try:
            self._executor = _shared_executor(self._n_processes, os.getpid())
            self._ping = self._executor.submit(_answer)
        except BrokenExecutor:  # a process was killed between two calls
            _shared_executor.cache_clear()
            self._executor = _shared_executor(self._n_processes, os.getpid())
            self._ping = self._executor.submit(_answer)
        wait([self._ping], timeout=_PING_SECONDS)

    def wait_until_ready(self) -> None:
        if self._ping is not None:
            wait([self._ping])

    def _are_ready(self) -> bool:
        """If they cannot start, they never are, and the caller does all the work."""
        return self._ping is not None and self._ping.done() and self._ping.exception() is None

    def _kill(self) -> None:
        """Their fits may take minutes, and would hold up the next call or Python's exit."""
        _shared_executor.cache_clear()
        self._ping = None
        self._executor.shutdown(wait=False, kill_workers=True)

    def _send_batches(self, queue: JobQueue, count: int, batches: set[Future]) -> None:
        while len(batches) < _BATCHES_PER_PROCESS * self._n_processes:
            # The processes get no more than their share of what is left, so all finish together.
            share = (count - queue.n_finished) * self._n_processes // self._n_cores
            n_more = max(share - len(queue.under_way), 0)
            size = min(queue.jobs_within(_BATCH_SECONDS), math.ceil(n_more / self._n_processes))
            items = list(islice(queue, size))
            if not items:
                return
            for item in items:
                for broadcast in item.task.broadcasts:
                    broadcast.share_through_file()
            # Pickled now, as the executor's thread would do it while our next fit changes caches.
            batches.add(self._executor.submit(_run_batch, cloudpickle.dumps(items)))


@lru_cache(maxsize=1)
def _shared_executor(n_processes: int, pid: int) -> ProcessPoolExecutor:
    """It outlives the call, so that the next one finds it ready. A forked child gets its own."""
    # As the initializer is ours, each process imports this package before it takes a batch.
    return ProcessPoolExecutor(
        n_processes, timeout=_IDLE_SECONDS, initializer=_answer, env=_ONE_THREAD
    )


def _answer() -> None:
    """A process that has run this is ready."""


def _run_batch(pickled: bytes) -> list[Outcome]:
    items: list[WorkItem] = pickle.loads(pickled)
    with worker_context(items[0].task.seed):  # each item enters it too, which then costs nothing
        return [item() for item in items]
