"""One report of progress for a whole call: a bar where it can be redrawn, else a few lines."""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from tqdm import tqdm

_SECONDS_BEFORE_AUTOMATIC_REPORT = 3.0
_SHARES_REPORTED = (0.1, 0.25, 0.5, 0.75)


def check_progress(progress: object) -> None:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"`progress` must be True, False or 'auto'; got {progress!r}.")


class Progress:
    def __init__(self, mode: bool | str) -> None:
        self.planned: Callable[[], int] = int  # asked only once there is work
        self.mode = mode
        self._start = time.monotonic()
        self._done = self._total = 0
        self._display: Any = None

    def expect(self, count: int) -> None:
        """At least this much work is still to come."""
        if self.mode and count:
            self._total = max(self._total or self.planned(), self._done + count)

    def advance(self, count: int) -> None:
        if not (self._total and count):
            return
        self._done += count
        self._total = max(self._total, self._done)
        if self._display is None:
            waiting = time.monotonic() - self._start < _SECONDS_BEFORE_AUTOMATIC_REPORT
            if self.mode == "auto" and waiting:
                return
            self._display = _display(self._total, self._done - count, self._start)
        self._display.total = self._total
        self._display.update(count)

    def close(self, *, finished: bool) -> None:
        if self._display is not None:
            if finished:  # a tolerance may have stopped it early
                self._display.total = self._done
            self._display.close()
        self._done, self._total, self._display = 0, 0, None


def _display(total: int, done: int, start: float) -> Any:
    bar: Any = tqdm
    if "ipykernel" in sys.modules and hasattr(sys.stderr, "pub_thread"):
        if find_spec("ipywidgets") is not None:
            from tqdm import notebook

            bar = notebook.tqdm
    elif not (sys.stderr is not None and sys.stderr.isatty()):
        return _Lines(total, done, start)
    return bar(total=total, initial=done, desc="Refitting", unit=" fits", smoothing=0.05)


class _Lines:
    """For a log file: a line at the start, at a few shares of the work, and at the end."""

    def __init__(self, total: int, done: int, start: float) -> None:
        self.total, self._done, self._start = total, done, start
        self._due = [0.0, *_SHARES_REPORTED]

    def update(self, count: int) -> None:
        self._done += count
        share = self._done / self.total
        if self._due and self._due[0] <= share < 1:
            self._due = [due for due in self._due if due > share]
            left = (time.monotonic() - self._start) * (1 / share - 1)
            self._write(f", about {tqdm.format_interval(left)} left")

    def close(self) -> None:
        self._write("")

    def _write(self, more: str) -> None:
        spent = tqdm.format_interval(time.monotonic() - self._start)
        print(
            f"Refitting: {self._done}/{self.total} fits in {spent}{more}",
            file=sys.stderr,
            flush=True,
        )
