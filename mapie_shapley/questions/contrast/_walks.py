"""An estimate of the swap game from walks.

A walk turns one reference row into the explained row, feature by feature in a random order. It
costs one prediction for each feature, where a coalition costs one for each reference row.
"""

from dataclasses import dataclass

import numpy as np

from ..._coalitions import Floats, Ints, batches
from ...games import WeightSystem, draw_orders
from ._swap_game import Swaps

_CELLS_AT_ONCE = 2**23  # walks times features squared
_BORROWED_WALKS = 4  # the weight of the borrowed variance, against a row's own walks


@dataclass(frozen=True)
class Walked:
    """The attributions (rows, players) with their standard errors.

    ``by_reference`` has the mean gains of the walks from each reference row that was drawn.
    """

    values: Floats
    errors: Floats
    n_walks: int
    by_reference: Floats


def walk(swaps: Swaps, system: WeightSystem, n_walks: int, seed: int) -> Walked:
    """At most ``n_walks`` for each row. The rows take turns, to use all reference rows alike."""
    n_rows, n_references = len(swaps.own), len(swaps.base)
    n_players = len(swaps.data.player_names)
    if n_walks > n_references:
        n_walks -= n_walks % n_references
    rng = np.random.default_rng(seed)
    turns = rng.permutation(n_references)
    values, variances = np.empty((2, n_rows, n_players))
    sums, counts = np.zeros((n_references, n_players)), np.zeros(n_references)
    for lot in batches(n_rows, _CELLS_AT_ONCE // (n_walks * n_players**2)):
        rows = np.arange(lot.start, lot.stop)
        references = turns[(rows[:, None] * n_walks + np.arange(n_walks)) % n_references]
        orders = np.array(
            [draw_orders(system, n_walks, swaps.game(row), rng) for row in rows[:, None]]
        )
        gains = _gains(swaps, rows, references, np.argsort(orders, axis=2))
        if n_walks >= 2 * n_references:
            values[lot], variances[lot] = _from_all_references(gains, n_references)
        else:
            values[lot], variances[lot] = _from_a_sample(gains, swaps.base[references], swaps.base)
        np.add.at(sums, references, gains)
        np.add.at(counts, references, 1)
    # If some reference rows were never drawn, a feature may have gained nothing only by chance.
    is_constant = variances.max(axis=0) <= swaps.rounding**2 / n_walks
    if is_constant.any() and not counts.all():
        variances += swaps.variance_alone(is_constant) / n_walks
    # A few walks may all miss a rare large gain, so each row borrows a little from the others.
    # Where the rows are few as well, the features that have an effect lend to each other.
    lent = variances.mean(axis=0)
    has_effect = lent > swaps.rounding**2 / n_walks
    if has_effect.any():
        lent[has_effect] = np.maximum(lent[has_effect], lent[has_effect].mean() / n_rows)
    errors = np.sqrt(variances + min(_BORROWED_WALKS / n_walks, 1) * lent)
    return Walked(values, errors, n_walks, sums[counts > 0] / counts[counts > 0, None])


def _gains(swaps: Swaps, rows: Ints, references: Ints, arrivals: Ints) -> Floats:
    """What each feature adds when it arrives. That has the shape (rows, walks, players)."""
    n_players = arrivals.shape[2]
    coalitions = arrivals[:, :, None] < np.arange(n_players + 1)[:, None]
    shape = coalitions.shape[:3]
    values = swaps.mixed(
        np.broadcast_to(rows[:, None, None], shape).ravel(),
        np.broadcast_to(references[:, :, None], shape).ravel(),
        coalitions.reshape(-1, n_players),
    )
    return np.take_along_axis(np.diff(values.reshape(shape)), arrivals, axis=2)


def _from_all_references(gains: Floats, n_references: int) -> tuple[Floats, Floats]:
    """The mean and its variance. Only the orders are random, so walks are compared by start."""
    by_start = gains.reshape(len(gains), -1, n_references, gains.shape[2])
    return gains.mean(axis=1), by_start.var(axis=1, ddof=1).mean(axis=1) / gains.shape[1]


def _from_a_sample(gains: Floats, starts: Floats, base: Floats) -> tuple[Floats, Floats]:
    """The mean and its variance, from walks whose ``starts`` are a sample of the values ``base``.

    The sample's mean is off by a known amount. Each feature takes the part of it that goes with
    its gains, which makes rows add up and the error smaller.
    """
    n_walks, mean = gains.shape[1], gains.mean(axis=1)
    off = starts.mean(axis=1, keepdims=True) - base.mean()
    totals = starts.mean(axis=1, keepdims=True) - starts  # of each walk's gains, centred
    centred = gains - mean[:, None]
    # Where the starts barely differ, features take their part by the size of their gains.
    sizes = np.abs(gains).mean(axis=1) + np.finfo(float).tiny
    prior = base.var() * sizes / sizes.sum(axis=1, keepdims=True)
    spread = (totals**2).sum(axis=1, keepdims=True) + base.var() + np.finfo(float).tiny
    slopes = (np.einsum("rw,rwp->rp", totals, centred) + prior) / spread
    residuals = centred - totals[:, :, None] * slopes[:, None]
    variance = (residuals**2).sum(axis=1) / max(n_walks - 2, 1) * (1 / n_walks + off**2 / spread)
    return mean + slopes * off, variance + (off * prior / spread) ** 2
