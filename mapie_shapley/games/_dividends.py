"""Harsanyi's (1963) dividends: what a coalition adds beyond all of its parts.

The dividend of ``A`` is the sum of ``(-1)^(|A| - |B|) v(B)`` over its subsets ``B``. That is the
Moebius transform of the values ``v``. It is computed a player at a time: from each coalition with
that player, subtract the same coalition without it.
"""

from collections.abc import Hashable
from itertools import combinations
from math import comb

import numpy as np

from .._checks import check_count
from .._coalitions import Floats
from ._game import Game, check_game

MAX_EXACT_PLAYERS = 20  # a million coalitions


def moebius_transform(values: Floats) -> Floats:
    """Dividends from the values (2**players, rows), both ordered as ``all_coalitions``."""
    table = np.array(values, order="C")
    n_players, n_rows = int(np.log2(len(table))), table.shape[1]
    for player in range(n_players):
        # In that order, 2**player coalitions without the player are followed by the same with it.
        runs = table.reshape(-1, 2, 2**player * n_rows)  # a view, so the table changes
        runs[:, 1] -= runs[:, 0]
    return table


def dividends(game: Game, *, max_order: int | None = None) -> dict[tuple[Hashable, ...], Floats]:
    """The Harsanyi dividend of every coalition of at most ``max_order`` players.

    Parameters
    ----------
    game : Game
        Only the coalitions that are returned are evaluated.
    max_order : int, optional
        The largest coalition; by default all players.

    Returns
    -------
    dict
        From a tuple of player names (or indices) to an array of shape (rows,), smallest
        coalitions first. The empty tuple holds the value of the empty coalition.

    Examples
    --------
    >>> both = Game(lambda c: c[:, 0] & c[:, 1], 2, player_names=["a", "b"])
    >>> dividends(both)
    {(): array([0.]), ('a',): array([0.]), ('b',): array([0.]), ('a', 'b'): array([1.])}
    """
    check_game(game)
    n_players = game.n_players
    if max_order is not None:
        check_count("max_order", max_order, 0)
    sizes = range((n_players if max_order is None else min(max_order, n_players)) + 1)
    count = sum(comb(n_players, size) for size in sizes)
    if count > 2**MAX_EXACT_PLAYERS:
        raise ValueError(
            f"`max_order={max_order}` needs {count:,} coalitions of {n_players} players, and the "
            f"limit is {2**MAX_EXACT_PLAYERS:,}. Pass a smaller `max_order`, such as 2."
        )
    subsets = [subset for size in sizes for subset in combinations(range(n_players), size)]
    coalitions = np.zeros((count, n_players), dtype=bool)
    for coalition, subset in zip(coalitions, subsets, strict=True):
        coalition[list(subset)] = True
    table = game(coalitions)
    for player in range(n_players):
        # Taking one player out keeps the order of the rest, so the two selections line up.
        holds = coalitions[:, player]
        table[holds] -= table[np.flatnonzero(~holds)[: holds.sum()]]
    names = game.player_names
    return {
        tuple(names[player] for player in subset): dividend
        for subset, dividend in zip(subsets, table, strict=True)
    }
