"""A cooperative game with one value per coalition and row."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_count
from .._coalitions import (
    Bools,
    CoalitionTable,
    Floats,
    batches,
    coalition_keys,
    describe_coalition,
    empty_and_full,
)
from .._memory import Memory

_CALL_CELLS = 2**24  # coalitions times rows, in one call of the value function
_ALL = slice(None)


class Game:
    """A value function that remembers what it has computed.

    Values beyond 256 MB go to a temporary folder, which is removed with the game.

    Parameters
    ----------
    value_function : callable
        Maps a boolean array of shape (coalitions, players) to an array of shape
        (coalitions, rows). The shape (coalitions,) means one row. It never sees a
        coalition twice.
    n_players : int
        The number of players.
    player_names : sequence, optional
        One distinct name per player. Without names, players go by their indices.

    Examples
    --------
    >>> game = Game(lambda coalitions: coalitions.sum(axis=1) ** 2, 3)
    >>> game([[True, True, False], [True, True, True]])
    array([[4.],
           [9.]])
    """

    def __init__(
        self,
        value_function: Callable[[Bools], ArrayLike],
        n_players: int,
        *,
        player_names: Sequence[Hashable] | None = None,
    ) -> None:
        if not callable(value_function):
            raise TypeError(
                "`value_function` must be a function of a boolean array of coalitions; "
                f"got {type(value_function).__name__}."
            )
        check_count("n_players", n_players, 1)
        names = list(range(n_players) if player_names is None else player_names)
        if len(names) != n_players or len(set(names)) != n_players:
            raise ValueError(
                f"`player_names` must hold {n_players} distinct names, one per player; "
                f"got {len(names)}, of which {len(set(names))} are distinct."
            )
        self.n_players = int(n_players)
        self.player_names = names
        self._value_function = value_function
        self._known = CoalitionTable()
        self._memory = Memory()
        self._n_rows: int | None = None

    def __call__(self, coalitions: ArrayLike) -> Floats:
        """The values of ``coalitions`` (coalitions, players), as (coalitions, rows)."""
        members = np.atleast_2d(np.asarray(coalitions))
        if members.ndim != 2 or members.shape[1] != self.n_players:
            raise ValueError(
                f"`coalitions` must have the shape (coalitions, {self.n_players}); "
                f"got {members.shape}."
            )
        if members.dtype != bool and not np.isin(members, (0, 1)).all():
            raise ValueError("`coalitions` must hold True or False for each player, not indices.")
        if not len(members):
            return np.empty((0, self.n_rows))
        return self._values(members.astype(bool)).copy()

    @property
    def n_rows(self) -> int:
        """The number of rows, which are separate games between the same players."""
        return self._n_rows or self._values(np.zeros((1, self.n_players), dtype=bool)).shape[1]

    def _ends(self) -> Floats:
        """Shape (2, rows): the values of the empty and the full coalition."""
        return self._values(empty_and_full(self.n_players))

    def _values(self, coalitions: Bools, rows: slice = _ALL) -> Floats:
        """As calling the game, without the checks and the copy: read-only.

        New coalitions are evaluated for all rows and stored, whichever ``rows`` are returned.
        """
        keys = coalition_keys(coalitions)
        new = self._known.missing(keys)
        parts = batches(len(new), _CALL_CELLS // (self._n_rows or 1))
        if len(new) == len(keys) and len(parts) == 1:  # saves reading them back from the store
            return self._keep(keys, self._evaluate(coalitions))[:, rows]
        for part in parts:
            self._keep([keys[i] for i in new[part].tolist()], self._evaluate(coalitions[new[part]]))
        return self._known.get(keys, rows)

    def _keep(self, keys: list[bytes], values: Floats) -> Floats:
        self._known.add(keys, self._memory.keep(values))
        return values

    def _evaluate(self, coalitions: Bools) -> Floats:
        # Both copies keep the value function's own buffers apart from what is remembered.
        values = np.array(self._value_function(coalitions.copy()), dtype=float)
        shape = values.shape
        if values.ndim == 1:
            values = values[:, None]
        if (
            values.ndim != 2
            or not values.size
            or values.shape != (len(coalitions), self._n_rows or values.shape[1])
        ):
            raise ValueError(
                f"`value_function` returned the shape {shape} for {len(coalitions)} coalitions. "
                f"Return ({len(coalitions)}, {self._n_rows or 'rows'}): one line per coalition, "
                "with the same rows in every call."
            )
        if not np.isfinite(values).all():
            index, row = np.argwhere(~np.isfinite(values))[0]
            raise ValueError(
                f"The value of {describe_coalition(coalitions[index], self.player_names)} is "
                f"{values[index, row]} in row {row}, which cannot be shared out. Make the value "
                "function finite for every coalition."
            )
        self._n_rows = values.shape[1]
        return values


def game_within(
    memory: Memory, value_function: Callable[[Bools], ArrayLike], player_names: Sequence[Hashable]
) -> Game:
    """A game that keeps its values within a budget that it shares with others."""
    game = Game(value_function, len(player_names), player_names=player_names)
    game._memory = memory
    return game


class RowsOf(Game):
    """Some rows of a game, which evaluates and remembers all of its own."""

    def __init__(self, game: Game, rows: slice) -> None:
        super().__init__(game, game.n_players, player_names=game.player_names)
        self._game, self._rows = game, rows

    def _values(self, coalitions: Bools, rows: slice = _ALL) -> Floats:
        return self._game._values(coalitions, self._rows)[:, rows]


class NormalizedGame(Game):
    """``(v(A) - v(0)) / (v(D) - v(0))``, where ``0`` is the empty coalition and ``D`` the full one.

    Rows where that is undefined are left at zero, by an infinite ``gain``.
    """

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.n_players, player_names=game.player_names)
        self.raw = game
        self._empty, full = game._ends()
        gain = full - self._empty
        self._n_rows = len(gain)
        # A gain at the level of rounding error would turn that error into attributions.
        self.undefined = np.abs(gain) <= 1e-12 * np.maximum(np.abs(full), np.abs(self._empty))
        self.gain = np.where(self.undefined, np.inf, gain)

    def _values(self, coalitions: Bools, rows: slice = _ALL) -> Floats:
        values = self.raw._values(coalitions, rows) - self._empty[rows]
        values /= self.gain[rows]
        return values


def before_normalizing(game: Game) -> tuple[Game, Floats]:
    """The game as it was, and what each row's gains are divided by."""
    if isinstance(game, NormalizedGame):
        return game.raw, game.gain
    return game, np.ones(game.n_rows)


def check_game(game: object) -> None:
    if not isinstance(game, Game):
        raise TypeError(
            f"`game` must be a Game; got {type(game).__name__}. Wrap a value function in "
            "Game(value_function, n_players), or use explainer.game(X)."
        )
