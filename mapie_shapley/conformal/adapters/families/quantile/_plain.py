"""ConformalizedQuantileRegressor, from one model or from three."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.pipeline import Pipeline

from ....._coalitions import Bools, Floats
from ....._types import Estimator, Params, Predictor
from ....models import constant_regressor, is_fitted, quantile_level
from ....models.rewriting import Training
from ....tables import Data, Table, take
from ..._adapter import Adapter, Fit, FitName, Request, Settings, Setup, view
from ..._mapie import Precomputed, Prefit, complement, levels_from, private_access
from .._sample_weights import as_mapie_weighs


@dataclass(frozen=True)
class QuantileModel:
    """An unfitted model of one quantile, and what takes its place without features."""

    model: Estimator
    constant: Estimator


class QuantileRegression(Adapter):
    """What does not depend on how a coalition is fitted."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        inner = predictor._mapie_quantile_regressor
        if predictor._prefit:
            is_list = isinstance(inner.estimator, list | tuple)
            models = fitted = list(inner.estimator) if is_list else []
            if len(models) != 3:
                raise ValueError(
                    "`regressor`: with prefit=True, ConformalizedQuantileRegressor needs a list of "
                    "three models: [lower, upper, median]."
                )
        else:
            models = [or_default_quantile_model(inner.estimator)]
            fitted = list(inner.estimators_) if predictor._is_fitted else []
        return Settings(
            kind=type(predictor),
            models=models,
            score=None,
            levels=levels_from([predictor._alpha]),
            predict_params=predictor._predict_params,
            held_out=True,
            conformalized=predictor._is_conformalized,
            fitted_models=fitted,
        )

    @property
    def level(self) -> float:
        assert self.settings.levels is not None
        return self.settings.levels[0]

    def three_models(self) -> tuple[list[QuantileModel], Training]:
        """The lower, the upper and the median model, and the rows that they are fitted on."""
        models, training = self.settings.models, self.setup.training()
        alpha = complement(self.level)
        quantiles = [alpha / 2, 1 - alpha / 2, 0.5]
        if len(models) == 1:
            training = _as_mapie_trains(training, models[0])
            name = level_parameter(models[0])
            models = [clone(models[0]).set_params(**{name: quantile}) for quantile in quantiles]
        return [
            QuantileModel(model, constant_regressor(quantile_level(model, quantile)))
            for model, quantile in zip(models, quantiles, strict=True)
        ], training

    def conformalize(self, models: list[Estimator], X: Table, y: Floats) -> Predictor:
        """``models`` are the three, fitted."""
        regressor = ConformalizedQuantileRegressor(list(map(Prefit, models)), self.level, True)
        return regressor.conformalize(X, y, self.settings.predict_params)

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        return quantile_channels(predictor, request.X, self.setup.output_params)

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized:
            return predictor
        models, sample = settings.fitted_models, take(data.X_train, slice(2))
        if not models or not all(is_fitted(model, sample) for model in models):
            return None
        return self.conformalize(models, data.X_conformalize, data.y_conformalize)


class QuantileAdapter(QuantileRegression):
    """The plain way: MAPIE conformalizes the three models on the coalition's columns."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        three, self._training = self.three_models()
        self._models = [
            setup.read_model(each.model, each.constant, self._training) for each in three
        ]

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        X, y, data = self._training.X, self._training.y, self.data
        models = [model.fit(columns, view(X, columns), y) for model in self._models]
        held_out = view(data.X_conformalize, columns)
        return Fit(self.conformalize(models, held_out, data.y_conformalize))


def quantile_channels(regressor: Predictor, X: Table, params: Params) -> Floats:
    """The median and the bounds. The models are asked here, and MAPIE only corrects them."""
    with private_access():
        models, options = regressor._mapie_quantile_regressor.estimators_, regressor._predict_params
    lower, upper, median = (
        np.ravel(model.predict(copy.deepcopy(X), **options)).astype(float) for model in models
    )
    return np.vstack([median, *corrected_bounds(regressor, lower, upper, params)])


def corrected_bounds(
    regressor: Predictor, lower: Floats, upper: Floats, params: Params
) -> tuple[Floats, Floats]:
    """The bounds that MAPIE makes of these predictions of the two quantiles.

    Where it sees bounds cross, MAPIE sets up the user's logging. So each row is given to it twice,
    once with only its lower and once with only its upper quantile. NaN crosses nothing.
    """
    regressor, count = copy.copy(regressor), len(lower)
    with private_access():
        inner = regressor._mapie_quantile_regressor = copy.copy(regressor._mapie_quantile_regressor)
    inner.estimators_ = [Precomputed(column) for column in range(3)]
    rows = np.full((2 * count, 3), np.nan)
    rows[:count, 0], rows[count:, 1] = lower, upper
    bounds = regressor.predict_interval(rows, **params)[1]
    return bounds[:count, 0, 0], bounds[count:, 1, 0]


def or_default_quantile_model(model: Estimator | None) -> Estimator:
    return QuantileRegressor(solver="highs-ds", alpha=0.0) if model is None else model


def level_parameter(model: Estimator) -> str:
    """The parameter through which MAPIE sets the quantile level of ``model``."""
    with private_access():
        inner: Predictor = ConformalizedQuantileRegressor(model)._mapie_quantile_regressor
        check, table = inner._check_estimator, inner.quantile_estimator_params
    try:
        check(model)
    except ValueError as error:
        raise ValueError(
            f"`regressor`: MAPIE cannot fit quantiles with this model. {error} You can also fit "
            "[lower, upper, median] yourself, and pass them with prefit=True."
        ) from error
    prefix = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
    last = model.steps[-1][1] if prefix else model
    with private_access():
        return prefix + table[type(last).__name__]["alpha_name"]


def _as_mapie_trains(training: Training, model: Estimator) -> Training:
    """Where MAPIE fits the three models itself, it drops the rows of weight zero."""
    params = as_mapie_weighs(training.fit_params, model)
    training = replace(training, y=np.asarray(training.y), fit_params=params)
    weights = params.get("sample_weight")
    if weights is None or weights.all():
        return training
    kept = weights != 0
    params = params | {"sample_weight": weights[kept]}
    return replace(training, X=take(training.X, kept), y=training.y[kept], fit_params=params)
