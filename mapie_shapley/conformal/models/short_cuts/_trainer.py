"""How the model behind the encoding is fitted. A library's short cut is a subclass."""

import threading
from dataclasses import dataclass
from enum import IntEnum, auto

from numpy.typing import ArrayLike

from ...._coalitions import Bools
from ...._types import Estimator
from ...tables import Table
from ..libraries import library_of
from ..rewriting import Reducible
from ._switches import ShortCut

# scikit-learn's checks swap the warning filters for a moment: not in two threads at once.
VALIDATION_LOCK = threading.Lock()


class Runs(IntEnum):
    """Where a fit may run when the user asks for workers. Each also allows those above it."""

    IN_A_WORKER = auto()  # a process, in which it can be kept quiet and seeded
    IN_ANY_PROCESS = auto()  # it is quiet and seeded anyway, so the caller can fit beside workers
    ON_THREADS = auto()  # it also runs in compiled code, without the GIL


@dataclass(frozen=True)
class Trainer:
    """Fits ``model`` on a coalition's encoded columns, through the model's own ``fit``."""

    model: Reducible

    @property
    def short_cuts(self) -> ShortCut:
        return ShortCut.NONE

    @property
    def runs(self) -> Runs:
        estimator = self.model.tree.estimator
        plain = set(self.model.fit_params) <= {"sample_weight"}
        threads = plain and library_of(estimator).suits_threads(estimator)
        return Runs.ON_THREADS if threads else Runs.IN_A_WORKER

    def convert(self, X: Table) -> Table:
        """The form in which it takes its rows, with the same columns."""
        return X

    def fit(self, columns: Bools, X: Table, y: ArrayLike) -> Estimator:
        """``X`` has just these columns."""
        if columns.any():
            return self._train(columns, X, y)
        with VALIDATION_LOCK:  # the constant model is scikit-learn's
            return self.model.fit(columns, X, y)

    def _train(self, columns: Bools, X: Table, y: ArrayLike) -> Estimator:
        """What a short cut overrides. There is at least one column."""
        return self.model.fit(columns, X, y)

    def used_columns(self, fitted: Estimator) -> Bools | None:
        """The columns that ``fitted`` cannot do without, if the others change nothing."""
        return None
