"""One report of progress for a whole call: a bar where it can be redrawn, else a few lines."""

import sys
import time
from collections.abc import Callable
from importlib.util import find_spec

from tqdm import tqdm

_SECONDS_BEFORE_AUTOMATIC_REPORT = 3.0
_SHARES_REPORTED = (0.0, 0.1, 0.25, 0.5, 0.75)  # at which a log file gets a line


class Progress:
    """Reports on the two stages of a call: refitting, and sharing the values out.

    Attributes
    ----------
    mode : bool or "auto"
        Whether to report. "auto" does once the call has lasted a moment.
    planned : callable or None
        Counts the fits that are still to come. It is asked once, and only if there are any.
    deadline : float or None
        With one, the number of fits is open, so the time that is left is reported.
    """

    def __init__(self, mode: bool | str) -> None:
        self.mode = mode
        self.planned: Callable[[], int] | None = None
        self.deadline: float | None = None
        self._reset()

    def _reset(self) -> None:
        self._start = self._last_fit = time.monotonic()
        self._done = self._total = 0
        self._first_share, self._last_share, self._allocating_since = 1.0, 1.0, self._start
        self._display: _Bar | _Lines | None = None

    def expect(self, count: int) -> None:
        """At least this many fits are still to come."""
        if not (self.mode and count):
            return
        if self.planned is not None:
            count = max(count, self.planned())
            self.planned = None
        self._total = max(self._total, self._done + count)

    def advance(self, count: int) -> None:
        if not (self._total and count):
            return
        self._done += count
        self._total, self._last_fit = max(self._total, self._done), time.monotonic()
        spent, share = self._last_fit - self._start, self._done / self._total
        if self.mode != "auto" or spent >= _SECONDS_BEFORE_AUTOMATIC_REPORT:
            self._show("Refitting", share, seconds_left=spent * (1 - share) / share)

    def allocating(self, share_done: float) -> None:
        """The allocation has done this share of its work. It shows once that takes the time."""
        now = time.monotonic()
        if share_done < self._last_share:  # an allocation has begun
            self._first_share, self._allocating_since = share_done, now
        self._last_share = share_done
        is_due = now - self._last_fit >= _SECONDS_BEFORE_AUTOMATIC_REPORT
        if self.mode and is_due and share_done > self._first_share:
            pace = (now - self._allocating_since) / (share_done - self._first_share)
            self._show("Sharing out", share_done, pace * (1 - share_done))

    def _show(self, stage: str, share: float, seconds_left: float) -> None:
        left = f"about {tqdm.format_interval(seconds_left)} left in this stage"
        if self.deadline is not None:
            now = time.monotonic()
            spent, seconds_left = now - self._start, max(self.deadline - now, 0)
            stage, share = "Working", spent / max(spent + seconds_left, 1e-9)
            left = f"at most {tqdm.format_interval(seconds_left)} left"
        self._display = self._display or _new_display()
        self._display.show(stage, share, f"{stage}: {self._so_far()}, {left}")

    def _so_far(self) -> str:
        spent = tqdm.format_interval(time.monotonic() - self._start)
        total = f"/{self._total}" if self.deadline is None else ""
        return f"{self._done}{total} fits in {spent}" if self._total else spent

    def close(self, *, finished: bool) -> None:
        if self._display is not None:
            if finished:  # a tolerance may have stopped it early
                self._total = self._done
            self._display.close(f"{'Done' if finished else 'Stopped'}: {self._so_far()}", finished)
        self._reset()


def _new_display() -> "_Bar | _Lines":
    in_a_notebook = "ipykernel" in sys.modules and hasattr(sys.stderr, "pub_thread")
    if in_a_notebook:
        if find_spec("ipywidgets") is None:
            return _Bar(tqdm)
        from tqdm import notebook

        return _Bar(notebook.tqdm)
    return _Bar(tqdm) if sys.stderr is not None and sys.stderr.isatty() else _Lines()


class _Bar:
    """For a terminal or a notebook: one line, which is redrawn."""

    def __init__(self, kind: type[tqdm]) -> None:
        self._bar = kind(total=1.0, miniters=0, bar_format="{percentage:3.0f}%|{bar}| {desc}")

    def show(self, stage: str, share: float, text: str) -> None:
        self._bar.n, self._bar.desc = share, text
        self._bar.update(0)  # which redraws it at most ten times a second

    def close(self, text: str, finished: bool) -> None:
        self.show("", 1.0 if finished else self._bar.n, text)
        self._bar.close()


class _Lines:
    """For a log file: a line at a few shares of each stage, and one at the end."""

    def __init__(self) -> None:
        self._last_shares: dict[str, float] = {}

    def show(self, stage: str, share: float, text: str) -> None:
        last = self._last_shares.get(stage, -1.0)
        self._last_shares[stage] = share
        if share < 1 and any(last < due <= share for due in _SHARES_REPORTED):
            print(text, file=sys.stderr, flush=True)

    def close(self, text: str, finished: bool) -> None:
        print(text, file=sys.stderr, flush=True)
