"""From a game to its allocation: choose the method, normalize, and warn once."""

from collections.abc import Iterable

import numpy as np

from .._checks import as_seed, warn
from ._exact import Exact
from ._game import Game, NormalizedGame, check_game
from ._method import Allocation, Method
from ._permutation import PermutationSampling
from ._surrogate import Surrogate
from ._weights import (
    ProportionalShapley,
    WeightSystem,
    as_weight_system,
    check_system,
    implements,
    is_built_in,
)

_AUTO_EXACT_PLAYERS = 12
_AUTO_EXACT_PLAYERS_IF_CHEAP = 16
_AUTO_COALITIONS = 5_000
_AUTO_COALITIONS_IF_CHEAP = 60_000


def allocate(
    game: Game,
    allocation: str | WeightSystem = "shapley",
    *,
    method: str | Method = "auto",
    normalize: bool = False,
    random_state: int | np.random.Generator | np.random.RandomState | None = 0,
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
    >>> gloves = Game(lambda c: c[:, 0] & (c[:, 1] | c[:, 2]), 3)
    >>> allocate(gloves).values.round(3)
    array([[0.667, 0.167, 0.167]])
    """
    check_game(game)
    system = as_weight_system(allocation)
    chosen = choose_method(method, game.n_players, system)
    return allocate_in_parts([game], system, chosen, normalize, as_seed(random_state))


def choose_method(
    method: object, n_players: int, system: WeightSystem, *, cheap: bool = False
) -> Method:
    """The checked method. ``cheap`` says that a coalition costs microseconds, not a fit."""
    if isinstance(method, str) and method in ("auto", "exact"):
        method = Exact() if method == "exact" else _automatic(n_players, system, cheap)
    if not isinstance(method, Method):
        raise ValueError(
            "`method` must be 'auto', 'exact', or an instance of Exact, PermutationSampling or "
            f"Surrogate, such as Surrogate(2000); got {method!r}."
        )
    method._check(n_players, system)
    return method


def _automatic(n_players: int, system: WeightSystem, cheap: bool) -> Method:
    affordable = _AUTO_EXACT_PLAYERS_IF_CHEAP if cheap else _AUTO_EXACT_PLAYERS
    if n_players <= affordable or not implements(system, "sample_orders"):
        return Exact()
    # With cheap coalitions, many orders beat the few thousand coalitions that a surrogate
    # can digest, unless the orders have to be reweighted for each row.
    if is_built_in(system) and (not cheap or isinstance(system, ProportionalShapley)):
        return Surrogate()
    budget = _AUTO_COALITIONS_IF_CHEAP if cheap else _AUTO_COALITIONS
    return PermutationSampling(max(budget // n_players, 20))


def allocate_in_parts(
    parts: Iterable[Game], system: WeightSystem, method: Method, normalize: bool, seed: int
) -> Allocation:
    """Allocate games that hold successive rows, keeping one in memory at a time."""
    if not isinstance(normalize, bool | np.bool_):
        raise ValueError(f"`normalize` must be True or False; got {normalize!r}.")
    estimates, bases, undefined_rows = [], [], []
    for game in parts:
        if normalize:
            game = NormalizedGame(game)
            undefined_rows.append(game.undefined)
        check_system(system, game)
        estimates.append(method._estimate(game, system, seed))
        bases.append(game._ends()[0] + 0.0)  # a copy, without negative zeros
        del game
    values = np.vstack([estimate.values for estimate in estimates])
    errors = np.vstack([estimate.standard_errors for estimate in estimates])
    if normalize and (undefined := np.concatenate(undefined_rows)).any():
        values[undefined] = errors[undefined] = np.nan
        warn(
            f"`normalize=True`: in {undefined.sum()} of {len(values)} rows the value with all "
            "players equals the value with none, so those rows are NaN. Use normalize=False "
            "for them."
        )
    doubt = next((estimate.doubt for estimate in estimates if estimate.doubt), None)
    if doubt:
        warn(doubt)
    return Allocation(values, errors, np.concatenate(bases), estimates[0].n_coalitions, not doubt)
