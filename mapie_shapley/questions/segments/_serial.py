"""Rows that resemble their neighbours, as in a time series, are fewer than they seem."""

import numpy as np
from scipy.stats import rankdata

from ..._coalitions import Floats, Ints

# Fewer blocks would be longer, and keep more of the dependence. But with ten, chance alone puts
# two bad ones at an end once in 22 times, so that a failure in the last fifth could not be found.
_N_BLOCKS = 20
_N_RUNS = 10  # for a variance, as in the other questions' limits


def resemble_neighbours(values: Floats) -> bool:
    """It takes three standard errors, since independent rows lose power if taken for serial."""
    return _autocorrelation_score(values, n_lags=5) > 3


def drifts(values: Floats) -> bool:
    """Whether even whole blocks resemble their neighbours, so that shuffling them is not enough."""
    return len(values) >= _N_BLOCKS and _autocorrelation_score(_means(values, _N_BLOCKS), 1) > 1.5


def shuffle_blocks(rng: np.random.Generator, n_rows: int) -> Ints:
    """A random order in which neighbours stay together, in blocks that start anywhere."""
    blocks = np.array_split(np.roll(np.arange(n_rows), rng.integers(n_rows)), _N_BLOCKS)
    return np.concatenate([blocks[block] for block in rng.permutation(_N_BLOCKS)])


def variance_inflation(values: Floats) -> tuple[float, int]:
    """How many times the mean varies more than for independent rows, by the method of batch
    means, and the degrees of freedom of that estimate."""
    n_runs = min(_N_RUNS, len(values))
    by_runs = _means(values, n_runs).var(ddof=1) / n_runs
    return max(by_runs / (values.var(ddof=1) / len(values)), 1), n_runs - 1


def _autocorrelation_score(values: Floats, n_lags: int) -> float:
    """The sum of the ranks' first autocorrelations: standard normal if the order is random."""
    ranks = rankdata(values) - (len(values) + 1) / 2
    if not ranks.any():
        return 0.0
    covariance = sum(ranks[lag:] @ ranks[:-lag] for lag in range(1, n_lags + 1))
    return float(covariance / (ranks @ ranks) * np.sqrt(len(values) / n_lags))


def _means(values: Floats, n_blocks: int) -> Floats:
    return np.array([block.mean() for block in np.array_split(values, n_blocks)])
