"""Weight systems: the rules that share a coalition's dividend among its members."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._coalitions import Bools, Floats, Ints
from ._game import Game
from ._priorities import Priorities


class WeightSystem(ABC):
    """The base class of a rule that shares out dividends.

    Write :meth:`shares`, and the rule works with ``Exact``. Add :meth:`sample_orders`, and
    it works with ``PermutationSampling``. Add :meth:`order_log_probability` too, and its
    orders can be reweighted, or differ by row.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> class FirstTakesAll(WeightSystem):
    ...     def shares(self, coalitions, game):
    ...         return coalitions & (coalitions.cumsum(axis=1) == 1)
    >>> allocate(Game(lambda c: c.all(axis=1), 3), FirstTakesAll()).values
    array([[1., 0., 0.]])
    """

    @abstractmethod
    def shares(self, coalitions: Bools, game: Game) -> ArrayLike:
        """Each member's share of each coalition's dividend: the paper's lambda.

        ``coalitions`` is boolean of shape (k, players), none of them empty. Return the shape
        (k, players), or (rows, k, players) if shares differ by row. Shares are non-negative,
        zero outside the coalition, and sum to one.
        """

    def sample_orders(self, n_orders: int, game: Game, rng: np.random.Generator) -> ArrayLike:
        """Draw orders of arrival: integers of shape (n_orders, players), first player first.

        A member's share must be its chance to arrive last of the coalition. If shares differ
        by row, draw each order for a row that is chosen uniformly at random.
        """
        raise NotImplementedError

    def order_log_probability(self, orders: Ints, game: Game) -> ArrayLike:
        """The log probability of each order: shape (n_orders,), or (rows, n_orders)."""
        raise NotImplementedError


class _BuiltIn(WeightSystem):
    """A weight system that is given by its priorities."""

    @abstractmethod
    def _priorities(self, game: Game) -> Priorities: ...

    def shares(self, coalitions: Bools, game: Game) -> Floats:
        shares = self._priorities(game).shares(np.asarray(coalitions, dtype=bool))
        return shares[0] if len(shares) == 1 else shares

    def sample_orders(self, n_orders: int, game: Game, rng: np.random.Generator) -> Ints:
        return self._priorities(game).sample_orders(n_orders, rng)

    def order_log_probability(self, orders: Ints, game: Game) -> Floats:
        result = self._priorities(game).log_probability(np.asarray(orders))
        return result[0] if len(result) == 1 else result


@dataclass(frozen=True)
class Shapley(_BuiltIn):
    """Equal shares: the Shapley value.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> needs_both = Game(lambda c: 12.0 * c.all(axis=1), 2, player_names=["a", "b"])
    >>> allocate(needs_both, Shapley()).values
    array([[6., 6.]])
    """

    def _priorities(self, game: Game) -> Priorities:
        return Priorities.from_weights(np.ones(game.n_players))


@dataclass(frozen=True, kw_only=True)
class ProportionalShapley(_BuiltIn):
    """Shares in proportion to what each player is worth alone, row by row.

    Parameters
    ----------
    centered : bool, default=False
        By default player ``j`` weighs ``|v({j})|``, as in the paper. For a bound, that depends
        on the target's origin. With ``centered=True`` it weighs ``|v({j}) - v(0)|``.

    Examples
    --------
    Two players are worth 1 and 3 alone, and 8 more together.

    >>> from mapie_shapley import allocate
    >>> game = Game(lambda c: c @ [1.0, 3.0] + 8 * c.all(axis=1), 2)
    >>> allocate(game, ProportionalShapley()).values
    array([[3., 9.]])
    """

    centered: bool = False

    def _priorities(self, game: Game) -> Priorities:
        alone = game._values(np.eye(game.n_players, dtype=bool))
        empty, _ = game._ends()
        return Priorities.from_weights(np.abs(alone - empty if self.centered else alone).T)


class WeightedShapley(_BuiltIn):
    """Shares in proportion to fixed weights; a coalition that weighs zero shares equally.

    Parameters
    ----------
    weights : sequence or mapping
        One finite, non-negative weight per player: in the players' order, or by name in a
        mapping or a pandas Series.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> needs_both = Game(lambda c: 12.0 * c.all(axis=1), 2, player_names=["a", "b"])
    >>> allocate(needs_both, WeightedShapley({"a": 1, "b": 2})).values
    array([[4., 8.]])
    """

    def __init__(self, weights: Sequence[float] | Mapping[Any, float] | ArrayLike) -> None:
        given: Any = weights
        self._names = list(given.keys()) if hasattr(given, "keys") else None
        try:
            listed = given if self._names is None else [given[name] for name in self._names]
            self._weights = np.array(listed, dtype=float)
        except (TypeError, ValueError):
            self._weights = np.array(np.nan)  # refused below, like other bad weights
        valid = np.isfinite(self._weights) & (self._weights >= 0)
        if self._weights.ndim != 1 or not valid.all():
            raise ValueError(
                "`weights` must hold one finite, non-negative number per player, as a sequence "
                f"or a mapping from name to weight; got {weights!r}."
            )

    def __repr__(self) -> str:
        weights = self._weights.tolist()
        shown = weights if self._names is None else dict(zip(self._names, weights, strict=True))
        return f"WeightedShapley({shown})"

    def _priorities(self, game: Game) -> Priorities:
        if self._names is not None:
            players = _find_players("weights", self._names, game)
            return Priorities.from_weights(self._weights[np.argsort(players)])
        if len(self._weights) != game.n_players:
            raise ValueError(
                f"`weights` has {len(self._weights)} entries, but there are {game.n_players} "
                "players. Give one weight per player; a feature group is one player."
            )
        return Priorities.from_weights(self._weights)


class OrderedShapley(_BuiltIn):
    """A dividend goes, in equal shares, to its members in the latest block.

    Parameters
    ----------
    order : sequence
        Blocks of players (names or indices), causes first. A player alone is a block of one.
        Every player stands in exactly one block.

    Examples
    --------
    >>> from mapie_shapley import allocate
    >>> needs_both = Game(lambda c: 12.0 * c.all(axis=1), 2, player_names=["a", "b"])
    >>> allocate(needs_both, OrderedShapley(["a", "b"])).values
    array([[ 0., 12.]])
    """

    def __init__(self, order: Sequence[Any]) -> None:
        if isinstance(order, str | set | Mapping) or not isinstance(order, Iterable):
            raise ValueError(
                "`order` must be a list of blocks of players, such as [['age'], ['income', "
                f"'debt']]; got {order!r}."
            )
        self._blocks = [
            list(block) if isinstance(block, Iterable) and not isinstance(block, str) else [block]
            for block in order
        ]

    def __repr__(self) -> str:
        return f"OrderedShapley({self._blocks})"

    def _priorities(self, game: Game) -> Priorities:
        players = _find_players("order", [name for block in self._blocks for name in block], game)
        levels = np.repeat(np.arange(len(self._blocks)), [len(block) for block in self._blocks])
        return Priorities(levels[None, np.argsort(players)], np.ones((1, game.n_players)))


def _find_players(argument: str, names: list[Hashable], game: Game) -> list[int]:
    """The index of each of ``names``, which must list every player once."""
    known = {name: index for index, name in enumerate(game.player_names)}
    players = []
    for name in names:
        # Integer column names become text in an explainer, and still win over positions.
        player = known.get(name, known.get(str(name)))
        if player is None and isinstance(name, Integral) and 0 <= int(name) < game.n_players:
            player = int(name)
        if player is None:
            raise ValueError(
                f"`{argument}` names {name!r}, which is not a player. Use {game.player_names}."
            )
        players.append(player)
    counts = np.bincount(np.array(players, dtype=int), minlength=game.n_players)
    for fault, wrong in (("repeats", counts > 1), ("leaves out", counts == 0)):
        if wrong.any():
            culprits = [game.player_names[player] for player in np.flatnonzero(wrong)]
            raise ValueError(f"`{argument}` {fault} {culprits}. List every player exactly once.")
    return players


def as_weight_system(allocation: object, argument: str = "allocation") -> WeightSystem:
    if isinstance(allocation, WeightSystem):
        return allocation
    named = {"shapley": Shapley, "proportional": ProportionalShapley}
    if isinstance(allocation, str) and allocation in named:
        return named[allocation]()
    raise ValueError(
        f"`{argument}` must be 'shapley', 'proportional' or an instance of a WeightSystem, such "
        f"as WeightedShapley(weights); got {allocation!r}."
    )


def is_built_in(system: WeightSystem) -> bool:
    """False also for a subclass of a built-in system that has its own shares."""
    return type(system).shares is _BuiltIn.shares


def weighs_by_row(system: WeightSystem) -> bool:
    """Whether it is the built-in system whose weights come from each row's game."""
    return is_built_in(system) and isinstance(system, ProportionalShapley)


def priorities_of(system: WeightSystem, game: Game) -> Priorities:
    assert isinstance(system, _BuiltIn)
    return system._priorities(game)


def implements(system: WeightSystem, hook: str) -> bool:
    """Whether ``system`` has the optional method named ``hook``.

    A subclass with its own shares inherits the orders of a built-in rule. Those no longer fit its
    shares, so they do not count.
    """
    method = getattr(type(system), hook)
    inherited = (getattr(WeightSystem, hook), getattr(_BuiltIn, hook))
    return is_built_in(system) or method not in inherited


def can_sample(system: WeightSystem) -> bool:
    return implements(system, "sample_orders")


def checked_shares(system: WeightSystem, coalitions: Bools, game: Game) -> Floats:
    """The system's shares, of shape (rows or 1, coalitions, players)."""
    shares = np.asarray(system.shares(coalitions.copy(), game), dtype=float)
    rule = f"`allocation`: {type(system).__name__}.shares"
    if shares.shape == coalitions.shape:
        shares = shares[None]
    elif shares.shape != (game.n_rows, *coalitions.shape):
        raise ValueError(
            f"{rule} returned the shape {shares.shape}. Return {coalitions.shape}, or "
            f"{(game.n_rows, *coalitions.shape)} for shares that differ by row."
        )
    faults = {
        "are not finite": ~np.isfinite(shares).all(axis=2),
        "are negative": (shares < -1e-12).any(axis=2),
        "are not zero outside the coalition": ((np.abs(shares) > 1e-12) & ~coalitions).any(axis=2),
        "do not sum to one": np.abs(shares.sum(axis=2) - 1) > 1e-6,
    }
    for fault, wrong in faults.items():
        if wrong.any():
            row, index = np.argwhere(wrong)[0]
            members = [game.player_names[j] for j in np.flatnonzero(coalitions[index])]
            raise ValueError(
                f"{rule} gave the coalition {members} shares that {fault}: "
                f"{shares[row, index].tolist()}. Return non-negative shares that sum to one "
                "over the members."
            )
    return shares / shares.sum(axis=2, keepdims=True)  # float32 shares must still add up


def check_system(system: WeightSystem, game: Game) -> None:
    """Try the rule on a few coalitions, so that a faulty one fails before the long work."""
    n_players = game.n_players
    if weighs_by_row(system):  # it is our own, and trying it would cost a fit for each player
        return
    # The first few players and the last few, in up to eight sizes.
    last_members = np.unique(np.linspace(0, n_players - 1, 8, dtype=int))
    first = np.arange(n_players) <= last_members[:, None]
    checked_shares(system, np.vstack([first, first[:, ::-1]]), game)
