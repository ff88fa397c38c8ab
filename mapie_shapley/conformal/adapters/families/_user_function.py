"""A function of the user's, which builds a conformalized predictor from any columns."""

import copy

from mapie.classification import CrossConformalClassifier
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

from ...._coalitions import Bools, Floats
from ...._types import Predictor
from .._adapter import Adapter, Fit, FitName, Request, Settings, view
from .._channels import interval_channels
from ._regression_scores import ScoredRegression
from .conditional import ready_to_predict
from .quantile import quantile_channels
from .sets import SetAdapter
from .split import split_channels


class FunctionAdapter(Adapter):
    """A function that returns a regressor. It does all the fitting, and has no settings."""

    remedy = staticmethod(ScoredRegression.remedy)

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        return Settings(
            kind=predictor, models=[], score=None, levels=None, predict_params={}, held_out=None
        )

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        return True

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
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

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        """Its class is known only now. MAPIE's own are read as in their families."""
        X, params = request.X, self.setup.output_params
        with ready_to_predict(predictor) as regressor:
            if type(regressor) is ConformalizedQuantileRegressor:
                return quantile_channels(regressor, X, params)
            if isinstance(regressor, SplitConformalRegressor):
                return split_channels(regressor, X, params)
            return interval_channels(regressor, X, params)


class SetFunctionAdapter(SetAdapter, FunctionAdapter):
    """A function that returns a classifier."""

    rows_together = True  # its sets may be randomized

    def keeps_rows_together(self, predictor: Predictor) -> bool:
        if type(predictor) is not CrossConformalClassifier:  # the one whose parts save memory
            return True
        score_params = self.setup.output_params.get("conformity_score_params") or {}
        return score_params.get("include_last_label") == "randomized"
