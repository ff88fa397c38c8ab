"""Spending a budget. An answer always follows smaller ones, so that there is one to fall back on.

Without a limit on time, the fits of the smaller answers are merely run first, for the sake of
Ctrl-C. With one, each is computed, and its pace decides how large the next can be.
"""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic

from ..._checks import RecordedWarnings, recording_warnings, warn
from ..._coalitions import coalition_keys
from ..._logging import logger
from ..._time_in_words import in_words
from ...conformal.adapters import OWN_SPLIT
from ...conformal.fits import Call, FitPool, OutOfTime, count_unfitted, fit_ahead
from ._budget import Budget, BudgetTooSmall
from ._interrupts import advise_a_budget
from ._work import Answer, Fits, Work

_STAGE_GROWTH = 3  # of the fits, from one stage to the next
# Of the fits, from one round to the next. The pace of a small round says little of a large one.
_LEAST_GROWTH, _MOST_GROWTH = 1.1, 4
_FITS_FOR_A_PACE = 4  # on each core; fewer mostly show the time that setting up takes
_LARGEST_LEAP = 64  # where nothing less buys a better method
# Shares of `max_seconds`. A round is planned to end early, and is only given up when it is late.
# The first has nothing to fall back on, so it is begun even if it may end a little late.
_AIM, _AIM_OF_FIRST, _CUT_OFF = 0.92, 1.16, 1.18


def spend(budget: Budget, work: Work[Answer]) -> Answer:
    """The best answer that the budget allows."""
    if budget.max_fits is not None and budget.max_fits < work.fewest_fits():
        raise BudgetTooSmall(
            f"`max_fits={budget.max_fits}` is too small for an answer. {_without_splits(work)}"
            f"The smallest that would do is max_fits={work.fewest_fits()}."
        )
    tried: list[int] = []
    try:
        with work.inquiry.pool.call(budget.deadline()) as call:
            if budget.max_seconds is None:
                return _answer_in_stages(work, budget.max_fits, call, tried)
            best = _Rounds(budget, work, call, tried).run()
    except KeyboardInterrupt as interrupt:
        if work.takes_budget:
            interrupt.add_note(advise_a_budget(work, tried))
        raise
    logger.info(
        "max_seconds=%g allowed max_fits=%d, which gives this result again.",
        budget.max_seconds,
        best.max_fits,
    )
    for message, category in best.warnings:
        warn(message, category)
    return best.answer


def _without_splits(work: Work) -> str:
    """For a refusal: the cheaper call, if the user's own `splits` stand in its way."""
    if (work.inquiry.n_splits or 1) == 1:
        return ""
    fewest = replace(work, inquiry=replace(work.inquiry, given_splits=None)).fewest_fits()
    return f"Your `splits` make it dearer: with splits='auto', {fewest} fits would do. "


def _answer_in_stages(
    work: Work[Answer], max_fits: int | None, call: Call, tried: list[int]
) -> Answer:
    pool = work.inquiry.pool
    planned = work.planned_fits(max_fits)
    if planned:
        splits, coalitions = map(list, zip(*planned, strict=True))
        call.progress.planned = lambda: sum(count_unfitted(pool, splits, coalitions))
    if planned and work.takes_budget and not pool.fits_are_cheap and work.count_missing(max_fits):
        tried += _stages(work.fewest_fits(), work.count_fits(max_fits))
        for stage in tried:
            _run_fits(work, _among(work.planned_fits(stage), planned), call)
    _run_fits(work, planned, call)
    with _noting_the_pace(pool, call) if not planned else nullcontext():
        return work.answer(max_fits, call)


def _stages(fewest: int, n_fits: int) -> list[int]:
    """Growing budgets, up to half of ``n_fits``."""
    budgets = [n_fits // 2]
    while budgets[0] >= fewest:
        budgets.insert(0, budgets[0] // _STAGE_GROWTH)
    return budgets[1:]


def _among(fits: Fits, others: Fits) -> Fits:
    """Those of ``fits`` that are among the ``others``."""
    wanted = {split.key: set(coalition_keys(coalitions)) for split, coalitions in others}
    return [
        (split, coalitions[[key in wanted[split.key] for key in coalition_keys(coalitions)]])
        for split, coalitions in fits
        if split.key in wanted
    ]


def _run_fits(work: Work, fits: Fits, call: Call) -> None:
    if fits:
        splits, coalitions = map(list, zip(*fits, strict=True))
        with _noting_the_pace(work.inquiry.pool, call):
            fit_ahead(work.inquiry.pool, splits, coalitions, work.inquiry.question, call)


@contextmanager
def _noting_the_pace(pool: FitPool, call: Call) -> Iterator[None]:
    """Keep the seconds for each fit that is run within it, for later rounds and calls."""
    is_batched = pool.fits_are_batched  # to find that out runs the checks, which are not timed
    start, n_before = time.monotonic(), pool.n_fits
    yield
    n_new = pool.n_fits - n_before
    if is_batched:  # such fits are not run ahead, and count as part of using them
        pool.seconds_per_fit = 0.0
    elif n_new >= _FITS_FOR_A_PACE * call.workers.count_cores() or (
        n_new and pool.seconds_per_fit is None
    ):
        pool.seconds_per_fit = (time.monotonic() - start) / n_new


@dataclass(frozen=True)
class _Round(Generic[Answer]):
    """One finished answer. Its warnings are held back until it turns out to be the last."""

    answer: Answer
    max_fits: int
    warnings: RecordedWarnings


@dataclass
class _Rounds(Generic[Answer]):
    """Answers from more and more fits, each as large as the time allows.

    A round is taken to cost ``pool.seconds_per_fit`` for each fit that is missing, and
    ``seconds_per_use`` for predicting with each of its fits and sharing the values out.
    """

    budget: Budget
    work: Work[Answer]
    call: Call
    tried: list[int]
    seconds_per_use: float = 0.0

    def run(self) -> _Round[Answer]:
        first = self._first_budget()
        best = self._answer_in_time(first)
        if best is None:
            raise self._refusal("time ran out before the last of them was used")
        while (max_fits := self._next_budget(best.max_fits)) is not None:
            if (larger := self._answer_in_time(max_fits)) is None:
                break
            best = larger
        return best

    def _first_budget(self) -> int:
        """The smallest ``max_fits``, if one timed fit shows that it can be had in time."""
        pool, fewest = self.work.inquiry.pool, self.work.fewest_fits()
        if self.budget.seconds_left() <= 0:
            raise self._refusal("time ran out first")
        if finished := self._finished_budgets(fewest):
            return finished[0] if self.work.count_missing(fewest) else fewest
        needed = 0.0
        if pool.seconds_per_fit is None:
            seconds, needed = pool.time_one_fit(
                self.work.inquiry.question.request(pool, slice(None))
            )
            pool.seconds_per_fit = seconds / self.call.workers.count_cores()
        if pool.n_fits or pool.has_cache:
            needed = self._seconds(fewest)
        else:  # to count what is missing would start the checks
            needed += fewest * pool.seconds_per_fit
        if needed <= self.budget.seconds_left(_AIM_OF_FIRST):
            return fewest
        in_all = time.monotonic() - self.budget.start + needed
        raise self._refusal(f"it needs about {in_words(in_all)}")

    def _next_budget(self, last: int) -> int | None:
        """A larger ``max_fits``. None if the time is too short, or more fits buy nothing."""
        used, limit = self.work.count_fits(last), self.budget.max_fits or _LARGEST_LEAP * last
        most = min(_MOST_GROWTH * last, limit)
        while most < limit and self.work.count_fits(most) < _LEAST_GROWTH * used:
            most = min(2 * most, limit)
        seconds_left = self.budget.seconds_left(_AIM)
        # First make sure of what the explainer has answered before.
        for max_fits in reversed(self._finished_budgets(last + 1)):
            within_reach = max_fits <= most or self._seconds(max_fits) <= seconds_left
            if within_reach and self.work.count_fits(max_fits) > used:
                return max_fits
        budgets = range(last + 1, most + 1)
        if not budgets or seconds_left <= 0:
            return None
        first = last + 1 + bisect_left(budgets, _LEAST_GROWTH * used, key=self.work.count_fits)
        if first > most:
            return None
        affordable = most
        if self._seconds(most) > seconds_left:
            affordable = last + bisect_right(budgets, seconds_left, key=self._seconds)
        if affordable >= first:
            return affordable
        # The pace of a search is a rough guide. So with much time left, a near miss is tried.
        is_worth_a_try = (
            self.budget.seconds_left(0.5) > 0 and self._seconds(first) < 2 * seconds_left
        )
        return first if is_worth_a_try else None

    def _finished_budgets(self, least: int) -> list[int]:
        """The values of ``max_fits`` that were answered before, and need no new fit now."""
        most = self.budget.max_fits or float("inf")
        earlier = {n_fits for _, n_fits in self.work.inquiry.pool.answered}
        allowed = sorted(n_fits for n_fits in earlier if least <= n_fits <= most)
        return [max_fits for max_fits in allowed if not self.work.count_missing(max_fits)]

    def _seconds(self, max_fits: int) -> float:
        seconds = self.seconds_per_use * self.work.count_fits(max_fits)
        if seconds_per_fit := self.work.inquiry.pool.seconds_per_fit:
            seconds += seconds_per_fit * self.work.count_missing(max_fits)
        return seconds

    def _answer_in_time(self, max_fits: int) -> _Round[Answer] | None:
        pool, work = self.work.inquiry.pool, self.work
        self.tried.append(max_fits)
        pool.under(OWN_SPLIT)  # with the checks, which are not to set the pace
        inner_call = partial(pool.call, self.budget.deadline(_CUT_OFF), within=self.call)
        try:
            with recording_warnings(hold=True) as warnings, inner_call() as call:
                _run_fits(work, work.planned_fits(max_fits), call)
                if call.deadline is not None:  # the last fit may end just too late to be used
                    call.deadline += pool.seconds_per_fit or 0.0
                start, n_before = time.monotonic(), pool.n_fits
                answer = work.answer(max_fits, call)
        except OutOfTime:
            return None
        seconds = time.monotonic() - start
        fitting = (pool.n_fits - n_before) * (pool.seconds_per_fit or 0.0)  # as a search does
        self.seconds_per_use = max(seconds - fitting, 0.0) / work.count_fits(max_fits)
        return _Round(answer, max_fits, warnings)

    def _refusal(self, cause: str) -> BudgetTooSmall:
        fewest = self.work.fewest_fits()
        return BudgetTooSmall(
            f"`max_seconds={self.budget.max_seconds:g}` is too short for an answer. The smallest "
            f"takes {fewest} fits, and {cause}. {_without_splits(self.work)}Finished fits are "
            f"kept. Allow more time, or pass max_fits={fewest} in its place."
        )
