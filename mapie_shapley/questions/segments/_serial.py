"""Rows that resemble their neighbours, as in a time series, are fewer than they seem."""

import numpy as np
from scipy.stats import rankdata

from ..._coalitions import Floats, Ints

# Fewer blocks would be longer, and keep more of the dependence. But with ten, chance alone puts
# two bad ones at an end once in 22 times, so that a failure in the last fifth could not be found.
N_BLOCKS = 20


def serial_score(values: Floats, n_lags: int) -> float:
    """The sum of the ranks' first autocorrelations: standard normal if the order is random."""
    ranks = rankdata(values) - (len(values) + 1) / 2
    if not ranks.any():
        return 0.0
    covariance = sum(ranks[lag:] @ ranks[:-lag] for lag in range(1, n_lags + 1))
    return float(covariance / (ranks @ ranks) * np.sqrt(len(values) / n_lags))


def shuffle_blocks(rng: np.random.Generator, n_rows: int) -> Ints:
    """A random order in which neighbours stay together, in blocks that start anywhere."""
    blocks = np.array_split(np.roll(np.arange(n_rows), rng.integers(n_rows)), N_BLOCKS)
    return np.concatenate([blocks[block] for block in rng.permutation(N_BLOCKS)])


def block_means(values: Floats, n_blocks: int) -> Floats:
    return np.array([block.mean() for block in np.array_split(values, n_blocks)])
