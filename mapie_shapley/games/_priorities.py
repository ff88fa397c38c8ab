"""The one form behind every built-in weight system: weights within ranked levels."""

from dataclasses import dataclass

import numpy as np

from .._coalitions import Bools, Floats, Ints


@dataclass(frozen=True)
class Priorities:
    """A dividend goes to its members of the highest level, in proportion to their weights.

    Both arrays have the shape (rows, players), or (1, players) when all rows agree.
    Weights are positive.
    """

    levels: Ints
    weights: Floats

    @classmethod
    def from_weights(cls, weights: Floats) -> "Priorities":
        """Players of weight zero form a lower level, where they are equal."""
        weights = np.atleast_2d(weights)
        largest = weights.max(axis=1, keepdims=True)
        weights = weights / np.where(largest > 0, largest, 1.0)
        positive = weights > 1e-150  # a dividend divided by less could overflow
        weights = np.where(positive, weights, 1.0)
        if (weights == weights[0]).all() and (positive == positive[0]).all():
            positive, weights = positive[:1], weights[:1]
        return cls(positive.astype(np.intp), weights)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice | Ints) -> "Priorities":
        return self if len(self) == 1 else Priorities(self.levels[rows], self.weights[rows])

    def shares(self, coalitions: Bools) -> Floats:
        """Shape (rows or 1, coalitions, players)."""
        levels = np.where(coalitions, self.levels[:, None], -1)
        claims = (levels == levels.max(axis=2, keepdims=True)) * self.weights[:, None]
        return claims / claims.sum(axis=2, keepdims=True)

    def share_out(self, dividends: Floats, members: Floats) -> Floats:
        """Allocate ``dividends`` (coalitions, rows) without building the shares of each row.

        ``members`` is the coalitions as zeros and ones.
        """
        values = np.zeros(self.weights.shape)
        for level in np.unique(self.levels):
            weights = self.weights * (self.levels == level)
            totals = members @ weights.T
            outranked = members @ (self.levels > level).T > 0
            totals[outranked | (totals == 0)] = np.inf
            values += weights * ((dividends / totals).T @ members)
        return values

    def sample_orders(self, n_orders: int, rng: np.random.Generator) -> Ints:
        """Each order follows the weights of one row, drawn at random.

        Sorting ``log(weight) + Gumbel noise`` upwards is the paper's Algorithm 3: the last
        player is drawn first, in proportion to its weight.
        """
        noise = rng.gumbel(size=(n_orders, self.weights.shape[1]))
        rows = rng.integers(len(self), size=n_orders)
        return np.lexsort((np.log(self.weights[rows]) + noise, self.levels[rows]), axis=1)

    def log_probability(self, orders: Ints) -> Floats:
        """Shape (rows or 1, orders)."""
        result = np.zeros((len(self), len(orders)))
        total = np.zeros_like(result)
        previous = self.levels[:, orders[:, 0]]
        for players in orders.T:
            level, weight = self.levels[:, players], self.weights[:, players]
            total = np.where(level == previous, total, 0.0) + weight
            result += np.where(level < previous, -np.inf, np.log(weight / total))
            previous = level
        return result
