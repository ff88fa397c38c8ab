"""The 95% limits of a mean, as a statement about new data."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._coalitions import Floats
from .._wording import ROUNDING

_RUNS_OF_ROWS = 10


@dataclass(frozen=True)
class Variance:
    """One source of error in some means, and the degrees of freedom of its estimate."""

    value: Floats
    freedom: float = np.inf

    @classmethod
    def between(cls, draws: Floats) -> "Variance":
        """Of one draw, along the first axis. A single draw leaves it unknown."""
        if len(draws) < 2:
            return cls(np.full(draws.shape[1:], np.nan), 1)
        return cls(draws.var(axis=0, ddof=1), len(draws) - 1)

    def times(self, factor: float) -> "Variance":
        return Variance(self.value * factor, self.freedom)


@dataclass(frozen=True)
class Mean:
    """Some means and their 95% limits.

    ``error`` is the standard error behind the limits. ``split_error`` is only that of the mean
    over the splits, for these rows and this sample.
    """

    value: Floats
    error: Floats
    low: Floats
    high: Floats
    split_error: Floats | None = None

    @classmethod
    def of(cls, value: Floats, sources: Iterable[Variance]) -> "Mean":
        """The sources are independent. Student's t takes Satterthwaite's degrees of freedom."""
        sources = list(sources)
        total = np.sum([source.value for source in sources], axis=0)
        shares = [source.value / np.where(total > 0, total, 1) for source in sources]
        doubt = sum(share**2 / each.freedom for share, each in zip(shares, sources, strict=True))
        margin = stdtrit(1 / np.maximum(doubt, 1e-6), 0.975) * np.sqrt(total)
        # A source that is known from two or three draws may be small by chance, and then seems to
        # count for nothing. So each must also be covered on its own.
        for source in sources:
            margin = np.maximum(margin, stdtrit(source.freedom, 0.975) * np.sqrt(source.value))
        return cls(value, np.sqrt(total), value - margin, value + margin)


def from_rows(by_row: Floats, *, in_order: bool) -> Variance:
    """What the choice of the rows adds to the mean of ``by_row`` (rows, ...).

    Rows that are ``in_order`` resemble their neighbours, so runs of them count as one.
    """
    if in_order and len(by_row) > _RUNS_OF_ROWS:
        by_row = np.array([run.mean(axis=0) for run in np.array_split(by_row, _RUNS_OF_ROWS)])
    return Variance.between(by_row).times(1 / max(len(by_row), 1))


def without_rounding(table: pd.DataFrame, scale: float | None = None) -> pd.DataFrame:
    """Zero for what is only rounding error beside ``scale``, or beside the largest number."""
    size = table.abs()
    return table.mask(size <= ROUNDING * (size.max().max() if scale is None else scale), 0.0)
