"""CrossConformalRegressor and JackknifeAfterBootstrapRegressor."""

import copy
from typing import Any

from mapie.conformity_scores import BaseRegressionScore
from mapie.regression import CrossConformalRegressor
from sklearn.linear_model import LinearRegression

from ..._coalitions import Bools, Floats
from ..models import constant_regressor
from ._base import Batch, Fit, Part, Request, Settings, Setup, view
from ._channels import interval_channels
from ._cross_linear import linear_folds
from ._folds import FoldAdapter
from ._mapie import levels_from


class CrossAdapter(FoldAdapter):
    @staticmethod
    def read(predictor: Any) -> Settings:
        inner, done = predictor._mapie_regressor, predictor.is_fitted_and_conformalized
        if not isinstance(inner.conformity_score, BaseRegressionScore):
            raise TypeError("the conformity score is not a score")
        options = {"method": inner.method, "random_state": inner.random_state}
        if type(predictor) is CrossConformalRegressor:
            # Once fitted, it holds the folds that were really drawn.
            options["cv"] = inner.estimator_.cv if done else inner.cv
        else:
            options |= {"resampling": inner.cv, "aggregation_method": inner.agg_function}
        return Settings(
            type(predictor),
            [LinearRegression() if inner.estimator is None else inner.estimator],
            inner.conformity_score,
            levels_from(predictor._alphas),
            predictor._predict_params,
            held_out=False,
            conformalized=done,
            options=options,
        )

    def __init__(self, setup: Setup, level: float | None = None) -> None:
        super().__init__(setup, constant_regressor(level))

    def fit(self, columns: Bools, part: Part) -> Fit:
        model, fit_params = self.model.on(columns)
        regressor = self.settings.kind(model, **self.arguments())
        return Fit(self.fit_conformalize(regressor, columns, fit_params))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return interval_channels(predictor, view(prepared, columns), self.setup.output_params)

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        return interval_channels(predictor, copy.deepcopy(request.X), self.setup.output_params)

    def batch(self) -> Batch | None:
        return linear_folds(self) if self.settings.kind is CrossConformalRegressor else None
