"""The one form behind every built-in weight system: weights within ranked levels.

It is the weighted Shapley value of Kalai and Samet (1987). That is also the mean marginal
contribution over random orders, in which lower levels arrive first, and within a level the last to
arrive is drawn in proportion to its weight.
"""

from dataclasses import dataclass

import numpy as np

from .._coalitions import Bools, Floats, Ints

_SMALLEST_WEIGHT = 1e-150  # beside 1; a dividend divided by less could overflow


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
        levels = (weights > 0).astype(np.intp)
        scaled = np.where(levels, weights / np.where(largest > 0, largest, 1.0), 1.0)
        for row in np.flatnonzero(scaled.min(axis=1) < _SMALLEST_WEIGHT):
            levels[row], scaled[row] = _in_levels(weights[row])
        # Rows that agree are kept once, which lets the methods share their work between them.
        if (scaled == scaled[0]).all() and (levels == levels[0]).all():
            levels, scaled = levels[:1], scaled[:1]
        return cls(levels, scaled)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: slice | Ints) -> "Priorities":
        return self if len(self) == 1 else Priorities(self.levels[rows], self.weights[rows])

    def positions(self) -> Floats:
        """Shape (rows or 1, players): the log odds that another player arrives earlier.

        Within a level, ``i`` precedes ``j`` with the chance ``w_j / (w_i + w_j)``. A player counts
        as half earlier than itself, which keeps the odds finite.
        """
        earlier = np.zeros(self.weights.shape)
        for level, weight in zip(self.levels.T[..., None], self.weights.T[..., None], strict=True):
            chance = self.weights / (self.weights + weight)
            earlier += np.where(self.levels == level, chance, self.levels > level)
        return np.log(earlier / (earlier.shape[1] - earlier))

    def shares(self, coalitions: Bools) -> Floats:
        """Shape (rows or 1, coalitions, players)."""
        levels = np.where(coalitions, self.levels[:, None], -1)
        is_highest = levels == levels.max(axis=2, keepdims=True)
        claims = np.where(is_highest, self.weights[:, None], 0.0)
        return claims / claims.sum(axis=2, keepdims=True)

    def share_out(self, dividends: Floats, members: Floats) -> Floats:
        """Allocate ``dividends`` (coalitions, rows) without building the shares of each row.

        Player ``j`` gets ``w_j`` times the sum of ``dividend(A) / w(A)`` over its coalitions ``A``,
        where ``w(A)`` is the members' total weight. ``members`` is ``A`` as zeros and ones.
        """
        values = np.zeros(self.weights.shape)
        for level in np.unique(self.levels):
            weights = np.where(self.levels == level, self.weights, 0.0)
            totals = members @ weights.T
            outranked = members @ (self.levels > level).T > 0
            totals[outranked | (totals == 0)] = np.inf  # this level gets none of those dividends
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
        """Shape (rows or 1, orders).

        An order's probability is the product, over its players, of the player's weight over the
        total weight of its level so far (Plackett and Luce). It is zero if a level ever falls.
        """
        result = np.zeros((len(self), len(orders)))
        total = np.zeros_like(result)
        previous = self.levels[:, orders[:, 0]]
        for players in orders.T:
            level, weight = self.levels[:, players], self.weights[:, players]
            total = np.where(level == previous, total, 0.0) + weight
            result += np.where(level < previous, -np.inf, np.log(weight / total))
            previous = level
        return result


def _in_levels(weights: Floats) -> tuple[Ints, Floats]:
    """Weights that span too many powers of ten, cut into levels at their widest gaps.

    A far lighter player gets next to nothing anyway. Each level is scaled to a largest weight of 1.
    """
    logs = np.log(weights, out=np.zeros(len(weights)), where=weights > 0)
    levels, scaled = np.zeros(len(weights), np.intp), np.ones(len(weights))
    rising = np.argsort(weights)
    pending = [rising[weights[rising] > 0]]
    while pending:
        players = pending.pop()
        if np.ptp(logs[players]) > -np.log(_SMALLEST_WEIGHT):
            cut = np.diff(logs[players]).argmax() + 1
            pending += [players[cut:], players[:cut]]  # the lighter ones are numbered first
        else:
            levels[players] = levels.max() + 1
            scaled[players] = weights[players] / weights[players[-1]]
    return levels, scaled
