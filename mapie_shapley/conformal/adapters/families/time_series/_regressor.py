"""TimeSeriesRegressor, as fitted or updating itself as the outcomes arrive."""

import copy
from functools import partial
from inspect import signature

from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import TimeSeriesRegressor

from ....._coalitions import Bools, Floats
from ....._types import Estimator, Params, Predictor
from ....models import constant_regressor
from ....models.short_cuts import ShortCut
from ....tables import Data, Table
from ..._adapter import Fit, FitName, Request, Settings, Setup, view
from ..._channels import stack_intervals
from ..._mapie import Prefit, is_mapies
from .._scale_model import (
    ScaleModel,
    WithScaleModel,
    has_scale_model,
    own_models,
    score_with,
    with_dispersion,
    with_scale_model,
)
from ..folds import FoldRegression, leaving_unscored
from ._online import Online
from ._online_updates import block_by_block, ready_for_blocks


class TimeSeriesAdapter(WithScaleModel, FoldRegression):
    """Ensemble (EnbPI) or adaptive (ACI) intervals, on resamples or around a prefit model."""

    level_comes_with_call = True

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        done = hasattr(predictor, "conformity_scores_")
        score = predictor.conformity_score or AbsoluteConformityScore(sym=predictor.default_sym_)
        models = with_scale_model(predictor.estimator, score)
        options = {
            name: getattr(predictor, name)
            for name in ("method", "cv", "agg_function", "random_state")
        }
        prefit = predictor.cv == "prefit"
        if done and predictor.cv == "split":  # some scores need that very word
            options["random_state"] = predictor.estimator_.cv.random_state
        elif done:  # it holds the folds that were really drawn
            options["cv"] = predictor.estimator_.cv
        return Settings(
            kind=type(predictor),
            models=models,
            score=score,
            levels=None,
            predict_params={},
            held_out=prefit,
            conformalized=done,
            fitted_models=models[:1] if prefit else [],
            options=options,
        )

    @classmethod
    def why_no_integer_splits(cls, settings: Settings) -> str | None:
        return (
            "`splits`: random splits would mix the past with the future, so a time series "
            "takes no integer. Pass a splitter such as TimeSeriesSplit, or pairs of indices."
        )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, constant_regressor())
        self._scale = ScaleModel(setup) if has_scale_model(self.settings) else None
        if "confidence_level" in setup.output_params:
            raise ValueError(
                "`interval_params`: the level goes to the call, as in explainer(X, "
                "confidence_level=0.9). Leave it out here."
            )
        self._online: Online | None = setup.family_arguments.get("online")
        if self._online is not None:
            self.rows_together = self.needs_outcomes = True
            self._check_online(self._online)
            if is_mapies(self.settings.score) and self._scale is None:  # others read the rows
                self.short_cuts |= setup.short_cuts & ShortCut.ROWS_AT_ONCE

    def _check_online(self, online: Online) -> None:
        if online.gamma is not None and self.options["method"] != "aci":
            raise ValueError(
                "`online`: `gamma` adapts the confidence level, which needs TimeSeriesRegressor("
                f"method='aci'); got {self.options['method']!r}. Change that, or leave `gamma` out."
            )
        prefit = self.settings.held_out
        n_scores = len(self.data.y_conformalize if prefit else self.weighted_rows()[1])
        if online.update and online.every > n_scores:
            raise ValueError(
                f"`online`: a block of {online.every} rows cannot replace more than the "
                f"{n_scores} conformity scores that there are. Lower `every`."
            )

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        data, prefit = self.data, self.settings.held_out
        # MAPIE fits the folds. One model of all rows is needed if it is prefit, or for the
        # residuals that a prefit scale model learns.
        fitted = None
        if prefit or (self._scale is not None and self._scale.prefit):
            fitted = self.model.fit(columns, view(data.X_train, columns), data.targets_as_given[0])
        scale = [] if self._scale is None else [self._scale.on(columns, fitted)]
        if prefit:
            X = view(data.X_conformalize, columns)
            return Fit(self._fit([Prefit(fitted), *scale], X, data.y_conformalize, {}))
        model, fit_params = self.model.on(columns)
        return Fit(
            self._fit([model, *scale], view(data.X_train, columns), data.y_train, fit_params)
        )

    def _fit(self, models: list[Estimator], X: Table, y: Floats, fit_params: Params) -> Predictor:
        score = score_with(self.settings.score, models)
        regressor = TimeSeriesRegressor(models[0], **self.arguments() | {"conformity_score": score})
        params = _fit_arguments(fit_params) | {"predict_params": self.settings.predict_params}
        with leaving_unscored(self.unscored, regressor):
            return regressor.fit(X, y, groups=self.groups, **params)

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized:
            return super().finish_own(predictor, settings, data)
        models = own_models(settings, self.settings.models, data)
        if models is None:
            return None
        X = copy.deepcopy(data.X_conformalize)
        return self._fit([Prefit(models[0]), *models[1:]], X, data.y_conformalize, {})

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        regressor, X = _scratch_copy(predictor), request.X
        params = self.setup.output_params | {"confidence_level": request.level}
        online = self._online
        if online is None:
            return _predict(regressor, X, params | self.settings.predict_params)
        if online.gamma:  # which may drive the level to one; a `value` function can clip that
            params = {"allow_infinite_bounds": True} | params
        at_once = ShortCut.ROWS_AT_ONCE in self.short_cuts
        rows = ready_for_blocks(regressor, X, online, self.settings.predict_params, at_once=at_once)
        return block_by_block(
            regressor, rows, request.y, online, partial(_predict, regressor, params=params)
        )


def _scratch_copy(regressor: Predictor) -> Predictor:
    """A copy of those parts that predicting and updating change. It shares the models."""
    regressor = copy.copy(regressor)
    for name in ("conformity_scores_", "conformity_score_function_", "current_alpha", "estimator_"):
        if hasattr(regressor, name):
            setattr(regressor, name, copy.copy(getattr(regressor, name)))
    return regressor


def _predict(regressor: Predictor, X: Table, params: Params) -> Floats:
    channels = stack_intervals(regressor.predict(X, **params), X.shape[0])
    return with_dispersion(channels, regressor.conformity_score_function_, X)


def _fit_arguments(fit_params: Params) -> Params:
    """Older MAPIE takes the weights as an argument of their own."""
    params = dict(fit_params)
    if "sample_weight" in signature(TimeSeriesRegressor.fit).parameters:
        return {"sample_weight": params.pop("sample_weight", None), "fit_params": params}
    return {"fit_params": params}
