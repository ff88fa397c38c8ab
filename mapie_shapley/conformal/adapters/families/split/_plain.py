"""SplitConformalRegressor, with any score."""

import numpy as np
from mapie.regression import SplitConformalRegressor

from ....._coalitions import Bools, Floats
from ....._types import Estimator, Params, Predictor
from ....models import constant_regressor, with_own_generators
from ....tables import Data, Table
from ..._adapter import Fit, FitName, Request, Settings, Setup, view
from ..._channels import stack_intervals
from ..._mapie import Prefit, levels_from, private_access, without_draws
from .._regression_scores import regression_score_of
from .._scale_model import (
    ScaleModel,
    WithScaleModel,
    has_scale_model,
    own_models,
    score_with,
    with_dispersion,
    with_scale_model,
)


class SplitRegression(WithScaleModel):
    """What does not depend on how a coalition is fitted."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        inner = predictor._mapie_regressor
        score = regression_score_of(inner)
        models = with_scale_model(inner.estimator, score)
        return Settings(
            kind=type(predictor),
            models=models,
            score=score,
            levels=levels_from(predictor._alphas),
            predict_params=predictor._predict_params,
            held_out=True,
            conformalized=predictor._is_conformalized,
            fitted_models=models[:1] if predictor._is_fitted else [],
        )

    def conformalize(
        self, models: list[Estimator], X: Table, y: Floats, columns: Bools
    ) -> Predictor:
        """``models`` is the fitted model and any scale model, which is fitted if it is prefit."""
        score = score_with(self.settings.score, models)
        regressor = SplitConformalRegressor(Prefit(models[0]), self.settings.levels, score)
        return without_draws(regressor).conformalize(
            view(X, columns), y, self.settings.predict_params
        )

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        return split_channels(with_own_generators(predictor), request.X, self.setup.output_params)

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized:
            return predictor
        models = own_models(settings, self.settings.models, data)
        if models is None:
            return None
        everything = np.ones(len(data.column_names), dtype=bool)
        return self.conformalize(models, data.X_conformalize, data.y_conformalize, everything)


class SplitAdapter(SplitRegression):
    """The plain way: MAPIE is given the coalition's columns, and does everything."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._model = setup.read_model(self.settings.models[0], constant_regressor())
        self._scale = ScaleModel(setup) if has_scale_model(self.settings) else None

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        data = self.data
        models = [self._model.fit(columns, view(data.X_train, columns), data.targets_as_given[0])]
        if self._scale is not None:
            models.append(self._scale.on(columns, models[0]))
        return Fit(self.conformalize(models, data.X_conformalize, data.y_conformalize, columns))


def split_channels(regressor: Predictor, X: Table, params: Params) -> Floats:
    channels = stack_intervals(regressor.predict_interval(X, **params), X.shape[0])
    with private_access():
        score = regressor._mapie_regressor.conformity_score
    return with_dispersion(channels, score, X)
