"""SplitConformalRegressor, with any score."""

from typing import Any

import numpy as np
from mapie.regression import SplitConformalRegressor

from ...._coalitions import Bools, Floats
from ...models import constant_regressor
from ...models.rewriting import read_model
from ...tables import Data, Table
from .._adapter import Fit, Part, Settings, Setup, view
from .._mapie import Prefit, levels_from, regression_score_of, without_draws
from ._scale_model import (
    ScaleModel,
    WithScaleModel,
    has_scale_model,
    own_models,
    score_with,
    with_scale_model,
)


class SplitRegression(WithScaleModel):
    """What does not depend on how a coalition is fitted."""

    @staticmethod
    def read(predictor: Any) -> Settings:
        inner = predictor._mapie_regressor
        models = with_scale_model(inner.estimator, score := regression_score_of(inner))
        return Settings(
            kind=type(predictor),
            models=models,
            score=score,
            levels=levels_from(predictor._alphas),
            predict_params=predictor._predict_params,
            held_out=True,
            conformalized=predictor._is_conformalized,
            fitted_models=models[: predictor._is_fitted],
        )

    def conformalize(self, models: list[Any], X: Table, y: Floats, columns: Bools) -> Any:
        """``models`` is the fitted model and any scale model, which is fitted if it is prefit."""
        score = score_with(self.settings.score, models)
        regressor = SplitConformalRegressor(Prefit(models[0]), self.settings.levels, score)
        return without_draws(regressor).conformalize(
            view(X, columns), y, self.settings.predict_params
        )

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            return predictor
        if (models := own_models(settings, self.settings.models, data)) is None:
            return None
        everything = np.ones(len(data.column_names), dtype=bool)
        return self.conformalize(models, data.X_conformalize, data.y_conformalize, everything)


class SplitAdapter(SplitRegression):
    """MAPIE is given the coalition's columns, and does everything."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._model = read_model(self.settings.models[0], constant_regressor(), setup.training())
        self._scale = ScaleModel(setup) if has_scale_model(self.settings) else None

    def fit(self, columns: Bools, part: Part) -> Fit:
        data = self.data
        models = [self._model.fit(columns, view(data.X_train, columns), data.y_train)]
        if self._scale is not None:
            models.append(self._scale.on(columns, models[0]))
        return Fit(self.conformalize(models, data.X_conformalize, data.y_conformalize, columns))
