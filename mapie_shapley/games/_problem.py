"""What a method is asked to allocate: each split's game, in batches of rows that fit in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from .._coalitions import Bools, batches
from .._memory import Memory
from ._game import Game, NormalizedGame, RowsOf, before_normalizing
from ._weight_systems import WeightSystem, weighs_by_row

# Coalitions times rows. A batch takes half of what the budget allows games, within these limits.
_BATCH_CELLS, _FEWEST_BATCH_CELLS = 2**24, 2**20
_SAMPLE_ROWS = 4_096  # enough to check a weight system on, and to learn from

OnProgress = Callable[[float], None]  # is told what share of some work is done


def stretch(report: OnProgress, start: float, stop: float) -> OnProgress:
    """The report of a step that takes the whole work from the share ``start`` to ``stop``."""
    return lambda share: report(start + share * (stop - start))


def split_seed(seed: int, split: int) -> int:
    """The first split draws what a call without splits draws, so that they share fits."""
    if split == 0:
        return seed
    return int(np.random.SeedSequence([seed, split]).generate_state(1)[0])


@dataclass(frozen=True)
class Games:
    """The same rows' games under one or more splits.

    ``of_rows(split, rows)`` is the game of those rows. Each call may cost a pass of predictions,
    but no new fit for a coalition that was seen before.

    ``reference(split)`` is the same game on at most 64 fixed rows, from which an estimator
    learns what it keeps between calls. With None, it learns from the rows themselves.
    """

    n_players: int
    n_rows: int
    n_splits: int
    of_rows: Callable[[int, slice], Game]
    reference: Callable[[int], Game] | None = None


@dataclass(frozen=True)
class Outline:
    """What is known of a problem before any game is made.

    In the first ``margin_splits`` splits, a surrogate sees each player alone and left out on top
    of its own budget.
    """

    n_players: int
    n_splits: int
    system: WeightSystem
    margin_splits: int = 0

    @property
    def fits_of_margins(self) -> int:
        """The fits that each player alone and left out add to a split. Proportional weights need
        the players alone anyway."""
        return self.n_players * (1 if weighs_by_row(self.system) else 2)


@dataclass(frozen=True)
class Problem:
    """All that a method is given."""

    games: Games
    outline: Outline
    normalize: bool
    seed: int
    memory: Memory
    report: OnProgress = lambda share: None

    @property
    def system(self) -> WeightSystem:
        return self.outline.system

    def splits(self) -> Iterator["SplitGame"]:
        """One at a time, since each remembers its values."""
        return (SplitGame(self, index) for index in range(self.games.n_splits))

    @cached_property
    def undefined(self) -> Bools:
        """The rows that cannot be normalized in some split."""
        result = np.zeros(self.games.n_rows, dtype=bool)
        if not self.normalize:
            return result
        for split in self.splits():
            assert isinstance(split.whole, NormalizedGame)
            result |= split.whole.undefined
        return result


class SplitGame:
    """The game of one split, normalized if that was asked for."""

    def __init__(self, problem: Problem, index: int) -> None:
        self.index, self.seed = index, split_seed(problem.seed, index)
        self._games, self._normalize = problem.games, problem.normalize
        # Games may keep a third of the budget, a batch takes half of that, and a cell is 8 bytes.
        self._cells = min(
            max(problem.memory.budget // (3 * 2 * 8), _FEWEST_BATCH_CELLS), _BATCH_CELLS
        )

    @cached_property
    def whole(self) -> Game:
        """All rows: for a few coalitions only, unless it is the only batch."""
        return self._rows(slice(0, self._games.n_rows))

    @cached_property
    def sample(self) -> Game:
        """All rows, or an even selection if they are many."""
        step = ceil(self._games.n_rows / _SAMPLE_ROWS)
        return self.whole if step == 1 else self._rows(slice(0, self._games.n_rows, step))

    @cached_property
    def reference(self) -> Game:
        """The rows to learn from, never normalized."""
        if self._games.reference is None:
            return before_normalizing(self.sample)[0]
        return self._games.reference(self.index)

    def row_batches(self, n_coalitions: int) -> Iterator[tuple[slice, Game]]:
        """Successive rows, few enough to hold the values of so many coalitions."""
        parts = batches(self._games.n_rows, self._cells // n_coalitions)
        return ((rows, self.whole if len(parts) == 1 else self._rows(rows)) for rows in parts)

    def _rows(self, rows: slice) -> Game:
        game = self._games.of_rows(self.index, rows)
        game._n_rows = len(range(self._games.n_rows)[rows])  # saves asking for the ends
        return NormalizedGame(game) if self._normalize else game


def games_of(game: Game) -> Games:
    """A user's game cannot be evaluated for some rows, so their values are read from its store."""
    n_rows = game.n_rows

    def of_rows(split: int, rows: slice) -> Game:
        return game if rows == slice(0, n_rows) else RowsOf(game, rows)

    return Games(game.n_players, n_rows, 1, of_rows)
