"""Random orders of a weight system, checked, and the weights that turn one law into another."""

from collections.abc import Iterable

import numpy as np
from scipy.special import logsumexp
from scipy.stats import binom

from ..._coalitions import Floats, Ints
from .._game import Game
from .._weight_systems import (
    WeightSystem,
    can_sample,
    check_system,
    checked_shares,
    implements,
    is_built_in,
    weighs_by_row,
)

_PROBE_ORDERS = 500  # to check a sampler with; they cost no fit


def draw_orders(system: WeightSystem, n_orders: int, game: Game, rng: np.random.Generator) -> Ints:
    orders = np.asarray(system.sample_orders(n_orders, game, rng))
    if (
        orders.shape != (n_orders, game.n_players)
        or (np.sort(orders, axis=1) != np.arange(game.n_players)).any()
    ):
        raise ValueError(
            f"{type(system).__name__}.sample_orders must return integers of shape "
            f"{(n_orders, game.n_players)}, each line a permutation of the players' indices."
        )
    return orders.astype(np.intp)


def log_probability(system: WeightSystem, orders: Ints, game: Game) -> Floats:
    """Shape (rows or 1, orders)."""
    name = type(system).__name__
    if not implements(system, "order_log_probability"):
        raise ValueError(
            f"{name} has no `order_log_probability`, which is needed to reweight orders from a "
            "`proposal`, or for shares that differ by row. Add that method, or use Exact()."
        )
    result = np.atleast_2d(np.asarray(system.order_log_probability(orders.copy(), game), float))
    if result.shape not in ((1, len(orders)), (game.n_rows, len(orders))) or not (
        (result <= 1e-9).all()
    ):
        raise ValueError(
            f"{name}.order_log_probability must return log probabilities (at most 0, never NaN) "
            f"of shape ({len(orders)},) or {(game.n_rows, len(orders))}."
        )
    return result


def log_mixture(
    target: WeightSystem,
    proposal: WeightSystem,
    orders: Ints,
    row_batches: Iterable[tuple[slice, Game]],
) -> Floats:
    """Shape (orders,): the log probability of each order, when it is drawn for a random row.

    That is the mean of the rows' probabilities under ``proposal``. ``target`` only names the rule
    in an error.
    """
    total, n_rows = np.full(len(orders), -np.inf), 0
    for rows, game in row_batches:
        drawn, count = log_probability(proposal, orders, game), rows.stop - rows.start
        # `drawn` has a line for each row, or one line that stands for all `count` of them.
        total = np.logaddexp(total, logsumexp(drawn, axis=0) + np.log(count / len(drawn)))
        n_rows += count
    mixture = total - np.log(n_rows)
    if not np.isfinite(mixture).all():
        raise ValueError(
            f"`proposal`: {type(proposal).__name__} never draws some of the orders that "
            f"{type(target).__name__} needs, so reweighting would be biased. Use "
            "proposal='shapley', which draws them all, or no proposal."
        )
    return mixture


def differs_by_row(system: WeightSystem, game: Game) -> bool:
    """Judged by the law of the orders where it is given, and otherwise by the shares."""
    if is_built_in(system):
        return weighs_by_row(system)
    if implements(system, "order_log_probability"):
        return len(log_probability(system, np.arange(game.n_players)[None], game)) > 1
    return len(checked_shares(system, np.ones((1, game.n_players), dtype=bool), game)) > 1


def check_sampling(target: WeightSystem, game: Game, proposal: WeightSystem | None = None) -> None:
    """Raise, before the long work, for a faulty rule, or orders that lead to another allocation."""
    check_system(target, game)
    proposal = target if proposal is None else proposal
    rng = np.random.default_rng(0)
    systems = [target] if target is proposal else [target, proposal]
    for system in systems:
        if not can_sample(system):
            continue
        orders = draw_orders(system, _PROBE_ORDERS, game, rng)
        if target is not proposal:  # each of these raises if the orders cannot be reweighted
            log_probability(target, orders[:1], game)
            log_mixture(target, proposal, orders, [(slice(0, 1), game)])
        if not is_built_in(system):
            _check_against_shares(system, orders, game, rng)


def _check_against_shares(
    system: WeightSystem, orders: Ints, game: Game, rng: np.random.Generator
) -> None:
    """In 16 random coalitions, each member must arrive last about as often as its share says.

    The binomial limits are so wide that a correct sampler never fails by chance.
    """
    coalitions = rng.random((16, game.n_players)) < np.linspace(0.1, 1, 16)[:, None]
    coalitions = coalitions[coalitions.any(axis=1)]
    expected = checked_shares(system, coalitions, game).mean(axis=0).clip(0, 1)
    arrival = np.argsort(orders, axis=1)
    for coalition, shares in zip(coalitions, expected, strict=True):
        last = np.where(coalition, arrival, -1).argmax(axis=1)
        counts = np.bincount(last, minlength=game.n_players)
        low, high = binom.interval(1 - 1e-12, len(orders), shares.clip(1e-12, 1 - 1e-12))
        if ((counts < low) | (counts > high)).any():
            raise ValueError(
                f"{type(system).__name__}.sample_orders disagrees with its `shares`: a member's "
                "share must be its chance to arrive last of the coalition. Check that orders "
                "list the first player first."
            )
