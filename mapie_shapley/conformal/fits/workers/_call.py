"""What lasts for one call of an explainer: its workers, deadline, progress and warnings."""

import threading
import time
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._checks import warn
from ...._coalitions import Bools
from ...adapters import Value
from ._failures import OutOfTime
from ._isolation import CaughtWarnings
from ._job_queue import has_passed
from ._progress import Progress
from ._workers import Workers


@dataclass
class DegenerateCount:
    """A count of crossed bounds or empty sets, and the value that words the warning about them."""

    n_degenerate: int = 0
    n_seen: int = 0
    n_with_all: int = 0  # of the degenerate ones, those made from all features
    value: Value | None = None

    def add(self, degenerate: Bools, with_all: bool, value: Value) -> None:
        count = int(np.count_nonzero(degenerate))
        self.n_degenerate += count
        self.n_seen += degenerate.size
        if with_all:
            self.n_with_all += count
        self.value = value


class Call:
    """One call of an explainer, as a context that keeps other threads waiting.

    Leaving it reports what was found. It can be entered again, and says nothing twice.
    """

    def __init__(
        self,
        workers: Workers,
        progress: Progress,
        lock: "threading.RLock",
        on_exit: Callable[[], None] | None,
    ) -> None:
        """``on_exit`` is None for a call within another, whose workers and progress it uses."""
        self.workers, self.progress = workers, progress
        self._lock, self._on_exit = lock, on_exit
        self.deadline = None
        self._caught: CaughtWarnings = {}
        self._warned_topics: set[Hashable] = set()
        # A summary compares refits on the rows that it has just attributed. They are counted
        # apart, so that no prediction counts twice.
        self.degenerate = DegenerateCount()
        self.degenerate_in_comparisons = DegenerateCount()

    @property
    def deadline(self) -> float | None:
        """A value of ``time.monotonic``. Once it has passed, no new fit starts."""
        return self._deadline

    @deadline.setter
    def deadline(self, deadline: float | None) -> None:
        self._deadline = deadline
        self.progress.deadline = deadline or self.progress.deadline

    def __enter__(self) -> Self:
        self._lock.acquire()
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        with ExitStack() as stack:  # each step is taken, whichever fails
            stack.callback(self._lock.release)
            if self._on_exit is not None:
                stack.callback(self._on_exit)
                stack.callback(self.workers.close)
                self.progress.close(finished=kind is None)
        if kind is None:
            self._report()

    @property
    def timer(self) -> Callable[[], float] | None:
        """Gives the seconds that are left, or raises ``OutOfTime``. None without a deadline."""
        if (deadline := self.deadline) is None:
            return None

        def seconds_left() -> float:
            self.check_deadline()
            return deadline - time.monotonic()

        return seconds_left

    def check_deadline(self) -> None:
        if has_passed(self.deadline):
            raise OutOfTime

    def add_warnings(self, caught: CaughtWarnings) -> None:
        """Note the warnings of a fit, to show each once when the call ends."""
        if caught:
            self._caught = caught | self._caught

    def warn_once(
        self, topic: Hashable, message: str, category: type[Warning] = UserWarning
    ) -> None:
        if topic not in self._warned_topics:
            self._warned_topics.add(topic)
            warn(message, category)

    def _report(self) -> None:
        count = self.degenerate if self.degenerate.n_seen else self.degenerate_in_comparisons
        if count.value is not None and count.n_degenerate:
            numbers = count.n_degenerate, count.n_seen, count.n_with_all
            self.warn_once("degenerate", count.value.degenerate_warning(*numbers))
        for place, message in self._caught.items():
            category, _, _ = place
            shown = f"{message} (From the refitted models; shown once.)"
            self.warn_once(str(place), shown, category)
