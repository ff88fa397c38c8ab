"""What a method is asked to allocate: each split's game, in parts that fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._coalitions import Bools, batches
from .._memory import Memory
from ._game import Game, NormalizedGame, RowsOf
from ._games import Games
from ._weights import WeightSystem

_PART_CELLS = 2**24  # coalitions times rows
_SAMPLE_ROWS = 4_096


def split_seed(seed: int, split: int) -> int:
    """The first split draws what a call without splits draws, so that they share fits."""
    return int(np.random.SeedSequence([seed, split]).generate_state(1)[0]) if split else seed


@dataclass(frozen=True)
class Task:
    games: Games
    system: WeightSystem
    normalize: bool
    seed: int
    memory: Memory

    def splits(self) -> Iterator["Split"]:
        """One at a time, since each remembers its values."""
        return (Split(self, index) for index in range(self.games.n_splits))

    @cached_property
    def undefined(self) -> Bools:
        """The rows that cannot be normalized in some split."""
        result = np.zeros(self.games.n_rows, dtype=bool)
        for split in self.splits() if self.normalize else ():
            assert isinstance(split.whole, NormalizedGame)
            result |= split.whole.undefined
        return result


class Split:
    """The games of one split, normalized if that was asked for."""

    def __init__(self, task: Task, index: int) -> None:
        self.index, self.seed = index, split_seed(task.seed, index)
        self._games, self._normalize = task.games, task.normalize

    @cached_property
    def whole(self) -> Game:
        """All rows: for a few coalitions only, unless it is the only part."""
        return self._rows(slice(0, self._games.n_rows))

    @cached_property
    def sample(self) -> Game:
        """All rows, or an even selection if they are many."""
        step = -(-self._games.n_rows // _SAMPLE_ROWS)
        return self.whole if step == 1 else self._rows(slice(0, self._games.n_rows, step))

    @cached_property
    def reference(self) -> Game:
        """The rows to learn from."""
        if self._games.reference is None:
            return self.sample
        game = self._games.reference(self.index)
        return NormalizedGame(game) if self._normalize else game

    def parts(self, n_coalitions: int) -> Iterator[tuple[slice, Game]]:
        """Successive rows, few enough to hold the values of so many coalitions."""
        parts = batches(self._games.n_rows, _PART_CELLS // n_coalitions)
        return ((rows, self.whole if len(parts) == 1 else self._rows(rows)) for rows in parts)

    def _rows(self, rows: slice) -> Game:
        game = self._games.part(self.index, rows)
        game._n_rows = len(range(self._games.n_rows)[rows])  # saves asking for the ends
        return NormalizedGame(game) if self._normalize else game


def games_of(game: Game) -> Games:
    """A user's game cannot be evaluated for some rows, so its parts are read from its store."""
    n_rows = game.n_rows

    def part(split: int, rows: slice) -> Game:
        return game if rows == slice(0, n_rows) else RowsOf(game, rows)

    return Games(game.n_players, n_rows, 1, part)
