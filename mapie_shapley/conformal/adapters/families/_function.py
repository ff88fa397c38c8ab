"""A function of the user's, which builds a conformalized predictor from any columns."""

import copy
from typing import Any

from ...._coalitions import Bools
from .._adapter import Adapter, Fit, Part, Settings, view
from ._set_channels import SetAdapter


class FunctionAdapter(Adapter):
    @staticmethod
    def read(predictor: Any) -> Settings:
        return Settings(
            kind=predictor, models=[], score=None, levels=None, predict_params={}, held_out=None
        )

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        return True

    def fit(self, columns: Bools, part: Part) -> Fit:
        data = self.data
        tables = (data.X_train, data.X_conformalize)
        X_train, X_held_out = (None if X is None else view(X, columns) for X in tables)
        y_train, y_held_out = copy.deepcopy(data.targets_as_given)
        predictor = self.settings.kind(X_train, y_train, X_held_out, y_held_out)
        method = self.naming.method
        if not hasattr(predictor, method):
            raise TypeError(
                f"The function returned a {type(predictor).__name__}. It must return a "
                f"conformalized predictor: an object with {method}. ConformalExplainer "
                "explains intervals, and ConformalSetExplainer explains sets."
            )
        return Fit(predictor)


class SetFunctionAdapter(SetAdapter, FunctionAdapter):
    rows_together = True  # its sets may be randomized
