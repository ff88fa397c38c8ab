"""A function of the user's, which builds a conformalized predictor from any columns."""

import copy
from typing import Any

from ..._coalitions import Bools, Floats
from ._base import Adapter, Fit, Part, Request, Settings, view
from ._channels import interval_channels, set_channels


class FunctionAdapter(Adapter):
    method = "predict_interval"

    @staticmethod
    def read(predictor: Any) -> Settings:
        return Settings(predictor, [], None, None, {}, held_out=None)

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        return True

    def fit(self, columns: Bools, part: Part) -> Fit:
        data = self.data
        tables = (data.X_train, data.X_conformalize)
        X_train, X_held_out = (None if X is None else view(X, columns) for X in tables)
        y_train, y_held_out = copy.deepcopy(data.targets_as_given)
        predictor = self.settings.kind(X_train, y_train, X_held_out, y_held_out)
        if not hasattr(predictor, self.method):
            raise TypeError(
                f"The function returned a {type(predictor).__name__}. It must return a "
                f"conformalized predictor: an object with {self.method}. ConformalExplainer "
                "explains intervals, and ConformalSetExplainer explains sets."
            )
        return Fit(predictor)

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return self.predict_own(predictor, Request(view(prepared, columns)))

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        return interval_channels(predictor, request.X, self.setup.output_params)


class SetFunctionAdapter(FunctionAdapter):
    method = "predict_set"
    predicts_sets = True
    rows_together = True  # its sets may be randomized

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        assert self.data.classes is not None
        return set_channels(predictor, request.X, self.setup.output_params, len(self.data.classes))
