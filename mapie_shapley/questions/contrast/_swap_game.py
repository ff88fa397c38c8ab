"""The swap game: the predictor stays as it is, and a row swaps columns with reference rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._coalitions import Bools, Floats, Ints, batches
from ...conformal.adapters import Workflow
from ...conformal.fits import Question, own_values
from ...conformal.tables import Table, mix, take
from ...games import Game

_CELLS_AT_ONCE = 2**20  # rows times columns
_SCORES_AT_ONCE = 2**23  # with folds, MAPIE pairs each row with each training row


@dataclass(frozen=True)
class Swaps:
    """The values of rows that take a coalition's columns from ``question.X``, and the others
    from ``reference``. ``on_predicting`` is told how many rows are predicted."""

    workflow: Workflow
    question: Question
    reference: Table
    on_predicting: Callable[[int], None]

    @cached_property
    def own(self) -> Floats:
        return self._whole(self.question.X)

    @cached_property
    def base(self) -> Floats:
        return self._whole(self.reference)

    def _whole(self, X: Table) -> Floats:
        lots = batches(X.shape[0], self._rows_at_once)
        return np.concatenate(
            [own_values(self.workflow, self.question, take(X, lot)) for lot in lots]
        )

    @property
    def _rows_at_once(self) -> int:
        data = self.workflow.data
        most = _CELLS_AT_ONCE // len(data.column_names)
        return (
            most if data.X_conformalize is not None else min(most, _SCORES_AT_ONCE // data.n_pooled)
        )

    def mixed(self, rows: Ints, references: Ints, coalitions: Bools) -> Floats:
        """One value for each row, reference row and coalition, which are equally many."""
        sizes = coalitions.sum(axis=1)
        values = np.where(sizes == 0, self.base[references], self.own[rows])
        inner = np.flatnonzero((sizes > 0) & (sizes < coalitions.shape[1]))
        for lot in batches(len(inner), self._rows_at_once):
            columns = self.workflow.data.columns_of(coalitions[chosen := inner[lot]])
            X = mix(self.question.X, self.reference, rows[chosen], references[chosen], columns)
            values[chosen] = own_values(self.workflow, self.question, X)
            self.on_predicting(len(chosen))
        return values

    def game(self, rows: Ints) -> Game:
        """For each of these rows, the mean over all reference rows."""
        return self._game(rows, by_reference=False)

    def game_of_references(self) -> Game:
        """For each reference row, the mean over all rows."""
        return self._game(np.arange(len(self.own)), by_reference=True)

    def _game(self, rows: Ints, *, by_reference: bool) -> Game:
        names = self.workflow.data.player_names
        return Game(partial(self._means, rows, by_reference), len(names), player_names=names)

    def _means(self, rows: Ints, by_reference: bool, coalitions: Bools) -> Floats:
        shape = (len(coalitions), len(rows), len(self.base))
        sums = np.zeros((shape[0], shape[2 if by_reference else 1]))
        for lot in batches(int(np.prod(shape)), self._rows_at_once):
            coalition, row, reference = np.unravel_index(np.arange(lot.start, lot.stop), shape)
            values = self.mixed(rows[row], reference, coalitions[coalition])
            np.add.at(sums, (coalition, reference if by_reference else row), values)
        return sums / shape[1 if by_reference else 2]
