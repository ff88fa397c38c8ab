"""How the model behind the encoding is fitted. A library's short cut is a subclass."""

import threading
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any

import numpy as np
from scipy import sparse

from ...._coalitions import Bools, Floats
from ...tables import Table, take
from ..libraries import library_of
from ..rewriting import Reducible

# scikit-learn's checks swap the warning filters for a moment: not in two threads at once.
CHECKS = threading.Lock()
_CHECKED_ROWS = 1_000


class Runs(IntEnum):
    """Where a fit may run when the user asks for workers. Each also allows those before it."""

    IN_A_WORKER = auto()  # a process in which it can be kept quiet and seeded
    IN_THE_CALLER = auto()  # it is so anyway
    ON_THREADS = auto()  # and nearly all of it passes in compiled code, without the GIL


@dataclass(frozen=True)
class Trainer:
    model: Reducible

    @property
    def runs(self) -> Runs:
        estimator = self.model.part.estimator
        plain = set(self.model.fit_params) <= {"sample_weight"}
        threads = plain and library_of(estimator).suits_threads(estimator)
        return Runs.ON_THREADS if threads else Runs.IN_A_WORKER

    def convert(self, X: Table) -> Table:
        """The form in which it takes its rows, with the same columns."""
        return X

    def fit(self, columns: Bools, X: Table, y: Any) -> Any:
        """``X`` has just these columns."""
        if columns.any():
            return self._train(columns, X, y)
        with CHECKS:  # the constant model is scikit-learn's
            return self.model.fit(columns, X, y)

    def _train(self, columns: Bools, X: Table, y: Any) -> Any:
        """What a short cut overrides. There is at least one column."""
        return self.model.fit(columns, X, y)

    def used_columns(self, fitted: Any) -> Bools | None:
        """Those of its columns that it cannot do without, if the others change nothing."""
        return None

    def training_predictions(self, fitted: Any) -> Floats | None:
        """Its predictions for the training rows, if fitting has left them at hand."""
        return None


def checked_rows(X: Table, y: Any, *, every_class: bool = False) -> tuple[Table, Any]:
    """A sample on which a short cut is compared with the user's model."""
    rows = np.arange(0, X.shape[0], -(-X.shape[0] // _CHECKED_ROWS))
    if every_class:
        rows = np.union1d(rows, np.unique(y, return_index=True)[1])
    return take(X.tocsr() if sparse.issparse(X) else X, rows), y[rows]
