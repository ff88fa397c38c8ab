"""The model that a user would write by hand for a coalition's columns."""

from dataclasses import dataclass, field

from sklearn.base import clone

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, Target
from .._fitting import fit_model, fresh_params, weights_in
from ._nodes import Node
from ._trial_fits import Findings


@dataclass(frozen=True)
class Training:
    """The rows and parameters that a model is fitted on, with what is known about it so far."""

    X: Table
    y: Target
    fit_params: Params
    # What has been fitted on these very rows, for other models that begin with the same steps.
    prepared: Findings = field(default_factory=dict)
    # What trials have shown about the models themselves, which holds for other rows too.
    findings: Findings = field(default_factory=dict)


@dataclass(frozen=True)
class Reducible:
    """An unfitted model, ready to be cut down to any set of columns."""

    tree: Node
    constant: Estimator
    fit_params: Params

    def on(self, columns: Bools | None) -> tuple[Estimator, Params]:
        """A new estimator for a table of just these columns, and the parameters of its fit.

        It is the constant model if the user's reads none of them.
        """
        if (model := self.tree.on(columns)) is None:
            return clone(self.constant), weights_in(self.fit_params)
        return clone(model), fresh_params(self.tree.fit_params_on(columns, self.fit_params))

    def fit(self, columns: Bools, X: Table, y: Target) -> Estimator:
        """``X`` has just these columns."""
        model, params = self.on(columns)
        return fit_model(model, X, y, params)
