"""The swap game: the predictor stays as it is, and a row swaps columns with reference rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._coalitions import Bools, Floats, Ints, batches
from ...conformal.tables import Data, Table, mix
from ...games import Game

_CELLS_AT_ONCE = 2**20  # of a table of mixed rows


@dataclass(frozen=True)
class Swaps:
    """The values of rows that take a coalition's columns from ``X``, and the others from
    ``reference``. ``predict`` gives the value of each row of a table."""

    predict: Callable[[Table], Floats]
    data: Data
    X: Table
    reference: Table

    @cached_property
    def own(self) -> Floats:
        return self.predict(self.X)

    @cached_property
    def base(self) -> Floats:
        return self.predict(self.reference)

    @property
    def _rows_at_once(self) -> int:
        return _CELLS_AT_ONCE // len(self.data.column_names)

    def mixed(self, rows: Ints, references: Ints, coalitions: Bools) -> Floats:
        """One value for each row, reference row and coalition, which are equally many."""
        sizes = coalitions.sum(axis=1)
        values = np.where(sizes == 0, self.base[references], self.own[rows])
        inner = np.flatnonzero((sizes > 0) & (sizes < coalitions.shape[1]))
        for lot in batches(len(inner), self._rows_at_once):
            chosen = inner[lot]
            columns = self.data.columns_of(coalitions[chosen])
            X = mix(self.X, self.reference, rows[chosen], references[chosen], columns)
            values[chosen] = self.predict(X)
        return values

    def game(self, rows: Ints) -> Game:
        """For each of these rows, the mean over all reference rows."""
        return self._game(rows, by_reference=False)

    def game_of_references(self) -> Game:
        """For each reference row, the mean over all rows."""
        return self._game(np.arange(len(self.own)), by_reference=True)

    def _game(self, rows: Ints, *, by_reference: bool) -> Game:
        names = self.data.player_names
        return Game(partial(self._means, rows, by_reference), len(names), player_names=names)

    def _means(self, rows: Ints, by_reference: bool, coalitions: Bools) -> Floats:
        shape = (len(coalitions), len(rows), len(self.base))
        sums = np.zeros((shape[0], shape[2 if by_reference else 1]))
        for lot in batches(int(np.prod(shape)), self._rows_at_once):
            coalition, row, reference = np.unravel_index(np.arange(lot.start, lot.stop), shape)
            values = self.mixed(rows[row], reference, coalitions[coalition])
            np.add.at(sums, (coalition, reference if by_reference else row), values)
        return sums / shape[1 if by_reference else 2]
