"""The mean allocation over the splits and its errors, gathered a batch of rows at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from .._coalitions import Floats
from ._problem import Problem


@dataclass(frozen=True)
class Attributions:
    """The mean allocation over the splits."""

    values: Floats  # (rows, players)
    standard_errors: Floats  # (rows, players)
    base_values: Floats  # (rows,)
    mean_errors: Floats  # (players,): the standard error of the mean over the rows
    half_widths: Floats | None  # of the 95% limits; None if exact on one split
    # (players,), of the mean over the rows: the sample variance of the splits' true values, and
    # the variance of the estimate about their mean.
    split_variance: Floats
    estimator_variance: Floats


class Tally:
    """Running sums over the splits, to which a method adds some rows of one split at a time.

    An estimator also sets two variances, for each row and player. ``noise`` is that of its estimate
    about the exact allocations of the same splits. ``unseen`` is the part of the mean's variance
    that the spread between the splits does not show. ``noise_of_mean`` and ``unseen_of_mean`` are
    the same for the mean over the rows. Rows are ``defined`` unless they cannot be normalized.
    """

    def __init__(self, problem: Problem) -> None:
        games = problem.games
        shape = (games.n_rows, games.n_players)
        self._n_splits = games.n_splits
        self.defined = ~problem.undefined
        # What a row weighs in the mean over the rows.
        self.row_weights = self.defined / max(int(self.defined.sum()), 1)
        self.values, self._squares = np.zeros(shape), np.zeros(shape)
        self.noise, self.unseen = np.zeros(shape), np.zeros(shape)
        self.noise_of_mean, self.unseen_of_mean = np.zeros((2, games.n_players))
        self._bases, self._counts = np.zeros(games.n_rows), np.zeros(games.n_rows)
        self._split_means = np.zeros((games.n_splits, games.n_players))

    def add(self, split: int, rows: slice, values: Floats, bases: Floats) -> None:
        """Add one split's attributions (rows, players) and base values for these rows.

        It is Welford's (1962) update of a mean, and of the sum of squares about that mean.
        """
        self._counts[rows] += 1
        step = values - self.values[rows]
        self.values[rows] += step / self._counts[rows, None]
        self._squares[rows] += step * (values - self.values[rows])
        self._bases[rows] += (bases - self._bases[rows]) / self._counts[rows]
        self._split_means[split] += self.row_weights[rows] @ values

    @property
    def variance(self) -> Floats:
        """Shape (rows, players): of the mean over the splits."""
        return self.unseen + self._squares / max(self._n_splits * (self._n_splits - 1), 1)

    def attributions(self, exact: bool) -> Attributions:
        """The result. With ``exact``, each split's allocation has no error of its own."""
        values, errors = self.values.copy(), np.sqrt(self.variance)
        values[~self.defined] = errors[~self.defined] = np.nan
        half_widths = None if exact and self._n_splits == 1 else self._half_widths(errors)

        between = self._split_means.var(axis=0) / max(self._n_splits - 1, 1)
        of_mean = np.where(self.defined.any(), self.unseen_of_mean + between, np.nan)
        noise = np.where(self.defined.any(), self.noise_of_mean, np.nan)
        # What the estimator does not account for comes from the splits' true values.
        of_splits = self._n_splits * np.maximum(of_mean - noise, 0)
        return Attributions(
            values, errors, self._bases, np.sqrt(of_mean), half_widths, of_splits, noise
        )

    def _half_widths(self, errors: Floats) -> Floats:
        """Of 95% limits: Student's, where the errors come from the spread between splits."""
        n_splits = self._n_splits
        quantile = ndtri(0.975) if n_splits == 1 else stdtrit(n_splits - 1, 0.975)
        if n_splits == 1 or not self.defined.any():
            return quantile * errors
        # A few splits often agree on a row's set size by chance, which is no certainty. Such a row
        # borrows the feature's mean variance, as if from two further splits.
        borrowed = self.variance[self.defined].mean(axis=0) * 2 / (n_splits + 1)
        return quantile * np.where(errors**2 <= 1e-20 * borrowed, borrowed**0.5, errors)
