"""The caller's record of some tasks: which are under way, and what has come of them."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from ...._logging import Attempt
from ...._types import Params
from ._failures import OutOfTime
from ._isolation import fitting_context, this_process, warnings_into, worker_context
from ._tasks import Outcome, Task


@dataclass(frozen=True)
class Job:
    """A task, and what the caller does with its outcome. If that raises, no more tasks start."""

    task: Task
    keep: Callable[[Outcome], None]


@dataclass
class WorkItem:
    """What a worker calls: a task, with its number and what it must know of the caller."""

    __name__ = "mapie-shapley"  # for Dask's dashboard

    number: int
    task: Task
    deadline: float | None
    sklearn_config: Params
    caller: tuple[str, int]  # its host and process id
    inbox: deque[Outcome] | None = field(repr=False)  # the caller's; it does not travel

    def __getstate__(self) -> Params:
        return vars(self) | {"inbox": None}

    def __call__(self) -> Outcome:
        host, pid = this_process()
        callers_host, _ = self.caller
        # It may have waited in a queue. Another machine cannot tell, as its clock is its own.
        if host == callers_host and has_passed(self.deadline):
            return Outcome(self.number, error=OutOfTime())
        for broadcast in self.task.broadcasts:
            broadcast.open()  # first, so that the libraries which it imports are limited too
        if (host, pid) == self.caller:
            with fitting_context(self.sklearn_config):
                return self.perform()
        with worker_context(self.task.seed), fitting_context(self.sklearn_config):
            return self.perform().portable()

    def perform(self, *, alone: bool = False) -> Outcome:
        """An error is returned rather than raised, so that other work is not lost."""
        outcome, start = Outcome(self.number), time.perf_counter()
        with Attempt("a fit or its prediction") as attempt, warnings_into(outcome.caught):
            self.task.perform(outcome, alone=alone)
        outcome.error, outcome.seconds = attempt.error, time.perf_counter() - start
        if self.inbox is not None:  # an interrupt would lose what joblib has not yet passed on
            self.inbox.append(outcome)
        return outcome


def has_passed(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() >= deadline


class JobQueue:
    """Yields a work item for each job, until the first failure or the deadline.

    Outcomes wait in ``inbox`` until the caller's own thread passes them to their jobs.
    """

    def __init__(self, jobs: Iterable[Job], deadline: float | None, sklearn_config: Params) -> None:
        self.deadline = deadline
        self.under_way: dict[int, Job] = {}
        self.inbox: deque[Outcome] = deque()
        self.failure: Exception | None = None
        self.n_finished = 0
        self._seconds_of_finished = 0.0
        self._jobs, self._config, self._caller = enumerate(jobs), sklearn_config, this_process()

    def __iter__(self) -> Iterator[WorkItem]:
        """A later loop goes on where an earlier one has stopped."""
        while self.failure is None:
            number, job = next(self._jobs, (0, None))
            if job is None:
                return
            if has_passed(self.deadline):
                self.failure = OutOfTime()
                return
            self.under_way[number] = job
            yield WorkItem(number, job.task, self.deadline, self._config, self._caller, self.inbox)

    def receive(self, *outcomes: Outcome) -> None:
        """Keep these and whatever else has come in, each once.

        An outcome leaves the inbox only when it is kept, so an interrupt in here loses none.
        """
        self.inbox.extend(outcomes)
        while self.inbox:
            outcome = self.inbox[0]
            if isinstance(outcome.error, OutOfTime):
                self.failure = self.failure or outcome.error
            elif (job := self.under_way.get(outcome.number)) is not None:
                try:
                    job.keep(outcome)
                except (OSError, ValueError) as error:  # a full disk, or a failed fit
                    self.failure = self.failure or error
            if self.under_way.pop(outcome.number, None) is not None:
                self.n_finished += 1
                self._seconds_of_finished += outcome.seconds
            self.inbox.popleft()

    def jobs_within(self, seconds: float) -> int:
        """How many jobs take about so long, judged by the finished ones. At least one."""
        if not self._seconds_of_finished:
            return 1
        return max(int(seconds * self.n_finished / self._seconds_of_finished), 1)

    def blame_first(self, error: Exception) -> None:
        """For a failure that cannot be traced to one of the tasks under way."""
        self.receive(Outcome(min(self.under_way), error=error))
