"""Running tasks on joblib's workers or on Dask, with each outcome handed over as it comes."""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext
from itertools import islice
from typing import Any

from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from ..adapters import Runs
from ._failures import WorkerDied
from ._shipping import dask_client
from ._tasks import Outcome, Task

Run = Callable[[Task], Outcome]

_MOST_THREADS = 4  # more would queue for the GIL
_SECONDS_TO_START, _SECONDS_IDLE = 2.0, 300.0  # of joblib's processes
_DASK_TASKS_PER_THREAD = 3
_SECONDS_WITHOUT_WORKERS = 60.0
_last_used = -_SECONDS_IDLE


def count_workers(n_jobs: int | None) -> int:
    return effective_n_jobs(n_jobs)


def count_cores(n_jobs: int | None) -> int:
    """How many fits really run at once."""
    workers = count_workers(n_jobs)
    return workers if dask_client() is not None else min(workers, cpu_count())


def seconds_to_start(n_jobs: int | None, runs: Runs) -> float:
    idle = time.monotonic() - _last_used > _SECONDS_IDLE
    in_processes = count_workers(n_jobs) > 1 and not _prefers_threads(n_jobs, runs)
    return _SECONDS_TO_START * (idle and in_processes and dask_client() is None)


def seconds_worth_workers(n_jobs: int | None, runs: Runs) -> float:
    """How much new fitting it takes to win back the time in which workers start."""
    if runs is not Runs.IN_THE_CALLER:
        return 0.0
    return seconds_to_start(n_jobs, runs) / (1 - 1 / max(count_cores(n_jobs), 2))


def _prefers_threads(n_jobs: int | None, runs: Runs) -> bool:
    return runs is Runs.ON_THREADS and count_workers(n_jobs) <= _MOST_THREADS  # they start at once


def run_on_workers(
    run: Run, tasks: Iterator[Task], n_jobs: int | None, runs: Runs
) -> Iterator[Outcome]:
    global _last_used
    if (client := dask_client()) is not None:
        yield from _on_dask(client, run, tasks, count_workers(n_jobs))
        return
    threads = _prefers_threads(n_jobs, runs)
    under_way: set[int] = set()

    def calls() -> Iterator[Any]:
        for task in tasks:
            under_way.add(task.index)
            yield delayed(run)(task)

    try:
        # scikit-learn's checks swap the warning filters for a moment. On a user's own backend of
        # threads, two fits do that at once and garble them, so they get a copy to garble.
        racing = getattr(get_active_backend()[0], "uses_threads", False)
        with warnings.catch_warnings() if racing else nullcontext():
            for outcome in _on_joblib(calls(), n_jobs, threads):
                under_way.discard(outcome.index)
                yield outcome
    except BrokenExecutor as error:
        others = f", or one of the {len(under_way) - 1} other fits under way," * (
            len(under_way) > 1
        )
        died = WorkerDied(f"this fit{others} killed its worker process.")
        died.__cause__ = error
        yield Outcome(min(under_way), error=died)
    if not threads:
        _last_used = time.monotonic()


def _on_joblib(calls: Iterator[Any], n_jobs: int | None, threads: bool) -> Iterator[Outcome]:
    if getattr(get_active_backend()[0], "supports_return_generator", False):
        prefer = {"prefer": "threads"} if threads else {}
        yield from Parallel(n_jobs, return_as="generator_unordered", **prefer)(calls)
        return
    with Parallel(n_jobs) as parallel:
        while wave := list(islice(calls, 8 * count_workers(n_jobs))):
            yield from parallel(wave)


def _on_dask(client: Any, run: Run, tasks: Iterator[Task], n_threads: int) -> Iterator[Outcome]:
    """Not through joblib, which waits for ever on a task that Dask has given up."""
    suspects: list[Task] = []
    window = _DASK_TASKS_PER_THREAD * max(n_threads, 1)
    yield from _in_a_window(client, run, tasks, window, suspects)
    # Dask blames all tasks that a dying worker held. Alone, only the culprit fails again.
    for task in suspects:
        guilty = suspects if len(suspects) == 1 else []
        if not guilty:
            yield from _in_a_window(client, run, iter([task]), 1, guilty)
        if guilty:
            yield Outcome(task.index, error=WorkerDied("it killed every worker that it ran on."))
            return
    if suspects:
        yield from _on_dask(client, run, tasks, n_threads)


def _in_a_window(
    client: Any, run: Run, tasks: Iterator[Task], window: int, suspects: list[Task]
) -> Iterator[Outcome]:
    """It starts no more tasks once Dask has given one up, which joins ``suspects``."""
    from distributed import KilledWorker, wait

    running: dict[Any, Task] = {}
    last_seen = time.monotonic()
    try:
        while True:
            for task in islice(tasks, 0 if suspects else window - len(running)):
                running[client.submit(_Call(run, task), pure=False)] = task
            if not running:
                return
            try:
                done = wait(list(running), timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                done = []
            if done or client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                error = WorkerDied("the cluster lost its workers while this fit was under way.")
                yield Outcome(min(task.index for task in running.values()), error=error)
                return
            for future in done:
                task = running.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    suspects.append(task)
    finally:
        client.cancel(list(running))


class _Call:
    """Opaque to Dask, which would otherwise search the arguments for its own collections."""

    __name__ = "mapie-shapley"

    def __init__(self, run: Run, task: Task) -> None:
        self.run, self.task = run, task

    def __call__(self) -> Outcome:
        return self.run(self.task)
