"""Allocation through a Gaussian process that is fitted to some of the coalitions."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import linalg

from .._checks import check_count, check_tolerance
from .._coalitions import Bools, Floats, Ints, batches
from ._design import design
from ._dividends import MAX_EXACT_PLAYERS
from ._exact import Exact
from ._game import Game
from ._kernel import Term, covariance, learn_kernel
from ._method import Estimate, Method, doubt_about, relative_error
from ._paths import allocate_sections, allocate_sums, arrival_path, prior_variance
from ._priorities import Priorities
from ._weights import WeightSystem, is_built_in, priorities_of

_MAX_MODELLED = 12_000  # the covariance matrix is then 1.2 GB
_LEARNING_COALITIONS = 1_000
_LEARNING_ROWS = 64
_VARIANCE_OPERATIONS = 2 * 10**11
_BLOCK_CELLS = 2**22
# The posterior takes the kernel as known and as right for every row. Without this margin, 95%
# limits covered about 93% on refit games.
_ERROR_MARGIN = 1.1


@dataclass(frozen=True)
class Surrogate(Method):
    """Fit a model of the game to a few coalitions, and allocate that model.

    The model is a Gaussian process. One set of coalitions serves all rows and all built-in
    weight systems, and each row adds up exactly. The estimate is not unbiased, and its standard
    errors rest on the model.

    Parameters
    ----------
    max_coalitions : int, optional
        The most coalitions to evaluate: at least ``players + 2``. By default 50 per player, but
        from 1,000 to 5,000. A budget that covers all coalitions gives the exact result; short of
        that, at most 12,000 are used.
    tolerance : float, optional
        Stop once the root-mean-square standard error is below this fraction of the
        root-mean-square attribution.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> game = Game(lambda coalitions: np.sqrt(1 + coalitions @ np.arange(20.0)), 20)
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
        default = max(min(max(50 * n_players, 1_000), 5_000), min(4 * n_players, _MAX_MODELLED))
        return self.max_coalitions or default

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
        if min(self._budget(n_players), _MAX_MODELLED) < min(n_players + 2, 2**n_players):
            raise ValueError(
                f"`max_coalitions` must be at least {n_players + 2} for {n_players} players: each "
                f"one alone, none and all. Raise it, to {20 * n_players} or so."
            )

    def _estimate(self, game: Game, system: WeightSystem, seed: int) -> Estimate:
        n_players = game.n_players
        budget = self._budget(n_players)
        last = budget if self._covers_all(n_players) else min(budget, _MAX_MODELLED)
        count = last if self.tolerance is None else min(max(10 * n_players, 200), last)
        while True:
            if count >= 2**n_players or count > _MAX_MODELLED:
                return Exact()._estimate(game, system, seed)
            coalitions = design(n_players, count, seed)
            table = game._values(coalitions)
            values, errors = _model_and_allocate(coalitions, table, priorities_of(system, game))
            error = relative_error(values, errors)
            if count == last or (self.tolerance is not None and error <= self.tolerance):
                break
            count = min(2 * count, last)
        remedy = f"Raise the budget: method=Surrogate(max_coalitions=...) with more than {count}."
        if count == _MAX_MODELLED:
            remedy = "Surrogate is at its limit: use PermutationSampling with many orders."
        return Estimate(values, errors, count, doubt_about(error, self.tolerance, remedy))


def _spread(total: int, count: int) -> Ints:
    return np.unique(np.linspace(0, total - 1, count).round().astype(np.intp))


def _model_and_allocate(
    coalitions: Bools, table: Floats, priorities: Priorities
) -> tuple[Floats, Floats]:
    gains = table - table[0]
    spread = gains.std(axis=0)
    varying = np.flatnonzero(spread > 0)
    if not len(varying):
        zeros = np.zeros((table.shape[1], coalitions.shape[1]))
        return zeros, zeros.copy()
    members = coalitions.astype(float)
    standard = (gains - gains.mean(axis=0)) / np.where(spread > 0, spread, 1.0)

    # The ends and a random part of the rest are enough to learn the kernel.
    shuffled = 2 + np.random.default_rng(0).permutation(len(members) - 2)
    seen = np.concatenate([[0, 1], shuffled])[:_LEARNING_COALITIONS]
    rows = varying[_spread(len(varying), _LEARNING_ROWS)]
    terms = learn_kernel(members[seen], standard[np.ix_(seen, rows)])

    factor = linalg.cholesky(covariance(terms, members).T, lower=True, overwrite_a=True)
    coefficients = linalg.cho_solve((factor, True), standard)
    deviation = _ERROR_MARGIN * np.sqrt((coefficients * standard).mean(axis=0)) * spread
    values = _allocate(terms, members, priorities, coefficients) * spread[:, None]
    errors = _unit_errors(terms, members, priorities, factor) * deviation[:, None]
    # The model passes through both ends, so only the error of the quadrature is left to share.
    values += (gains[1] - values.sum(axis=1))[:, None] / values.shape[1]
    return values, errors


def _allocate(
    terms: list[Term], members: Floats, priorities: Priorities, coefficients: Floats
) -> Floats:
    if len(priorities) == 1:
        return coefficients.T @ allocate_sections(terms, members, arrival_path(priorities))
    return np.vstack(
        [
            allocate_sums(terms, members, arrival_path(priorities[rows]), coefficients[:, rows])
            for rows in batches(len(priorities), _BLOCK_CELLS // (64 * len(members)))
        ]
    )


def _unit_errors(
    terms: list[Term], members: Floats, priorities: Priorities, factor: Floats
) -> Floats:
    """Posterior standard deviations for a row of unit scale.

    Each set of weights costs a pass over ``factor``. With too many, a player takes its error
    from the computed row in which its share of the weight is most alike.
    """
    affordable = _VARIANCE_OPERATIONS // (factor.size * members.shape[1])
    chosen = _spread(len(priorities), min(max(affordable, 8), 128))
    errors = []
    for row in chosen:
        path = arrival_path(priorities[row : row + 1])
        sections = allocate_sections(terms, members, path)
        explained = linalg.solve_triangular(factor, sections, lower=True, check_finite=False)
        variance = prior_variance(terms, path) - (explained**2).sum(axis=0)
        errors.append(np.sqrt(np.maximum(variance, 0)))
    if len(chosen) == len(priorities):
        return np.array(errors)
    weights = np.maximum(priorities.weights * priorities.levels, 1e-9)
    logs = np.log(weights / weights.sum(axis=1, keepdims=True))
    nearest = np.array([np.abs(row - logs[chosen]).argmin(axis=0) for row in logs])
    return np.take_along_axis(np.array(errors), nearest, axis=0)
