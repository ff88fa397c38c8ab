"""The paper's Monte Carlo estimator over random orders, with importance sampling."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from .._checks import check_count, check_tolerance
from .._coalitions import Bools, Floats, Ints, batches, coalition_keys, empty_and_full
from ._game import Game
from ._method import Estimate, Method, doubt_about, relative_error
from ._orders import check_orders, differs_by_row, draw_orders, log_ratios
from ._weights import ProportionalShapley, WeightSystem, as_weight_system, implements, is_built_in

# Orders are drawn in fixed lots, so that a larger run begins with the orders of a smaller one.
_LOT = 64
_FIRST_CHECK = 20
_MIN_EFFECTIVE_ORDERS = 10
_BLOCK_CELLS = 2**22


@dataclass(frozen=True)
class PermutationSampling(Method):
    """Average each player's marginal contribution over random orders (Algorithm 2).

    Parameters
    ----------
    n_permutations : int, default=200
        The most orders to draw. Each costs up to ``players - 1`` coalitions.
    tolerance : float, optional
        Stop once the root-mean-square standard error is below this fraction of the
        root-mean-square attribution.
    proposal : str or WeightSystem, optional
        The allocation whose orders are drawn. They are reweighted as in the paper: the
        estimate is unbiased, but rows do not add up. By default the orders are the
        allocation's own. If those differ by row, all rows share orders from their mixture and
        rescale the weights to sum to one: rows add up, with a bias of order
        ``1 / n_permutations``.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> additive = Game(lambda coalitions: coalitions @ [1.0, 2.0, 3.0], 3)
    >>> allocate(additive, method=PermutationSampling(10)).values.round(6)
    array([[1., 2., 3.]])
    """

    n_permutations: int = 200
    _: KW_ONLY
    tolerance: float | None = None
    proposal: str | WeightSystem | None = None

    def __post_init__(self) -> None:
        check_count("n_permutations", self.n_permutations, 2)
        check_tolerance(self.tolerance)
        if self.proposal is not None:
            as_weight_system(self.proposal, "proposal")

    def _source(self, system: WeightSystem) -> WeightSystem:
        source = system if self.proposal is None else as_weight_system(self.proposal)
        return system if source == system else source

    def _check(self, n_players: int, system: WeightSystem) -> None:
        source = self._source(system)
        if not implements(source, "sample_orders"):
            raise ValueError(
                f"`method`: {type(source).__name__} does not describe its random orders, so they "
                "cannot be sampled. Give it a `sample_orders` method, or use Exact()."
            )

    def _coalitions_per_row(self, n_players: int, system: WeightSystem) -> int | None:
        same_for_all_rows = all(
            is_built_in(rule) and not isinstance(rule, ProportionalShapley)
            for rule in (system, self._source(system))
        )
        independent = same_for_all_rows and self.tolerance is None
        return self.n_permutations * n_players if independent else None

    def _estimate(self, game: Game, system: WeightSystem, seed: int) -> Estimate:
        source = self._source(system)
        check_orders(system, source, game)
        rng = np.random.default_rng(seed)
        lots = [draw_orders(source, _LOT, game, rng) for _ in batches(self.n_permutations, _LOT)]
        orders = np.vstack(lots)[: self.n_permutations]
        ratios = np.zeros((1, len(orders)))
        if source is not system or differs_by_row(system, game):
            ratios = log_ratios(system, source, orders, game)

        count = len(orders) if self.tolerance is None else min(_FIRST_CHECK, len(orders))
        while True:
            values, errors, effective = _average(
                game, orders[:count], ratios[:, :count], unbiased=self.proposal is not None
            )
            error = relative_error(values, errors)
            collapsed = _has_collapsed(effective, count)
            settled = self.tolerance is not None and error <= self.tolerance
            if count == len(orders) or (settled and not collapsed.any()):
                break
            count = min(len(orders), count + count // 2)

        remedy = f"Raise `n_permutations` above {count}, or use Surrogate()."
        doubt = doubt_about(error, self.tolerance, remedy)
        if collapsed.any():
            doubt = (
                f"Reweighting left an effective sample size as low as {effective.min():.1f} of "
                f"{count} orders, too small to trust in {collapsed.mean():.0%} of the rows. "
                f"{doubt or remedy}"
            )
        return Estimate(values, errors, _count_coalitions(orders[:count], system, source), doubt)


def _has_collapsed(effective: Floats, n_orders: int) -> Bools:
    """Few orders count, and the weights are to blame rather than a small sample."""
    return effective < min(_MIN_EFFECTIVE_ORDERS, n_orders / 2)


def _prefixes(orders: Ints) -> Bools:
    """The coalitions met along each order, without the empty and the full one."""
    n_players = orders.shape[1]
    arrival = np.argsort(orders, axis=1)
    return (arrival[:, None] < np.arange(1, n_players)[:, None]).reshape(-1, n_players)


def _count_coalitions(orders: Ints, *systems: WeightSystem) -> int:
    n_players = orders.shape[1]
    used = [empty_and_full(n_players), _prefixes(orders)]
    if any(isinstance(system, ProportionalShapley) for system in systems):
        used.append(np.eye(n_players, dtype=bool))
    return len(set(coalition_keys(np.vstack(used))))


def _average(
    game: Game, orders: Ints, log_ratios: Floats, *, unbiased: bool
) -> tuple[Floats, Floats, Floats]:
    """The estimate, its standard errors, and each row's effective number of orders."""
    n_orders, n_players = orders.shape
    empty, full = game._ends()
    inner = np.empty((n_orders, 0, len(empty)))
    if n_players > 1:
        inner = game._values(_prefixes(orders)).reshape(n_orders, n_players - 1, -1)
    arrival = np.argsort(orders, axis=1)
    log_ratios = np.broadcast_to(log_ratios, (len(empty), n_orders))
    results = []
    for rows in batches(len(empty), _BLOCK_CELLS // orders.size):
        ends = [np.broadcast_to(end[rows], (n_orders, 1, len(end[rows]))) for end in (empty, full)]
        steps = np.diff(inner[:, :, rows], axis=1, prepend=ends[0], append=ends[1])
        gains = steps[np.arange(n_orders)[:, None], arrival].transpose(2, 0, 1)
        results.append(_weighted_mean(gains, log_ratios[rows], unbiased))
    values, errors, effective = map(np.concatenate, zip(*results, strict=True))
    return values, errors, effective


def _weighted_mean(
    gains: Floats, log_ratios: Floats, unbiased: bool
) -> tuple[Floats, Floats, Floats]:
    """``gains`` has the shape (rows, orders, players)."""
    n_orders = gains.shape[1]
    peak = log_ratios.max(axis=1, keepdims=True)
    starved = np.isneginf(peak)  # none of the orders is possible for this row
    weights = np.exp(np.where(starved, 0.0, log_ratios - np.where(starved, 0.0, peak)))
    weights /= weights.sum(axis=1, keepdims=True)
    concentration = np.where(starved, 1.0, (weights**2).sum(axis=1, keepdims=True))

    values = np.einsum("ro,rop->rp", weights, gains)
    # A weighted spread vanishes when one order has all the weight. The plain spread stands in
    # for the part that is lost; with equal weights the sum is the usual unbiased variance.
    variance = np.einsum("ro,rop->rp", weights**2, (gains - values[:, None]) ** 2)
    variance += concentration**2 * gains.var(axis=1, ddof=1)
    if unbiased:
        terms = np.exp(log_ratios)[:, :, None] * gains
        rescaled, values = values, terms.mean(axis=1)
        # Where weights collapse, the orders that matter are unseen and the spread hides it.
        unseen = (values - rescaled) ** 2 + variance
        variance = terms.var(axis=1, ddof=1) / n_orders
        few = _has_collapsed(1 / concentration, n_orders)
        variance = np.where(few, np.maximum(variance, unseen), variance)
    return values, np.sqrt(variance), 1 / concentration[:, 0]
