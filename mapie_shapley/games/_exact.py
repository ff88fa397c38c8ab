"""Exact allocation from the dividends of all coalitions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._coalitions import Bools, Floats, all_coalitions, batches
from ._attributions import Tally
from ._dividends import MAX_EXACT_PLAYERS, moebius_transform
from ._game import Game
from ._machine_speed import machine_speed
from ._method import Method, MethodResult
from ._priorities import Priorities
from ._problem import Outline, Problem
from ._weight_systems import WeightSystem, check_system, checked_shares, is_built_in, priorities_of

_BLOCK_CELLS = 2**22  # numbers in one temporary array: 32 MB


@dataclass(frozen=True)
class Exact(Method):
    """Evaluate all ``2**players`` coalitions. Takes any weight system, and up to 20 players.

    Examples
    --------
    >>> from mapie_shapley import Game, allocate
    >>> allocate(Game(lambda c: c.any(axis=1), 4), method=Exact()).values
    array([[0.25, 0.25, 0.25, 0.25]])
    """

    def _name(self, n_players: int) -> str:
        return "Exact()"

    def _is_exact(self, n_players: int) -> bool:
        return True

    def _check(self, n_players: int, system: WeightSystem) -> None:
        if n_players > MAX_EXACT_PLAYERS:
            raise ValueError(
                f"`method`: an exact run over {n_players} players needs 2**{n_players} "
                f"coalitions, and the limit is {MAX_EXACT_PLAYERS} players. Estimate with "
                "Surrogate() or PermutationSampling(), or join columns with `feature_groups`. "
                "A weight system of your own needs `sample_orders` to be estimated."
            )

    def _most_coalitions(self, outline: Outline) -> int:
        return int(2**outline.n_players)

    def _coalitions(
        self, outline: Outline, seed: int, player_names: Sequence[Hashable] | None
    ) -> list[Bools]:
        return [all_coalitions(outline.n_players)] * outline.n_splits

    def _seconds(self, outline: Outline, n_rows: int) -> float:
        # Measured passes over each coalition and player: some to set up, and some for each row.
        per_row = 0.5 if is_built_in(outline.system) else 1
        cells = outline.n_splits * 2**outline.n_players * outline.n_players
        return float(cells * (20 + per_row * n_rows) * machine_speed().per_cell)

    def _estimate(self, problem: Problem) -> MethodResult:
        coalitions, system = all_coalitions(problem.games.n_players), problem.system
        games, tally = problem.games, Tally(problem)
        for split in problem.splits():
            for rows, game in split.row_batches(len(coalitions)):
                check_system(system, game)
                table = game._values(coalitions)
                if is_built_in(system):
                    values = _by_priorities(table, coalitions[1:], priorities_of(system, game))
                else:
                    values = _by_shares(table, coalitions[1:], system, game)
                tally.add(split.index, rows, values, table[0])
                del game, table  # before the next batch takes as much memory
                problem.report((split.index + rows.stop / games.n_rows) / games.n_splits)
        return MethodResult(tally, lambda: len(coalitions))


def _by_priorities(table: Floats, coalitions: Bools, priorities: Priorities) -> Floats:
    """Shape (rows, players), for a built-in system. ``table`` has the values of all coalitions
    and rows, and ``coalitions`` lacks the empty one, whose dividend is the base value."""
    shared = len(priorities) == 1  # all rows have the same weights
    matrix = priorities.shares(coalitions)[0] if shared else coalitions.astype(float)
    values = []
    for rows in batches(table.shape[1], _BLOCK_CELLS // len(table)):
        dividends = moebius_transform(table[:, rows])[1:]
        values.append(
            dividends.T @ matrix if shared else priorities[rows].share_out(dividends, matrix)
        )
    return np.vstack(values)


def _by_shares(table: Floats, coalitions: Bools, system: WeightSystem, game: Game) -> Floats:
    """As ``_by_priorities``, for a user's system: each dividend times the members' shares."""
    dividends = moebius_transform(table)[1:]
    values = np.zeros((game.n_rows, game.n_players))
    for block in batches(len(coalitions), _BLOCK_CELLS // values.size):
        shares = checked_shares(system, coalitions[block], game)
        values += (dividends[block].T[:, None] @ shares)[:, 0]
    return values
