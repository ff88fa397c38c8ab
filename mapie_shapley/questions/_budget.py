"""A budget of fits or of time, and the rounds of growing size in which time is spent."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Generic, TypeVar

import numpy as np

from .._checks import Said, check_count, recording_warnings, warn
from .._logging import logger
from .._time_in_words import in_words
from ..conformal.fits import Call, FitPool, OutOfTime

Answer = TypeVar("Answer")

# Of the fits, from one round to the next. The pace of a small round says little of a large one.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 4
_AIM = 0.85  # the share of the time left that a round is planned to take
_CHECKPOINTS = (
    0.05,
    0.15,
    0.3,
    0.6,
    1.0,
)  # shares of the time left, at which the first round is judged


@dataclass(frozen=True)
class Budget:
    """What a call may spend. Its time runs from when this is made."""

    max_fits: int | None = None
    max_seconds: float | None = None
    start: float = field(default_factory=lambda: time.monotonic())

    def __post_init__(self) -> None:
        if self.max_fits is not None:
            check_count("max_fits", self.max_fits, 1)
        seconds = self.max_seconds
        is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if seconds is not None and not (is_number and 0 < seconds < np.inf):
            raise ValueError(
                f"`max_seconds` must be a positive number, such as 60, or None; got {seconds!r}."
            )

    def deadline(self, share: float = 1.0) -> float | None:
        return None if self.max_seconds is None else self.start + share * self.max_seconds


@dataclass(frozen=True)
class Work(Generic[Answer]):
    """A question that can be answered from few fits or from many.

    ``answer`` takes a ``max_fits`` of at least ``fewest()``, or None for its default. ``n_fits``
    says how many of those it would use. ``builds_up`` means that a larger answer reuses the fits
    of a smaller one.
    """

    answer: Callable[[int | None, Call], Answer]
    fewest: Callable[[], int]
    n_fits: Callable[[int], int]
    builds_up: bool = True


def spend(budget: Budget, work: Work[Answer], pool: FitPool) -> Answer:
    """The best answer that the budget allows."""
    if budget.max_fits is not None and budget.max_fits < (fewest := work.fewest()):
        raise ValueError(
            f"`max_fits={budget.max_fits}` is too small for an answer with honest limits. The "
            f"smallest that would do is max_fits={fewest}."
        )
    with pool.call(budget.deadline()) as call:
        if budget.max_seconds is None:
            return work.answer(budget.max_fits, call)
        rounds = _Rounds(budget, work, pool, call)
        best = rounds.first()
        while (larger := rounds.after(best)) is not None:
            best = larger
    logger.info(
        "max_seconds=%g allowed max_fits=%d, which gives this result again.",
        budget.max_seconds,
        best.max_fits,
    )
    for message, category in best.warnings:
        warn(message, category)
    return best.answer


@dataclass(frozen=True)
class _Round(Generic[Answer]):
    """One finished answer. Its warnings are held back until it turns out to be the last."""

    answer: Answer
    max_fits: int
    seconds_per_fit: float
    warnings: Said


@dataclass(frozen=True)
class _Rounds(Generic[Answer]):
    """Answers from more and more fits, each as large as the pace of the one before allows."""

    budget: Budget
    work: Work[Answer]
    pool: FitPool
    call: Call

    def first(self) -> _Round[Answer]:
        """The smallest answer. It is given up as soon as its pace shows that it would be late."""
        fewest, at_start = self.work.fewest(), self.pool.n_fits
        n_new = self.work.n_fits(fewest)  # which may first check the short cuts
        needed, allowed = 0.0, self.budget.max_seconds or 0.0
        spent = min((time.monotonic() - self.budget.start) / allowed, 1)  # on setting up
        for share in _CHECKPOINTS:
            start, before = time.monotonic(), self.pool.n_fits
            try:
                return self._run(fewest, n_new, spent + share * (1 - spent))
            except OutOfTime:
                now, done = time.monotonic(), self.pool.n_fits
            # The first fits wait for workers to start, so they say little of the pace.
            if done > before > at_start:
                left = (now - start) / (done - before) * (fewest - done + at_start)
                if (needed := now - self.budget.start + left) > 1.25 * allowed:
                    break
        pace = f"it needs about {in_words(needed)}" if needed > allowed else "time ran out first"
        raise ValueError(
            f"`max_seconds={allowed:g}` is too short for an answer with honest limits. The "
            f"smallest takes {fewest} fits, and {pace}. Allow more time, or pass "
            f"max_fits={fewest} in its place. The finished fits are kept."
        )

    def after(self, last: _Round[Answer]) -> _Round[Answer] | None:
        """A larger answer, unless the time is too short for one, or more fits buy nothing."""
        work, used = self.work, self.work.n_fits(last.max_fits)
        reused = used * work.builds_up
        left = (self.budget.deadline() or 0.0) - time.monotonic()
        affordable = reused + _AIM * left / last.seconds_per_fit
        if affordable < _LEAST_GROWTH * used:
            return None
        most = int(min(affordable, self.budget.max_fits or np.inf))
        max_fits = min(most, _MOST_GROWTH * last.max_fits)
        while max_fits < most and work.n_fits(max_fits) <= used:  # a better method may take more
            max_fits = min(most, 2 * max_fits)
        if max_fits <= last.max_fits or work.n_fits(max_fits) <= used:
            return None
        try:
            return self._run(max_fits, work.n_fits(max_fits) - reused)
        except OutOfTime:
            return None

    def _run(self, max_fits: int, n_new: int, share: float = 1.0) -> _Round[Answer]:
        start = time.monotonic()
        with (
            recording_warnings(hold=True) as warnings,
            self.pool.call(self.budget.deadline(share), within=self.call) as call,
        ):
            answer = self.work.answer(max_fits, call)
        return _Round(answer, max_fits, max(time.monotonic() - start, 1e-6) / n_new, warnings)
