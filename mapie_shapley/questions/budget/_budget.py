"""What a call may spend: a number of fits, a time, or both."""

import time
from dataclasses import dataclass, field

import numpy as np

from ..._checks import check_count, is_number


@dataclass(frozen=True)
class Budget:
    """The checked ``max_fits`` and ``max_seconds`` of a call. Its time runs from ``start``."""

    max_fits: int | None = None
    max_seconds: float | None = None
    start: float = field(default_factory=lambda: time.monotonic())

    def __post_init__(self) -> None:
        if self.max_fits is not None:
            check_count("max_fits", self.max_fits, 1)
        seconds = self.max_seconds
        if seconds is not None and not (is_number(seconds) and 0 < seconds < np.inf):
            raise ValueError(
                f"`max_seconds` must be a positive number, such as 60, or None; got {seconds!r}."
            )

    def deadline(self, share: float = 1.0) -> float | None:
        """The ``time.monotonic`` at which this share of the time is used up."""
        return None if self.max_seconds is None else self.start + share * self.max_seconds

    def seconds_left(self, share: float = 1.0) -> float:
        deadline = self.deadline(share)
        return np.inf if deadline is None else deadline - time.monotonic()


class BudgetTooSmall(ValueError):
    """Not even the smallest answer can be had."""
