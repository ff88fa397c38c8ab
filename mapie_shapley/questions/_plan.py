"""What would a call cost, and what would shorten it?"""

import time
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field

from joblib import cpu_count

from .._time_in_words import in_words
from ..conformal.fits import time_fits
from ..games import Strategy, choose_strategy, fewest_fits
from ..results import import_shap
from ._attribution import RowAttributions
from .budget import Budget

_LONG_SECONDS = 60.0
_FITS_PER_FEATURE = 10  # for a first answer
_WORTH_ADVISING = 0.75  # the most that a remedy may leave of the fits
_MOST_FITS = 2**22  # where the search for the largest budget ends


@dataclass(frozen=True)
class Plan:
    """What ``explainer.plan`` returns.

    Attributes
    ----------
    method : str
        How the attributions would be computed.
    n_fits : int
        The fits that the explainer lacked, those that the plan has timed among them.
    seconds : float
        How long the call would take, within a factor of about two.
    """

    method: str
    n_fits: int
    seconds: float
    _advice: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        head = f"Plan: {self.method}, {self.n_fits:,} fits, about {in_words(self.seconds)}."
        if not self._advice:
            return head
        return "\n".join([f"{head} To shorten it:", *(f"- {line}" for line in self._advice)])


def plan(work: RowAttributions, budget: Budget) -> Plan:
    """The cost of a call, judged from a few of its fits."""
    inquiry, n_rows = work.inquiry, work.inquiry.question.X.shape[0]
    strategy = work.strategy(budget.max_fits)
    import_shap()  # or the call would spend seconds on it
    start, n_before = time.perf_counter(), inquiry.pool.n_fits
    with inquiry.pool.call() as call:
        splits = inquiry.splits(strategy.n_splits)
        coalitions = strategy.coalitions(inquiry.workflow.seed, inquiry.names)
        timing = time_fits(inquiry.pool, splits, coalitions, inquiry.question, call)
    n_finished = sum(map(len, coalitions)) - timing.n_fits  # before the plan
    n_timed = inquiry.pool.n_fits - n_before
    seconds_per_fit = (time.perf_counter() - start) / max(n_timed, 1)
    if timing.n_fits > 2 * n_timed:  # the better guide, as it leaves out what is done only once
        seconds_per_fit = timing.seconds / (timing.n_fits - n_timed)

    def count_missing(other: Strategy) -> int:
        """Another budget is taken to reuse all that is finished."""
        return timing.n_fits if other == strategy else max(other.n_fits - n_finished, 0)

    def seconds_of(other: Strategy) -> float:
        fitting = timing.seconds if other == strategy else seconds_per_fit * count_missing(other)
        return fitting + other.seconds(n_rows)

    chosen = strategy if budget.max_seconds is None else _largest_in_time(work, budget, seconds_of)
    seconds, advice = seconds_of(chosen), []
    if seconds >= _LONG_SECONDS and budget.max_seconds is None:
        advice = _advice(work, chosen, budget, timing.n_cores, seconds / chosen.n_fits)
    return Plan(chosen.name, count_missing(chosen), seconds, tuple(advice))


def _largest_in_time(
    work: RowAttributions, budget: Budget, seconds_of: Callable[[Strategy], float]
) -> Strategy:
    """The largest strategy within the time. If there is none, the smallest, to show its time."""
    budgets = range(work.fewest_fits(), (budget.max_fits or _MOST_FITS) + 1)
    in_time = bisect_right(
        budgets, budget.max_seconds or 0.0, key=lambda n: seconds_of(work.strategy(n))
    )
    return work.strategy(budgets[max(in_time - 1, 0)])


def _advice(
    work: RowAttributions, strategy: Strategy, budget: Budget, n_cores: int, seconds_per_fit: float
) -> list[str]:
    """A remedy is named only if the strategy that it leads to takes clearly fewer fits."""
    n_players, n_splits = len(work.inquiry.names), work.inquiry.n_splits
    cheap, worthwhile = work.inquiry.pool.fits_are_cheap, _WORTH_ADVISING * strategy.n_fits

    def helps(players: int, splits: int | None) -> bool:
        if budget.max_fits is not None:
            return False  # the budget would be spent all the same
        other = choose_strategy(work.method, players, work.system, cheap=cheap, n_splits=splits)
        return other.n_fits <= worthwhile

    lines = []
    fewest = fewest_fits(n_players, work.system, n_splits=n_splits)
    if (fewer := max(_FITS_PER_FEATURE * n_players, fewest)) <= worthwhile:
        instead = "" if strategy.automatic else ", in place of `method`"
        lines.append(
            f"Set a budget{instead}: max_fits={fewer} gives a first answer in about "
            f"{in_words(fewer * seconds_per_fit)}, and `max_seconds` the best in a given time."
        )
    if n_cores < cpu_count():
        lines.append(f"Pass n_jobs=-1 to use all {cpu_count()} cores, rather than {n_cores}.")
    if n_splits is not None and n_splits > 4 and helps(n_players, n_splits // 2):
        lines.append(f"Use fewer than {n_splits} `splits`, at the price of wider limits.")
    if n_players > 4 and helps(2 * n_players // 3, n_splits):
        lines.append(f"Join columns into {2 * n_players // 3} features, with `feature_groups`.")
    return [*lines, "Use a quicker model, or a Dask cluster."]
