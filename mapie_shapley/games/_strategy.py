"""A checked method for the games of one or more splits, and how "auto" chooses it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from .._checks import warn
from .._coalitions import Bools
from .._memory import Memory
from ._attributions import Attributions
from ._exact import Exact
from ._method import Estimate, Method, Outline
from ._problem import Games, Problem
from ._weight_systems import WeightSystem, implements, is_built_in, weighs_by_row
from .permutation import PermutationSampling
from .surrogate import Surrogate, check_players, default_budget

_EXACT_PLAYERS = 12
_EXACT_PLAYERS_IF_CHEAP = 16
_EXACT_COALITIONS_IF_CHEAP = 2**20  # of all splits together
_SAMPLED_COALITIONS = 5_000
_SAMPLED_COALITIONS_IF_CHEAP = 60_000
_SHARED_UP_TO_16_PLAYERS = 2_000  # from 13 on; 1,000 leave too much of a noisy model's error
_FEWEST_ORDERS = 20
_FEWEST_PER_SPLIT = 10


@dataclass(frozen=True)
class Strategy:
    """``method`` is what each split gets. ``name`` says it in words."""

    method: Method
    system: WeightSystem
    n_players: int
    n_splits: int
    name: str

    def coalitions(self, seed: int, player_names: Sequence[Hashable] | None = None) -> list[Bools]:
        """For each split, the distinct coalitions that will be asked for. Evaluates no game.

        Under a tolerance this is the upper limit. Where orders depend on the game, or on
        ``player_names`` that are not given, it is a typical draw.
        """
        return self.method._coalitions(self._outline, seed, player_names)

    def seconds(self, n_rows: int) -> float:
        """A rough estimate of the allocation's own time, without fits and predictions."""
        return self.method._seconds(self._outline, n_rows)

    def allocate(self, games: Games, *, normalize: bool, seed: int, memory: Memory) -> Attributions:
        """The mean allocation over the splits. What is learnt is kept in ``memory``."""
        estimate = self.estimate(games, normalize, seed, memory)
        return estimate.tally.attributions(self.method._is_exact(self.n_players))

    def estimate(self, games: Games, normalize: bool, seed: int, memory: Memory) -> Estimate:
        """Run the method, and give each warning once."""
        if not isinstance(normalize, bool | np.bool_):
            raise ValueError(f"`normalize` must be True or False; got {normalize!r}.")
        problem = Problem(games, self.system, bool(normalize), seed, memory)
        estimate = self.method._estimate(problem)
        if problem.undefined.any():
            warn(
                f"`normalize=True`: in {problem.undefined.sum()} of {games.n_rows} rows the value "
                "with all players equals the value with none"
                f"{', in at least one split' * (self.n_splits > 1)}, so those rows are NaN. Use "
                "normalize=False for them."
            )
        if estimate.doubt:
            warn(estimate.doubt)
        return estimate

    @property
    def _outline(self) -> Outline:
        return Outline(self.n_players, self.n_splits, self.system)


def choose_strategy(
    method: object, n_players: int, system: WeightSystem, *, cheap: bool, n_splits: int
) -> Strategy:
    """The checked strategy. ``cheap`` says that a coalition costs microseconds, not a fit."""
    if isinstance(method, str) and method == "auto":
        method = _for_one_split(n_players, system, cheap)
        if n_splits > 1:
            return _share_budget(method, n_players, system, cheap, n_splits)
    elif isinstance(method, str) and method == "exact":
        method = Exact()
    if not isinstance(method, Method):
        raise ValueError(
            "`method` must be 'auto', 'exact', or an instance of Exact, PermutationSampling or "
            f"Surrogate, such as Surrogate(2000); got {method!r}."
        )
    method._check(n_players, system)
    name = method._name(n_players) + f", for each of {n_splits} splits" * (n_splits > 1)
    return Strategy(method, system, n_players, n_splits, name)


def _for_one_split(n_players: int, system: WeightSystem, cheap: bool) -> Method:
    affordable = _EXACT_PLAYERS_IF_CHEAP if cheap else _EXACT_PLAYERS
    if n_players <= affordable or not implements(system, "sample_orders"):
        return Exact()
    return _estimator(n_players, system, cheap)


def _estimator(n_players: int, system: WeightSystem, cheap: bool) -> Method:
    # With cheap coalitions, many orders beat the few thousand coalitions that a surrogate
    # can digest, unless the orders have to be reweighted for each row.
    if is_built_in(system) and (not cheap or weighs_by_row(system)):
        return Surrogate()
    budget = _SAMPLED_COALITIONS_IF_CHEAP if cheap else _SAMPLED_COALITIONS
    return PermutationSampling(max(budget // n_players, _FEWEST_ORDERS))


def _share_budget(
    alone: Method, n_players: int, system: WeightSystem, cheap: bool, n_splits: int
) -> Strategy:
    """All splits together take about as many fits as an estimate of one split would."""

    def for_each(method: Method) -> Strategy:
        return choose_strategy(method, n_players, system, cheap=cheap, n_splits=n_splits)

    few = n_players <= _EXACT_PLAYERS
    # Proportional weights need every player alone, in every split.
    fewest = max(_FEWEST_PER_SPLIT, (2 * n_players + 2) * weighs_by_row(system))
    total = _SHARED_UP_TO_16_PLAYERS if 13 <= n_players <= 16 else default_budget(n_players)
    share = max(total // n_splits, fewest)
    affordable = share if few else _EXACT_COALITIONS_IF_CHEAP // n_splits
    if not implements(system, "sample_orders") or (alone == Exact() and 2**n_players <= affordable):
        return for_each(Exact())
    method = _estimator(n_players, system, cheap and not few)
    if isinstance(method, PermutationSampling):
        budget = total if few else _distinct(n_players, method.n_permutations)
        n_orders = method.n_permutations
        while n_orders > 2 and n_splits * _distinct(n_players, n_orders, few) > 0.99 * budget:
            n_orders = int(0.98 * n_orders)
        return for_each(PermutationSampling(n_orders))
    check_players(n_players)
    name = f"Surrogate({share * n_splits}), shared between {n_splits} splits"
    return Strategy(Surrogate(share), system, n_players, n_splits, name)


def _distinct(n_players: int, n_orders: int, at_most: bool = False) -> float:
    """How many coalitions so many uniform orders meet: on average, or at most."""
    of_size = comb(n_players, np.arange(n_players + 1)).clip(max=1e15)
    if at_most:
        return float(np.minimum(of_size, n_orders).sum())
    return float(-of_size @ np.expm1(-n_orders / of_size))
