"""The paper's Monte Carlo estimator over random orders, with importance sampling."""

import sys
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..._checks import check_count, check_tolerance
from ..._coalitions import Bools, Floats, Ints, batches, empty_and_full
from .._attributions import Tally
from .._game import Game
from .._machine_speed import machine_speed
from .._method import Method, MethodResult, convergence_warning, relative_error, root_mean_square
from .._problem import Outline, Problem, SplitGame, split_seed
from .._weight_systems import (
    Shapley,
    WeightSystem,
    as_weight_system,
    can_sample,
    check_system,
    is_built_in,
    weighs_by_row,
)
from ._order_mean import OrderMean, coalitions_met, most_coalitions_met
from ._orders import check_sampling, differs_by_row, draw_orders, log_mixture, log_probability
from ._outliers import hidden_error, probes

# Orders are drawn in fixed batches, so that a larger run begins with the orders of a smaller one.
_ORDERS_AT_ONCE = 64
_FIRST_CHECK = 20  # orders; the variance of fewer is too unsure to stop on
# Beyond so many players, the coalitions themselves are limited to so many booleans.
_MANY_PLAYERS, _MOST_CELLS = 1_000, 2**28


def most_orders(n_players: int) -> int:
    return _MOST_CELLS // n_players**2 if n_players > _MANY_PLAYERS else sys.maxsize


@dataclass(frozen=True)
class PermutationSampling(Method):
    """Average each player's marginal contribution over random orders (Algorithm 2).

    Parameters
    ----------
    n_permutations : int, default=200
        The most orders to draw. Each costs up to ``players - 1`` coalitions.
    tolerance : float, optional
        Stop once the root-mean-square standard error is below this fraction of the
        root-mean-square attribution. Before it stops, the run looks at the smallest and the
        largest coalitions for an outlier that its orders have missed.
    proposal : str or WeightSystem, optional
        The allocation whose orders are drawn. They are reweighted as in the paper: the
        estimate is unbiased, but rows do not add up. By default the orders are the
        allocation's own. If those differ by row, all rows share orders from their mixture and
        rescale the weights to sum to one: rows add up, with a bias of order
        ``1 / n_permutations``.

    Examples
    --------
    >>> from mapie_shapley import Game, PermutationSampling, allocate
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
        """The system whose orders are drawn. If it equals ``system``, it is that very object."""
        if self.proposal is None:
            return system
        source = as_weight_system(self.proposal)
        return system if source == system else source

    def _name(self, n_players: int) -> str:
        options = {"tolerance": self.tolerance, "proposal": self.proposal}
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"PermutationSampling({self.n_permutations}{given})"

    def _check(self, n_players: int, system: WeightSystem) -> None:
        source = self._source(system)
        if not can_sample(source):
            raise ValueError(
                f"`method`: {type(source).__name__} does not describe its random orders, so they "
                "cannot be sampled. Give it a `sample_orders` method, or use Exact()."
            )
        most = most_orders(n_players)
        if self.n_permutations > most:
            raise ValueError(
                f"`method`: {self.n_permutations:,} orders of {n_players:,} players do not fit in "
                f"memory. Beyond {_MANY_PLAYERS:,} players the limit is {_MOST_CELLS:,} for the "
                f"orders times the square of the players, here {most} orders. Join columns into "
                "fewer players with `feature_groups`."
            )

    def _draw(self, source: WeightSystem, game: Game, seed: int) -> Ints:
        rng = np.random.default_rng(seed)
        parts = [
            draw_orders(source, _ORDERS_AT_ONCE, game, rng)
            for _ in batches(self.n_permutations, _ORDERS_AT_ONCE)
        ]
        return np.vstack(parts)[: self.n_permutations]

    def _besides_orders(self, n_players: int, system: WeightSystem, probed: bool) -> Bools:
        """The coalitions that a run evaluates apart from those along its orders. Some repeat."""
        coalitions = [empty_and_full(n_players)]
        if probed:  # under a tolerance, for an outlier that all orders may have missed
            coalitions += probes(n_players)
        if weighs_by_row(system) or weighs_by_row(self._source(system)):
            coalitions.append(np.eye(n_players, dtype=bool))  # each alone, which sets its weight
        return np.vstack(coalitions)

    def _knows_its_coalitions(self, system: WeightSystem) -> bool:
        source = self._source(system)
        return self.tolerance is None and is_built_in(source) and not weighs_by_row(source)

    def _most_coalitions(self, outline: Outline) -> int:
        n_players = outline.n_players
        others = self._besides_orders(n_players, outline.system, self.tolerance is not None)
        met = most_coalitions_met(n_players, self.n_permutations)
        return min(met + len(others) - 2, int(2**n_players))  # both count the two ends

    def _coalitions(
        self, outline: Outline, seed: int, player_names: Sequence[Hashable] | None
    ) -> list[Bools]:
        n_players, source = outline.n_players, self._source(outline.system)
        # Orders that depend on the game cannot be known yet. Uniform ones stand in for them.
        blank = Game(np.zeros_like, n_players, player_names=player_names)
        try:
            if weighs_by_row(source) or not is_built_in(source):
                source = Shapley()
            check_system(source, blank)
        except ValueError:  # it names players, and the call itself checks those names
            source = Shapley()
        others = self._besides_orders(n_players, outline.system, self.tolerance is not None)
        return [
            coalitions_met(self._draw(source, blank, split_seed(seed, split)), others)
            for split in range(outline.n_splits)
        ]

    def _seconds(self, outline: Outline, n_rows: int) -> float:
        reweighted = self.proposal is not None or weighs_by_row(outline.system)
        coalitions = outline.n_splits * self.n_permutations * outline.n_players
        # Measured passes for each coalition: to look it up, and for each row.
        cells = 500 + outline.n_players + n_rows * (25 if reweighted else 10)
        return coalitions * cells * machine_speed().per_cell

    def _estimate(self, problem: Problem) -> MethodResult:
        tally, n_splits = Tally(problem), problem.games.n_splits
        worst_error, collapse = 0.0, None
        for split in problem.splits():
            mean, error, probed = self._run(problem, split, tally.row_weights)
            tally.add(split.index, slice(None), mean.values, mean.bases)
            tally.noise += (mean.errors / n_splits) ** 2
            tally.noise_of_mean += mean.variance_of_mean / n_splits**2
            worst_error = max(worst_error, error)
            collapse = collapse or mean.describe_collapse()
        if n_splits == 1:  # otherwise, each split has its own orders, and their spread shows it
            tally.unseen, tally.unseen_of_mean = tally.noise, tally.noise_of_mean
        remedy = f"Raise `n_permutations` above {self.n_permutations}, or use Surrogate()."
        warning = convergence_warning(tally, worst_error, self.tolerance)
        if collapse:
            warning = f"{collapse} {warning}" if warning else collapse
        others = self._besides_orders(problem.games.n_players, problem.system, probed)
        return MethodResult(
            tally, lambda: len(coalitions_met(mean.orders, others)), warning, remedy
        )

    def _run(
        self, problem: Problem, split: SplitGame, row_weights: Floats
    ) -> tuple[OrderMean, float, bool]:
        """One split's mean, its relative error, and whether outliers were looked for."""
        system, source = problem.system, self._source(problem.system)
        check_sampling(system, split.sample, source)
        orders = self._draw(source, split.whole, split.seed)
        mixture = None
        if source is not system or differs_by_row(system, split.sample):
            mixture = log_mixture(system, source, orders, split.row_batches(orders.size))
        defined, probed = row_weights > 0, False
        for count in self._counts():
            mean = OrderMean(orders[:count], row_weights, unbiased=self.proposal is not None)
            for rows, game in split.row_batches(mean.orders.size):
                ratios = None
                if mixture is not None:
                    ratios = log_probability(system, mean.orders, game) - mixture[:count]
                mean.add(rows, game, ratios)
                del game  # before the next batch takes as much memory
                done = count * rows.stop / (self.n_permutations * len(defined))
                problem.report((split.index + done) / problem.games.n_splits)
            error = relative_error(mean.values[defined], root_mean_square(mean.errors[defined]))
            if self.tolerance is None or error > self.tolerance or mean.collapsed.any():
                continue
            # The tolerance seems met, unless the orders have all missed an outlier.
            hidden, probed = hidden_error(split, mean.values, count), True
            hidden_share = relative_error(mean.values[defined], root_mean_square(hidden[defined]))
            error = max(error, hidden_share)
            if error <= self.tolerance:
                break
        return mean, error, probed

    def _counts(self) -> Iterator[int]:
        """The orders of each round. Under a tolerance they grow by half."""
        count = self.n_permutations if self.tolerance is None else _FIRST_CHECK
        while count < self.n_permutations:
            yield count
            count += count // 2
        yield self.n_permutations
