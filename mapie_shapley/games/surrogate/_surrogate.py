"""Allocation through a Gaussian process that is fitted to some of the coalitions."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import pairwise

from ..._checks import check_count, check_tolerance
from ..._coalitions import Bools
from .._dividends import MAX_EXACT_PLAYERS
from .._exact import Exact
from .._method import Method, MethodResult, convergence_warning, relative_error, root_mean_square
from .._problem import Outline, Problem, stretch
from .._weight_systems import WeightSystem, check_system, is_built_in
from ._cost import stages
from ._design import designs
from ._estimate import model_and_allocate

MAX_MODELLED = 12_000  # the covariance matrix is then 1.2 GB
_MAX_PLAYERS = 2_000  # their default budget then takes 1.4 GB


def default_budget(n_players: int) -> int:
    """Fifty coalitions a player within limits, but always twice each player alone and left out."""
    usual = min(max(50 * n_players, 1_000), 5_000)
    return max(usual, 4 * n_players)


def check_players(n_players: int) -> None:
    if n_players > _MAX_PLAYERS:
        raise ValueError(
            f"`method`: {n_players:,} players are too many; the limit of Surrogate is "
            f"{_MAX_PLAYERS:,}. Join columns into fewer players with `feature_groups`."
        )


@dataclass(frozen=True)
class Surrogate(Method):
    """Fit a model of the game to a few coalitions, and allocate that model.

    The model is a Gaussian process. One set of coalitions serves all rows and all built-in
    weight systems, and each row adds up exactly. The estimate is not unbiased, and its standard
    errors rest on the model. It takes up to 2,000 players.

    Parameters
    ----------
    max_coalitions : int, optional
        The most coalitions to evaluate: at least ``players + 2``. By default 50 per player, but
        from 1,000 to 5,000. A budget that covers all coalitions gives the exact result; short of
        that, at most 12,000 are used. With ``splits``, each split gets this budget.
    tolerance : float, optional
        Stop once the root-mean-square standard error is below this fraction of the
        root-mean-square attribution.

    Examples
    --------
    >>> from mapie_shapley import Game, Surrogate, allocate
    >>> game = Game(lambda coalitions: (1 + coalitions @ range(20)) ** 0.5, 20)
    >>> result = allocate(game, method=Surrogate(200))
    >>> result.n_coalitions, result.values[0, [0, 10, 19]].round(1) + 0
    (200, array([0. , 0.7, 1.2]))
    """

    max_coalitions: int | None = None
    _: KW_ONLY
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.max_coalitions is not None:
            check_count("max_coalitions", self.max_coalitions, 2)
        check_tolerance(self.tolerance)

    def _budget(self, n_players: int) -> int:
        return self.max_coalitions or default_budget(n_players)

    def _name(self, n_players: int) -> str:
        tolerance = "" if self.tolerance is None else f", tolerance={self.tolerance}"
        return f"Surrogate({self._budget(n_players)}{tolerance})"

    def _covers_all(self, n_players: int) -> bool:
        return n_players <= MAX_EXACT_PLAYERS and self._budget(n_players) >= 2**n_players

    def _is_exact(self, n_players: int) -> bool:
        return self._covers_all(n_players) and self.tolerance is None

    def _check(self, n_players: int, system: WeightSystem) -> None:
        if self._is_exact(n_players):
            return
        if not is_built_in(system):
            raise ValueError(
                "`method`: Surrogate takes the built-in weight systems only, and not "
                f"{type(system).__name__}. Use Exact(), or give the rule a `sample_orders` method "
                "and use PermutationSampling()."
            )
        check_players(n_players)
        if min(self._budget(n_players), MAX_MODELLED) < min(n_players + 2, 2**n_players):
            raise ValueError(
                f"`max_coalitions` must be at least {n_players + 2} for {n_players} players: each "
                f"one alone, none and all. Raise it, to {20 * n_players} or so."
            )

    def _counts(self, n_players: int) -> list[int]:
        """The coalitions of each round. Under a tolerance they double."""
        budget = self._budget(n_players)
        last = 2**n_players if self._covers_all(n_players) else min(budget, MAX_MODELLED)
        if self.tolerance is None:
            return [last]
        counts = [min(max(5 * n_players, 100), last)]
        while counts[-1] < last:
            # What is too large to model can only be the last round, which is then exact.
            counts.append(min(2 * counts[-1], last) if 2 * counts[-1] <= MAX_MODELLED else last)
        return counts

    def _knows_its_coalitions(self, system: WeightSystem) -> bool:
        return self.tolerance is None

    def _most_coalitions(self, outline: Outline) -> int:
        return self._counts(outline.n_players)[-1]

    def _coalitions(
        self, outline: Outline, seed: int, player_names: Sequence[Hashable] | None
    ) -> list[Bools]:
        if self._covers_all(outline.n_players):
            return Exact()._coalitions(outline, seed, player_names)
        return designs(outline, self._counts(outline.n_players)[-1], seed)

    def _seconds(self, outline: Outline, n_rows: int) -> float:
        margins = outline.margin_splits * outline.fits_of_margins
        return sum(
            Exact()._seconds(outline, n_rows)
            if count == 2**outline.n_players
            else stages(outline, outline.n_splits * count + margins, n_rows).total
            for count in self._counts(outline.n_players)
        )

    def _estimate(self, problem: Problem) -> MethodResult:
        n_players = problem.games.n_players
        splits, earlier = list(problem.splits()), None
        check_system(problem.system, splits[0].sample)
        counts = self._counts(n_players)
        for before, count in pairwise([0, *counts]):
            report = stretch(problem.report, before / counts[-1], count / counts[-1])
            in_round = replace(problem, report=report)
            if count == 2**n_players:
                return Exact()._estimate(in_round)
            chosen = designs(problem.outline, count, problem.seed)
            tally, error = model_and_allocate(in_round, splits, chosen)
            values = tally.values[tally.defined]
            # The model judges its own errors, so a round must also agree with the one before.
            if earlier is not None:
                error = max(error, root_mean_square(values - earlier) / 2)
            error = relative_error(values, error)
            if earlier is not None and self.tolerance is not None and error <= self.tolerance:
                break
            earlier = values
        remedy = f"Raise the budget: method=Surrogate(max_coalitions=...) with more than {count}."
        if count == MAX_MODELLED:
            remedy = "Surrogate is at its limit: use PermutationSampling with many orders."
        return MethodResult(
            tally, lambda: count, convergence_warning(tally, error, self.tolerance), remedy
        )
