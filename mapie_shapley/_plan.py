"""What a call would cost."""

import math
from dataclasses import dataclass, field

from joblib import cpu_count

_LONG_SECONDS = 60.0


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
        head = f"Plan: {self.method}, {self.n_fits:,} fits, about {_in_words(self.seconds)}."
        if self.seconds < _LONG_SECONDS:
            return head
        return "\n".join([f"{head} To shorten it:", *(f"- {line}" for line in self._advice)])


def advice(
    n_players: int, n_fits: int, n_splits: int, n_cores: int, has_cache: bool
) -> tuple[str, ...]:
    lines = []
    if n_cores < cpu_count():
        lines.append(f"Pass n_jobs=-1 to use all {cpu_count()} cores, rather than {n_cores}.")
    fewer = max(10 * n_players, 2 * n_players + 2)
    if n_fits > 2 * fewer * n_splits:
        each = " for each split" * (n_splits > 1)
        lines.append(f"Estimate from fewer fits{each}, with method=Surrogate({fewer}).")
    if n_splits > 4:
        lines.append(f"Use fewer than {n_splits} `splits`, at the price of wider limits.")
    if n_players > 4:
        lines.append("Join related columns with `feature_groups`.")
    lines.append("Use a quicker model or fewer rows, or a Dask cluster.")
    if not has_cache:
        lines.append("Pass `cache_dir`, so that an interrupted run resumes.")
    return tuple(lines)


def _in_words(seconds: float) -> str:
    units = [("days", 86_400), ("hours", 3_600), ("minutes", 60)]
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), ("seconds", 1))
    amount = seconds / size
    return f"{round(amount, 1 - math.floor(math.log10(max(amount, 0.1)))):g} {unit}"
