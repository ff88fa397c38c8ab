"""From a user's game to its allocation."""

from dataclasses import replace

import numpy as np

from .._checks import as_seed
from .._types import RandomState
from ._auto import choose_strategy
from ._game import Game, check_game
from ._method import Allocation, Method
from ._problem import Problem, games_of
from ._weight_systems import WeightSystem, as_weight_system


def allocate(
    game: Game,
    allocation: str | WeightSystem = "shapley",
    *,
    method: str | Method = "auto",
    normalize: bool = False,
    random_state: RandomState = 0,
) -> Allocation:
    """Share out what the players gain together, in each row of a game.

    Parameters
    ----------
    game : Game
        The game.
    allocation : "shapley", "proportional" or WeightSystem, default="shapley"
        The rule that shares each dividend.
    method : "auto", "exact", Exact, PermutationSampling or Surrogate, default="auto"
        "auto" is exact up to 12 players, and estimates beyond.
    normalize : bool, default=False
        Allocate ``(v(A) - v(0)) / (v(D) - v(0))``, so that each row sums to one. A row with
        ``v(D) == v(0)`` gets NaN, with a warning.
    random_state : int, NumPy generator or None, default=0
        Seeds the choice of coalitions.

    Returns
    -------
    Allocation

    Examples
    --------
    >>> from mapie_shapley import Game, allocate
    >>> gloves = Game(lambda c: c[:, 0] & (c[:, 1] | c[:, 2]), 3)
    >>> allocate(gloves).values.round(3)
    array([[0.667, 0.167, 0.167]])
    """
    check_game(game)
    system = as_weight_system(allocation)
    strategy = choose_strategy(method, game.n_players, system, cheap=False, n_splits=1)
    if not isinstance(normalize, bool | np.bool_):
        raise ValueError(f"`normalize` must be True or False; got {normalize!r}.")
    seed = as_seed(random_state)
    problem = Problem(games_of(game), strategy.outline, bool(normalize), seed, game._memory)
    estimate = replace(strategy, automatic=False).estimate(problem)  # there is no `max_fits` here
    result = estimate.tally.attributions(exact=False)
    count, converged = estimate.count_coalitions(), estimate.warning is None
    return Allocation(result.values, result.standard_errors, result.base_values, count, converged)
