"""A look at the smallest and largest coalitions, before a tolerance stops a run.

One bad fit among those moves an attribution much, and a few orders may all have missed it. Their
spread then says that all is well.
"""

from itertools import combinations

import numpy as np

from ..._coalitions import Bools, Floats
from .._problem import SplitGame

_MOST_PAIRS = 250  # those of 22 players; each costs two fits
_UNSEEN_ORDERS = 2.0  # what an event that no order met may be worth, in orders


def probes(n_players: int) -> list[Bools]:
    """By size: the players alone and, if they are few, in pairs; and the complements."""
    alone = np.eye(n_players, dtype=bool)
    small = [alone]
    if 1 <= n_players * (n_players - 1) // 2 <= _MOST_PAIRS:
        small.append(np.array([first | second for first, second in combinations(alone, 2)]))
    return small + [~coalitions for coalitions in small]


def hidden_error(split: SplitGame, values: Floats, n_orders: int) -> Floats:
    """Shape (rows,): how far the probe that ``values`` explain worst could move them, as a root
    mean square over the players."""
    by_size = probes(values.shape[1])
    edges = np.cumsum([len(coalitions) for coalitions in by_size])
    worst = np.zeros(len(values))
    for rows, game in split.row_batches(edges[-1]):
        tables = np.split(game._values(np.vstack(by_size)), edges[:-1])
        for coalitions, table in zip(by_size, tables, strict=True):
            # If the attributions were all there is, coalitions of one size would have one residual.
            residuals = table - coalitions @ values[rows].T
            outliers = np.abs(residuals - np.median(residuals, axis=0)).max(axis=0)
            worst[rows] = np.maximum(worst[rows], outliers)
    return worst * _UNSEEN_ORDERS / n_orders / np.sqrt(values.shape[1])
