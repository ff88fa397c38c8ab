"""The swap game: the predictor stays as it is, and a row swaps columns with reference rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._coalitions import Bools, Floats, Ints, batches
from ...conformal.tables import Data, Table, mix
from ...games import Game

_CELLS_AT_ONCE = 2**20  # of a table of mixed rows
_ROUNDING = 1e-6  # of the value; float32 bounds differ by less
_TRIAL_ROWS = 500  # they show a value that one row in a hundred has, in 99 trials of 100


def trial_rows(n_rows: int) -> Ints:
    """The positions of a few of so many rows, evenly spread."""
    return np.linspace(0, n_rows - 1, min(n_rows, _TRIAL_ROWS)).astype(int)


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
        """The values of the rows of ``X``."""
        return self.predict(self.X)

    @cached_property
    def base(self) -> Floats:
        """The values of the reference rows."""
        return self.predict(self.reference)

    @property
    def rounding(self) -> float:
        """The difference between two values that may be only rounding error."""
        return _ROUNDING * max(np.abs(self.own).max(), np.abs(self.base).max())

    @property
    def n_mixed_per_row(self) -> int:
        """The mixed rows in one row's exact game: each reference row, for each inner coalition."""
        n_players = min(len(self.data.player_names), 40)  # beyond that, just "too many"
        return (2**n_players - 2) * len(self.base)

    @property
    def _rows_at_once(self) -> int:
        return _CELLS_AT_ONCE // len(self.data.column_names)

    def mixed(self, rows: Ints, references: Ints, coalitions: Bools) -> Floats:
        """Value ``i`` is that of ``X[rows[i]]`` in the columns of ``coalitions[i]``, and of
        ``reference[references[i]]`` in the others."""
        # The empty and the full coalition mix nothing, so their values are known.
        sizes = coalitions.sum(axis=1)
        values = np.where(sizes == 0, self.base[references], self.own[rows])
        inner = np.flatnonzero((sizes > 0) & (sizes < coalitions.shape[1]))
        for lot in batches(len(inner), self._rows_at_once):
            chosen = inner[lot]
            columns = self.data.columns_of(coalitions[chosen])
            X = mix(self.X, self.reference, rows[chosen], references[chosen], columns)
            values[chosen] = self.predict(X)
        return values

    def variance_alone(self, players: Bools) -> Floats:
        """The variance of what each of these players adds to a reference row, swapped on its own.

        It tells a feature without effect from one whose rare effect some draws have missed.
        """
        references = trial_rows(len(self.base))
        rows = np.arange(len(references)) % len(self.own)

        def gains(coalition: Bools) -> Floats:
            coalitions = np.tile(coalition, (len(rows), 1))
            return self.mixed(rows, references, coalitions) - self.base[references]

        variances = np.zeros(len(players))
        if np.ptp(gains(players)) > self.rounding:  # mostly, one trial clears them all
            for player in np.flatnonzero(players):
                variances[player] = gains(np.arange(len(players)) == player).var()
        return variances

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
        """Of the values of all (coalitions, rows, references), the mean over the reference rows,
        or ``by_reference`` over the rows. There are too many to hold, so they are summed in lots.
        """
        n_rows, n_references = len(rows), len(self.base)
        shape = (len(coalitions), n_rows, n_references)
        sums = np.zeros((len(coalitions), n_references if by_reference else n_rows))
        for lot in batches(int(np.prod(shape)), self._rows_at_once):
            coalition, row, reference = np.unravel_index(np.arange(lot.start, lot.stop), shape)
            values = self.mixed(rows[row], reference, coalitions[coalition])
            np.add.at(sums, (coalition, reference if by_reference else row), values)
        return sums / (n_rows if by_reference else n_references)
