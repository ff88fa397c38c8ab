"""SplitConformalRegressor, with any score."""

import copy
from typing import Any

import numpy as np
from mapie.conformity_scores import BaseRegressionScore, ResidualNormalisedScore
from mapie.regression import SplitConformalRegressor
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils import check_array
from sklearn.utils.validation import has_fit_parameter

from ..._coalitions import Bools, Floats
from ..models import (
    Training,
    constant_regressor,
    final_step,
    fit_model,
    is_fitted,
    read_model,
    weights_in,
)
from ..tables import Data, Table, take
from ._base import Adapter, Fit, Part, Request, Settings, Setup, view
from ._channels import interval_channels
from ._mapie import Prefit, levels_from, without_draws


class SplitRegression(Adapter):
    """What does not depend on how a coalition is fitted. The second model is the scale model."""

    @staticmethod
    def read(predictor: Any) -> Settings:
        inner = predictor._mapie_regressor
        score = inner.conformity_score
        if not isinstance(score, BaseRegressionScore):
            raise TypeError("the conformity score is not a score")
        models = [LinearRegression() if inner.estimator is None else inner.estimator]
        fitted = models[: predictor._is_fitted]
        if isinstance(score, ResidualNormalisedScore):
            given = score.residual_estimator
            models.append(LinearRegression() if given is None else given)
        return Settings(
            type(predictor),
            models,
            score,
            levels_from(predictor._alphas),
            predictor._predict_params,
            held_out=True,
            conformalized=predictor._is_conformalized,
            fitted_models=fitted,
        )

    @staticmethod
    def complete(
        settings: Settings, copies: list[Any], data: Data, fit_params: Any
    ) -> dict[str, Any]:
        if len(copies) == 1:
            return {}
        if settings.score.residual_estimator is None:
            _check_default_scale_model(data)
        weighted = settings.score.prefit and weights_in(fit_params)
        return {"weighs_scale": bool(weighted and _scale_is_weighted(settings, copies[1], data))}

    def scale_params(self) -> dict[str, Any]:
        return weights_in(self.setup.fit_params) if self.settings.options["weighs_scale"] else {}

    def conformalize(self, models: list[Any], X: Table, y: Floats) -> Any:
        """``models`` is the fitted model and the scale model, which is fitted if it is prefit."""
        score = copy.deepcopy(self.settings.score)
        if len(models) > 1:
            score.residual_estimator = Prefit(models[1]) if score.prefit else models[1]
        regressor = SplitConformalRegressor(Prefit(models[0]), self.settings.levels, score)
        return without_draws(regressor).conformalize(X, y, self.settings.predict_params)

    def own_models(self, settings: Settings, data: Data) -> list[Any] | None:
        """For a predictor that is fitted, but not yet conformalized."""
        models = settings.fitted_models + settings.models[1:]
        prefit = models if len(models) > 1 and settings.score.prefit else models[:1]
        sample = take(data.X_train, slice(2))
        if not settings.fitted_models or not all(is_fitted(model, sample) for model in prefit):
            return None
        return prefit + self.settings.models[len(prefit) :]

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            return predictor
        if (models := self.own_models(settings, data)) is None:
            return None
        return self.conformalize(models, copy.deepcopy(data.X_conformalize), data.y_conformalize)

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        return interval_channels(predictor, copy.deepcopy(request.X), self.setup.output_params)


class SplitAdapter(SplitRegression):
    """MAPIE is given the coalition's columns, and does everything."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        main, *scale = setup.settings.models
        self._model = read_model(main, constant_regressor(), setup.training())
        self._scale = None
        if scale:
            training = Training(self.data.X_train, self.data.y_train, self.scale_params())
            self._scale = read_model(scale[0], constant_regressor(), training)

    def fit_models(self, columns: Bools) -> list[Any]:
        X, y = self.data.X_train, self.data.y_train
        model = self._model.fit(columns, view(X, columns), y)
        if self._scale is None:
            return [model]
        if not self.settings.score.prefit:
            return [model, self._scale.on(columns)[0]]
        residuals = np.abs(y - model.predict(view(X, columns)))
        return [model, self._scale.fit(columns, view(X, columns), residuals)]

    def fit(self, columns: Bools, part: Part) -> Fit:
        X = view(self.data.X_conformalize, columns)
        return Fit(self.conformalize(self.fit_models(columns), X, self.data.y_conformalize))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return interval_channels(predictor, view(prepared, columns), self.setup.output_params)


def _check_default_scale_model(data: Data) -> None:
    try:
        check_array(data.X_conformalize, accept_sparse=True)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "`regressor`: MAPIE's default residual model is a LinearRegression, which takes no "
            "text, categories or NaN, and `X_conformalize` has some. Pass ResidualNormalisedScore("
            "residual_estimator=...) with a model or pipeline that handles them."
        ) from error


def _scale_is_weighted(settings: Settings, scale_model: Any, data: Data) -> bool:
    """Weights go to a prefit scale model too, unless the user's own was fitted without."""
    if not has_fit_parameter(final_step(scale_model)[1], "sample_weight"):
        return False
    X, own = data.X_train, [*settings.fitted_models, settings.models[1]]
    if len(own) < 2 or not all(is_fitted(model, take(X, slice(2))) for model in own):
        return True
    model, scale = map(Prefit, own)
    residuals = np.abs(data.y_train - model.predict(X))
    unweighted = Prefit(fit_model(clone(scale_model), copy.deepcopy(X), residuals, {}))
    return not np.allclose(unweighted.predict(X), scale.predict(X), rtol=1e-5, atol=0)
