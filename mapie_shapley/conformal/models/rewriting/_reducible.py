"""The model that a user would write by hand for a coalition's columns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn.base import clone

from ...._coalitions import Bools
from ...tables import Table
from .._fitting import fit_model, fresh_params, weights_in
from ._incoming import Incoming
from ._parts import Part, Unexplainable
from ._reading import Reader
from ._trials import Trial


@dataclass(frozen=True)
class Training:
    """Rows to fit on. Models that are fitted on the same rows share what they prepare."""

    X: Table
    y: Any
    fit_params: dict[str, Any]
    prepared: dict[Any, Any] = field(default_factory=dict)
    # What trials have shown about the models themselves, which holds for other rows too.
    findings: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Reducible:
    """An unfitted model, ready to be cut down to any set of columns."""

    part: Part
    constant: Any
    fit_params: dict[str, Any]

    def on(self, columns: Bools) -> tuple[Any, dict[str, Any]]:
        """A new estimator for a table of just these columns, and the parameters of its fit.

        It is the constant model if the user's reads none of them.
        """
        if (model := self.part.on(columns)) is None:
            return clone(self.constant), weights_in(self.fit_params)
        return clone(model), fresh_params(self.part.fit_params_on(columns, self.fit_params))

    def fit(self, columns: Bools, X: Table, y: Any) -> Any:
        """``X`` has just these columns."""
        model, params = self.on(columns)
        return fit_model(model, X, y, params)


def read_model(
    model: Any, constant: Any, training: Training, trail: list[Trial | None] | None = None
) -> Reducible:
    """``trail`` collects the fitted steps of a pipeline."""
    trail = [] if trail is None else trail

    def read(*, last_resort: bool) -> Part:
        trail.clear()
        reader = Reader(constant, last_resort, trail, training.prepared)
        part = reader.predictor(model, Incoming.of(training.X, training.y), training.fit_params)
        part.on(np.arange(training.X.shape[1]) > 0)  # it may refuse
        return part

    try:
        part = read(last_resort=False)
    except Unexplainable:
        part = read(last_resort=True)
    return Reducible(part, constant, training.fit_params)
