"""How the model behind the encoding is fitted. A library's short cut is a subclass."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..._coalitions import Bools, Floats
from ..tables import Table
from ._reducible import Reducible


@dataclass(frozen=True)
class Trainer:
    model: Reducible
    releases_the_gil: ClassVar[bool] = False  # nearly all of a fit passes in compiled code

    def convert(self, X: Table) -> Table:
        """The form in which it takes its rows, with the same columns."""
        return X

    def fit(self, columns: Bools, X: Table, y: Any) -> Any:
        """``X`` has just these columns."""
        return self.model.fit(columns, X, y)

    def used_columns(self, fitted: Any) -> Bools | None:
        """Those of its columns that it cannot do without, if the others change nothing."""
        return None

    def training_predictions(self, fitted: Any) -> Floats | None:
        """Its predictions for the training rows, if fitting has left them at hand."""
        return None
