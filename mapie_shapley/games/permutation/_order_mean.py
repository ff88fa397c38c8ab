"""The mean marginal contribution over some orders, and its errors.

In an order of arrival, a player contributes ``v(A + player) - v(A)``, where ``A`` has those who
arrived before it. Its attribution is the mean of that (Castro, Gomez and Tejada, 2009).
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import comb

from ..._coalitions import Bools, Floats, Ints, batches, distinct
from .._game import Game

_MIN_EFFECTIVE_ORDERS = 10  # fewer give no usable variance
_BLOCK_CELLS = 2**22  # numbers in one temporary array: 32 MB
_CALL_CELLS = 2**26  # coalitions times players, in one call of a game


class OrderMean:
    """The mean contributions in one split, gathered a batch of rows at a time.

    ``row_weights`` is what each row weighs in the mean over the rows. ``unbiased`` leaves the
    orders' weights as they are, instead of rescaling them to sum to one.
    """

    def __init__(self, orders: Ints, row_weights: Floats, unbiased: bool) -> None:
        self.orders, self._row_weights, self._unbiased = orders, row_weights, unbiased
        self.values, self.errors = np.empty((2, len(row_weights), orders.shape[1]))
        self.bases = np.empty(len(row_weights))
        self.effective = np.full(len(row_weights), float(len(orders)))  # orders that count
        # Each order's part in the error of the mean over the rows. Rows share their orders, so
        # their errors are added order by order, and squared afterwards.
        self._influence_on_mean = np.zeros(orders.shape)

    @property
    def variance_of_mean(self) -> Floats:
        return (self._influence_on_mean**2).sum(axis=0)

    @property
    def collapsed(self) -> Bools:
        return _has_collapsed(self.effective, len(self.orders)) & (self._row_weights > 0)

    def describe_collapse(self) -> str | None:
        if not self.collapsed.any():
            return None
        return (
            f"Reweighting left an effective sample size as low as {self.effective.min():.1f} of "
            f"{len(self.orders)} orders, too small to trust in {self.collapsed.sum()} of "
            f"{len(self.effective)} rows."
        )

    def add(self, batch: slice, game: Game, log_ratios: Floats | None) -> None:
        """Work out the rows ``batch``, whose values ``game`` has.

        ``log_ratios`` (rows or 1, orders) are the logarithms of the importance weights: an order's
        probability for that row, over the one it was drawn with. None means equal weights.
        """
        n_orders, n_players = self.orders.shape
        tables = [game._values(prefixes) for prefixes in _prefixes(self.orders)]
        empty, full = game._ends()
        inner = tables[0] if len(tables) == 1 else np.vstack([np.empty((0, len(empty))), *tables])
        inner = inner.reshape(n_orders, n_players - 1, len(empty))
        arrival = np.argsort(self.orders, axis=1)  # each player's place in each order
        self.bases[batch] = empty
        for block in batches(len(empty), _BLOCK_CELLS // arrival.size):
            rows = slice(batch.start + block.start, batch.start + block.stop)
            first, last = (np.tile(end[block], (n_orders, 1, 1)) for end in (empty, full))
            # The steps along an order are by place, and the gains are the same by player.
            steps = np.diff(inner[:, :, block], axis=1, prepend=first, append=last)
            gains = steps[np.arange(n_orders)[:, None], arrival]  # (orders, players, rows)
            if log_ratios is None:
                values = gains.mean(axis=0)
                gains -= values
                influence, scale = gains, 1 / np.sqrt(n_orders * (n_orders - 1))
                errors = scale * np.sqrt(np.einsum("opr,opr->pr", influence, influence))
            else:
                ratios = np.broadcast_to(log_ratios, (len(empty), n_orders))[block].T[:, None]
                values, errors, influence, self.effective[rows] = _weighted_mean(
                    gains, ratios, self._unbiased
                )
                scale = 1.0
            self.values[rows], self.errors[rows] = values.T, errors.T
            self._influence_on_mean += influence @ (scale * self._row_weights[rows])


def _has_collapsed(effective: Floats, n_orders: int) -> Bools:
    """Few orders count, and the weights are to blame rather than a small sample."""
    return effective < min(_MIN_EFFECTIVE_ORDERS, n_orders / 2)


def _prefixes(orders: Ints) -> Iterator[Bools]:
    """The coalitions met along each order, without the empty and the full one, in batches."""
    n_players = orders.shape[1]
    arrival = np.argsort(orders, axis=1).astype(np.min_scalar_type(n_players))
    sizes = np.arange(1, n_players, dtype=arrival.dtype)[:, None]
    if n_players == 1:
        return
    for part in batches(len(orders), _CALL_CELLS // n_players**2):
        yield (arrival[part, None] < sizes).reshape(-1, n_players)


def coalitions_met(orders: Ints, others: Bools) -> Bools:
    """The distinct coalitions among ``others`` and along ``orders``."""
    return distinct(chain([others], _prefixes(orders)))


def most_coalitions_met(n_players: int, n_orders: int) -> int:
    """Each order meets one coalition of every size, and the outer sizes have few."""
    of_size = comb(n_players, np.arange(n_players + 1)).round()
    return int(np.minimum(of_size, n_orders).sum())


def _weighted_mean(
    gains: Floats, log_ratios: Floats, unbiased: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """The estimate, its errors, each order's part in those, and the effective number of orders.

    This is importance sampling (Owen, "Monte Carlo theory, methods and examples", chapter 9). With
    ratios ``r``, the ``unbiased`` estimate is ``mean(r * gains)``. The self-normalized one is
    ``sum(w * gains)``, where ``w = r / sum(r)``. ``1 / sum(w**2)`` orders count in effect.

    ``gains`` has the shape (orders, players, rows), and ``log_ratios`` (orders, 1, rows).
    """
    n_orders = len(gains)
    peak = log_ratios.max(axis=0)
    impossible = np.isneginf(peak)  # none of the orders is possible for this row
    shifted = log_ratios - np.where(impossible, 0.0, peak)  # so that exp cannot overflow
    weights = np.exp(np.where(impossible, 0.0, shifted))
    weights /= weights.sum(axis=0)
    concentration = np.where(impossible, 1.0, (weights**2).sum(axis=0))

    values = (weights * gains).sum(axis=0)
    # A weighted spread vanishes when one order has all the weight. The plain spread stands in
    # for the part that is lost; with equal weights the sum is the usual unbiased variance.
    influence = weights * (gains - values)
    variance = (influence**2).sum(axis=0) + concentration**2 * gains.var(axis=0, ddof=1)
    if unbiased:
        influence = np.exp(log_ratios) * gains
        rescaled, values = values, influence.mean(axis=0)
        influence -= values
        # Where weights collapse, the orders that matter are unseen and the spread hides it.
        unseen = (values - rescaled) ** 2 + variance
        variance = (influence**2).sum(axis=0) / (n_orders * (n_orders - 1))
        few = _has_collapsed(1 / concentration, n_orders)
        variance = np.where(few, np.maximum(variance, unseen), variance)
    # Scale the orders' parts so that their squares add up to the variance. Without any, share it.
    errors, length = np.sqrt(variance), np.linalg.norm(influence, axis=0)
    influence = np.where(length > 0, influence / np.where(length > 0, length, 1), n_orders**-0.5)
    return values, errors, influence * errors, 1 / concentration[0]
