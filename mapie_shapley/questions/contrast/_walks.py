"""An estimate of the swap game from walks.

A walk turns one reference row into the explained row, feature by feature in a random order. It
costs one prediction for each feature, where a coalition costs one for each reference row. What a
feature adds on the way is its *gain*, and its mean gain estimates its attribution. This is the
sampling of Strumbelj and Kononenko (2010), "An efficient explanation of individual classifications
using game theory".
"""

from dataclasses import dataclass

import numpy as np

from ..._coalitions import Floats, Ints, batches
from ...games import WeightSystem, draw_orders
from ._swap_game import Swaps

_CELLS_AT_ONCE = 2**23  # walks times features squared
_BORROWED_WALKS = 4  # the weight of the borrowed variance, against a row's own walks


@dataclass(frozen=True)
class WalkEstimate:
    """The attributions (rows, players) with their standard errors.

    ``by_reference`` has the mean gains of the walks from each reference row that was drawn.
    """

    values: Floats
    errors: Floats
    n_walks: int
    by_reference: Floats


def estimate_by_walks(swaps: Swaps, system: WeightSystem, n_walks: int, seed: int) -> WalkEstimate:
    """At most ``n_walks`` for each row. The rows take turns, to use all reference rows alike."""
    n_rows, n_references = len(swaps.own), len(swaps.base)
    n_players = len(swaps.data.player_names)
    if n_walks > n_references:
        n_walks -= n_walks % n_references  # whole rounds, so that no reference row counts more
    rng = np.random.default_rng(seed)
    turns = rng.permutation(n_references)
    values, variances = np.empty((2, n_rows, n_players))
    # For each reference row: the gains of the walks that start from it, and their number.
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

    negligible = swaps.rounding**2 / n_walks
    was_drawn = counts > 0
    # If some reference rows were never drawn, a feature may have gained nothing only by chance.
    is_constant = variances.max(axis=0) <= negligible
    if is_constant.any() and not was_drawn.all():
        variances += swaps.variance_alone(is_constant) / n_walks
    variances += min(_BORROWED_WALKS / n_walks, 1) * _borrowed(variances, negligible)
    by_reference = sums[was_drawn] / counts[was_drawn, None]
    return WalkEstimate(values, np.sqrt(variances), n_walks, by_reference)


def _borrowed(variances: Floats, negligible: float) -> Floats:
    """A few walks may all miss a rare large gain, so each row borrows variance from the others.

    Where the rows are few as well, the features that have an effect lend to each other.
    """
    lent = variances.mean(axis=0)
    has_effect = lent > negligible
    if has_effect.any():
        lent[has_effect] = np.maximum(lent[has_effect], lent[has_effect].mean() / len(variances))
    return lent


def _gains(swaps: Swaps, rows: Ints, references: Ints, arrivals: Ints) -> Floats:
    """What each feature adds on each walk, of shape (rows, walks, players).

    ``arrivals`` has that shape too, and holds the step at which each feature is swapped.
    """
    n_players = arrivals.shape[2]
    # Shape (rows, walks, steps, players): the features that have arrived before each step.
    coalitions = arrivals[:, :, None] < np.arange(n_players + 1)[:, None]
    shape = coalitions.shape[:3]
    values = swaps.mixed(
        np.broadcast_to(rows[:, None, None], shape).ravel(),
        np.broadcast_to(references[:, :, None], shape).ravel(),
        coalitions.reshape(-1, n_players),
    )
    return np.take_along_axis(np.diff(values.reshape(shape)), arrivals, axis=2)


def _from_all_references(gains: Floats, n_references: int) -> tuple[Floats, Floats]:
    """The mean and its variance. Each reference row starts equally many walks, so this is a
    stratified sample: only the spread among the walks from one start counts."""
    by_start = gains.reshape(len(gains), -1, n_references, gains.shape[2])
    return gains.mean(axis=1), by_start.var(axis=1, ddof=1).mean(axis=1) / gains.shape[1]


def _from_a_sample(gains: Floats, starts: Floats, base: Floats) -> tuple[Floats, Floats]:
    """The mean and its variance, from walks whose ``starts`` are a sample of the values ``base``.

    A walk's gains add up to the row's value less its start's, and the mean of all starts is known.
    So this total is a control variate: each feature's gains are regressed on it, and their mean is
    corrected by ``slope * offset``. The slopes add up to one, which makes the row add up too.

    The variance is that of a fitted line at a new point: ``s**2 * (1 / n + offset**2 / squares)``,
    for the residual variance ``s**2`` of ``n`` walks and the totals' sum of ``squares``.
    """
    n_walks, mean = gains.shape[1], gains.mean(axis=1)
    tiny = np.finfo(float).tiny  # against dividing zero by zero
    offset = starts.mean(axis=1, keepdims=True) - base.mean()
    totals = starts.mean(axis=1, keepdims=True) - starts  # centred, like the gains below
    centred = gains - mean[:, None]
    # Starts that barely differ say nothing of the slopes. So one made-up walk joins them, whose
    # total is typical and is divided by the sizes of the features' gains.
    sizes = np.abs(gains).mean(axis=1) + tiny
    prior = base.var() * sizes / sizes.sum(axis=1, keepdims=True)
    squares = (totals**2).sum(axis=1, keepdims=True) + base.var() + tiny
    slopes = (np.einsum("rw,rwp->rp", totals, centred) + prior) / squares
    residuals = centred - totals[:, :, None] * slopes[:, None]
    residual_variance = (residuals**2).sum(axis=1) / max(n_walks - 2, 1)
    variance = residual_variance * (1 / n_walks + offset**2 / squares)
    guessed = offset * prior / squares  # the made-up walk's part of the correction counts as error
    return mean + slopes * offset, variance + guessed**2
