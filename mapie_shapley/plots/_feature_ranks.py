"""Rank the features of each row by absolute value, so that column order never decides a tie."""

import numpy as np
from scipy.stats import rankdata

from .._wording import ROUNDING


def mid_ranks(values: np.ndarray) -> np.ndarray:
    """Rank from 1, with tied features at the middle of the ranks they span: (rows, features)."""
    return rankdata(_tie_groups(values), method="average", axis=1)


def rank_percentages(values: np.ndarray, n_ranks: int) -> np.ndarray:
    """The percentage of rows in which each feature holds each rank: (features, n_ranks).

    Tied features hold an equal part of every rank that they span.
    """
    groups = _tie_groups(values)
    holders = np.sort(groups, axis=1)  # the group that holds each rank
    percentages = np.empty((values.shape[1], n_ranks))
    for rank in range(n_ranks):
        holds = groups == holders[:, [rank]]
        percentages[:, rank] = 100 * (holds / holds.sum(axis=1, keepdims=True)).mean(axis=0)
    return percentages


def _tie_groups(values: np.ndarray) -> np.ndarray:
    """Number the distinct absolute values of each row, from 0 for the largest."""
    sizes = np.abs(values)
    order = np.argsort(-sizes, axis=1)
    descending = np.take_along_axis(sizes, order, axis=1)
    largest = descending[:, :1]
    drops = -np.diff(descending, axis=1, prepend=largest) > ROUNDING * largest
    groups = np.empty_like(order)
    np.put_along_axis(groups, order, drops.cumsum(axis=1), axis=1)
    return groups
