"""ConformalizedQuantileRegressor, from one model or from three."""

from typing import Any

import numpy as np
from mapie.regression import ConformalizedQuantileRegressor
from sklearn.base import clone
from sklearn.linear_model import QuantileRegressor
from sklearn.pipeline import Pipeline

from ...._coalitions import Bools, Floats
from ...models import constant_regressor, is_fitted, quantile_level
from ...models.rewriting import Training
from ...models.short_cuts import encode_for, make_learner
from ...tables import Data, take
from .._adapter import MAIN, Adapter, Fit, Part, Request, Settings, Setup, needed_by_all
from .._channels import PREDICTION, quantile_corrections
from .._mapie import Prefit, Told, complement, levels_from, private_access
from ._sample_weights import as_mapie_weighs

_MEDIAN: Part = "median"  # fitted only if the point prediction is asked for


class QuantileAdapter(Adapter):
    has_asked_mapie = True

    @staticmethod
    def read(predictor: Any) -> Settings:
        inner = predictor._mapie_quantile_regressor
        if predictor._prefit:
            models = fitted = (
                list(inner.estimator) if isinstance(inner.estimator, list | tuple) else []
            )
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

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settings, training = setup.settings, setup.training()
        assert settings.levels is not None
        self._level = settings.levels[0]
        alpha, models = complement(self._level), settings.models
        quantiles = [alpha / 2, 1 - alpha / 2, 0.5]
        if len(models) == 1:
            training = _without_weightless_rows(training, models[0])
            name = level_parameter(models[0])
            models = [clone(models[0]).set_params(**{name: quantile}) for quantile in quantiles]
        self._learners = [
            make_learner(
                model,
                constant_regressor(quantile_level(model, quantile)),
                training,
                plain_predictions=not settings.predict_params,
            )
            for model, quantile in zip(models, quantiles, strict=True)
        ]
        self._scored = encode_for(self._learners[:2], self.data.X_conformalize)
        self._rank = self._ask_rank()
        self.runs = min(each.trainer.runs for each in self._learners)

    def _ask_rank(self) -> int:
        """Which order statistic MAPIE takes: its correction, if the scores are 0, 1, 2..."""
        count = len(self.data.y_conformalize)
        probe = self._conformalize([Told()] * 3, np.zeros((count, 1)), np.arange(float(count)))
        return round(quantile_corrections(probe, self.setup.output_params)[1])

    def _conformalize(self, models: list[Any], X: Any, y: Floats) -> Any:
        regressor = ConformalizedQuantileRegressor(models, self._level, prefit=True)
        return regressor.conformalize(X, y, self.settings.predict_params)

    def part_of(self, channel: int | slice) -> Part:
        return _MEDIAN if channel == PREDICTION else MAIN

    def fit(self, columns: Bools, part: Part) -> Fit:
        learners = self._learners[2:] if part == _MEDIAN else self._learners[:2]
        models = [learner.fit(columns) for learner in learners]
        pairs = zip(learners, models, strict=True)
        needed = needed_by_all([learner.needed(model, columns) for learner, model in pairs])
        if part == _MEDIAN:
            return Fit(models[0], needed)
        lower, upper = (self._predict(i, models[i], self._scored) for i in (0, 1))
        scores = np.array([lower - self.data.y_conformalize, self.data.y_conformalize - upper])
        if np.isnan(scores).any():
            raise ValueError("A quantile model predicts NaN for some conformalization rows.")
        if self.setup.output_params.get("symmetric_correction"):
            scores[:] = scores.max(axis=0)
        return Fit((models, np.partition(scores, self._rank)[:, self._rank].tolist()), needed)

    def prepare(self, request: Request) -> Any:
        return encode_for(self._learners, super().prepare(request).X)

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        if part == _MEDIAN:
            return self._predict(2, predictor, prepared)[None]
        (lower, upper), (below, above) = predictor
        channels = np.full((3, prepared[0].shape[0]), np.nan)  # the median is the other part
        channels[1] = self._predict(0, lower, prepared) - below
        channels[2] = self._predict(1, upper, prepared) + above
        return channels

    def _predict(self, which: int, model: Any, encoded: list[Any]) -> Floats:
        params = self.settings.predict_params
        return np.asarray(
            self._learners[which].predict(model, encoded[which], **params), float
        ).ravel()

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            return predictor
        models, sample = settings.fitted_models, take(data.X_train, slice(2))
        if not models or not all(is_fitted(model, sample) for model in models):
            return None
        return self._conformalize(
            list(map(Prefit, models)), data.X_conformalize, data.y_conformalize
        )


def or_default_quantile_model(model: Any) -> Any:
    return QuantileRegressor(solver="highs-ds", alpha=0.0) if model is None else model


def level_parameter(model: Any) -> str:
    """The parameter through which MAPIE sets the quantile level of ``model``."""
    with private_access():
        inner: Any = ConformalizedQuantileRegressor(model)._mapie_quantile_regressor
        check, table = inner._check_estimator, inner.quantile_estimator_params
    try:
        check(model)
    except ValueError as error:
        raise ValueError(
            f"`regressor`: MAPIE cannot fit quantiles with this model. {error} You can also fit "
            "[lower, upper, median] yourself, and pass them with prefit=True."
        ) from error
    prefix = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
    with private_access():
        return prefix + table[type(model[-1] if prefix else model).__name__]["alpha_name"]


def _without_weightless_rows(training: Training, model: Any) -> Training:
    """As MAPIE drops them when it fits the three models itself."""
    params = as_mapie_weighs(training.fit_params, model)
    if (weights := params.get("sample_weight")) is None or weights.all():
        return Training(training.X, training.y, params)
    kept = weights != 0
    return Training(
        take(training.X, kept), training.y[kept], params | {"sample_weight": weights[kept]}
    )
