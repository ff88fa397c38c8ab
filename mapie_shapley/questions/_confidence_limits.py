"""The 95% limits of a mean, as a statement about new data."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit
from scipy.stats import betabinom

from .._coalitions import Floats
from .._wording import ROUNDING
from ..conformal.tables import Data

_RUNS_OF_ROWS = 10
_PRIOR_DRAWS = 2  # what the other features' variance counts for, in a moderated one
_FEW_DEGREES_OF_FREEDOM = 5  # from here on, a variance is seldom small by chance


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

    def moderated(self) -> "Variance":
        """Mixed with its mean over the features, the last axis, if it is from few draws.

        This is the moderated variance of Smyth (2004), "Linear models and empirical Bayes methods
        for assessing differential expression in microarray experiments", with a fixed prior.
        """
        if self.freedom >= _FEW_DEGREES_OF_FREEDOM:
            return self
        prior = self.value.mean(axis=-1, keepdims=True)
        freedom = self.freedom + _PRIOR_DRAWS
        return Variance((self.freedom * self.value + _PRIOR_DRAWS * prior) / freedom, freedom)


@dataclass(frozen=True)
class Mean:
    """Some means, their standard errors and their 95% limits.

    Attributes
    ----------
    split_error, row_error
        The standard errors from the choice of the splits alone, and of the rows alone.
    why_no_limits
        The reason for limits that are NaN, and the remedy.
    """

    value: Floats
    error: Floats
    low: Floats
    high: Floats
    split_error: Floats | None = None
    row_error: Floats | None = None
    why_no_limits: str = ""

    @classmethod
    def of(cls, value: Floats, sources: Iterable[Variance], *, moderate: bool = False) -> "Mean":
        """``sources`` are independent. With ``moderate``, the last axis is that of the features."""
        sources = list(sources)
        margin = _margin(sources)
        if moderate:
            # It only ever widens, since a strong feature's variance really is above the others'.
            margin = np.maximum(margin, _margin([source.moderated() for source in sources]))
        error = np.sqrt(np.sum([source.value for source in sources], axis=0))
        return cls(value, error, value - margin, value + margin)


def _margin(sources: list[Variance]) -> Floats:
    """Half the width of Student's 95% limits, for the sum of these variances.

    Its degrees of freedom are those of Satterthwaite (1946): ``1 / sum(share**2 / freedom)``, where
    ``share`` is a source's part of the sum.
    """
    total = np.sum([source.value for source in sources], axis=0)
    inverse_freedom = np.zeros_like(total)
    for source in sources:
        share = source.value / np.where(total > 0, total, 1)
        inverse_freedom = inverse_freedom + share**2 / source.freedom
    margin = stdtrit(1 / np.maximum(inverse_freedom, 1e-6), 0.975) * np.sqrt(total)
    # A source that is known from two or three draws may be small by chance, and then seems to
    # count for nothing. So each must also be covered on its own.
    for source in sources:
        margin = np.maximum(margin, stdtrit(source.freedom, 0.975) * np.sqrt(source.value))
    return margin


def from_rows(by_row: Floats, *, in_order: bool) -> Variance:
    """What the choice of the rows adds to the mean of ``by_row`` (rows, ...).

    Rows that are ``in_order`` resemble their neighbours, so runs of them count as one: the method
    of batch means.
    """
    if in_order and len(by_row) > _RUNS_OF_ROWS:
        by_row = np.array([run.mean(axis=0) for run in np.array_split(by_row, _RUNS_OF_ROWS)])
    return Variance.between(by_row).times(1 / max(len(by_row), 1))


def chance_of_so_few_covered(coverage: float, n_rows: int, level: float, data: Data) -> float:
    """How often a sound predictor would reach at most this coverage on so many new rows.

    A predictor that takes the k-th smallest of n conformity scores covers new rows at a rate that
    is itself random, with the distribution Beta(k, n + 1 - k): see Vovk (2012), "Conditional
    validity of inductive conformal predictors". So the number of covered rows is beta-binomial.
    """
    n_scores = len(data.y_train if data.X_conformalize is None else data.y_conformalize)
    rank = min(math.ceil((n_scores + 1) * level), n_scores)
    return float(betabinom.cdf(round(coverage * n_rows), n_rows, rank, n_scores + 1 - rank))


def without_rounding(table: pd.DataFrame, scale: float | None = None) -> pd.DataFrame:
    """Zero for what is only rounding error beside ``scale``, or beside the largest number."""
    size = table.abs()
    return table.mask(size <= ROUNDING * (size.max().max() if scale is None else scale), 0.0)
