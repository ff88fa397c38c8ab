"""What lasts for one call of an explainer: its workers, deadline, progress and warnings."""

import threading
from collections.abc import Callable, Hashable
from contextlib import ExitStack
from typing import Self

from ...._checks import warn
from ._failures import OutOfTime
from ._hand_over import has_passed
from ._isolation import Heard
from ._progress import Progress
from ._workers import Workers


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
        self._heard: Heard = {}
        self._said: set[Hashable] = set()
        self._word_oddities: Callable[[int, int, int], str] | None = None
        self._odd = self._seen = self._own_odd = 0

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

    def check_deadline(self) -> None:
        if has_passed(self.deadline):
            raise OutOfTime

    def hear(self, heard: Heard) -> None:
        """Note the warnings of a fit in a worker process."""
        if heard:
            self._heard = heard | self._heard

    def count_odd(
        self, odd: int, seen: int, own: bool, word: Callable[[int, int, int], str]
    ) -> None:
        """Count odd predictions, such as crossed bounds. ``own`` ones use all features."""
        self._odd += odd
        self._seen += seen
        self._own_odd += odd * own
        self._word_oddities = word

    def warn_once(
        self, topic: Hashable, message: str, category: type[Warning] = UserWarning
    ) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(message, category)

    def _report(self) -> None:
        if self._odd and self._word_oddities is not None:
            self.warn_once("odd", self._word_oddities(self._odd, self._seen, self._own_odd))
        for place, message in self._heard.items():
            self.warn_once(
                str(place), f"{message} (From the refitted models; shown once.)", place[0]
            )
