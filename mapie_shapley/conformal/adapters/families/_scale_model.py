"""The scale model of a normalized score. It is the second of a predictor's models.

The score is |y - prediction| / scale. A prefit scale model predicts the absolute residual itself.
Otherwise MAPIE fits it, on a part of the conformalization rows, to the logarithm of that residual.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mapie.conformity_scores import ResidualNormalisedScore
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils import check_array
from sklearn.utils.validation import has_fit_parameter

from ...._coalitions import Bools, Floats
from ...._types import Estimator, Params
from ...models import constant_regressor, final_step, fit_model, is_fitted, weights_in
from ...tables import Data, Table, take
from .._adapter import Settings, Setup, view
from .._mapie import Prefit, Score, private_access
from ._regression_scores import ScoredRegression


def with_scale_model(model: Estimator | None, score: Score) -> list[Estimator]:
    """The regressor's models, with MAPIE's default for one that is left out."""
    scale = [score.residual_estimator] if isinstance(score, ResidualNormalisedScore) else []
    return [LinearRegression() if each is None else each for each in (model, *scale)]


def has_scale_model(settings: Settings) -> bool:
    return isinstance(settings.score, ResidualNormalisedScore) and len(settings.models) > 1


def scale_params(setup: Setup) -> Params:
    return weights_in(setup.fit_params) if setup.settings.weighs_scale else {}


def with_dispersion(channels: Floats, score: Score, X: Table) -> Floats:
    """``channels``, and after them the scale of each row if the fitted ``score`` has one."""
    if not isinstance(score, ResidualNormalisedScore):
        return channels
    with private_access():
        model = score.residual_estimator_
    scale = np.asarray(model.predict(X), dtype=float).ravel()
    return np.vstack([channels, scale if score.prefit else np.exp(scale)])


class WithScaleModel(ScoredRegression):
    """A family whose score may have a scale model."""

    @classmethod
    def check(cls, settings: Settings, data: Data, groups: np.ndarray | None) -> None:
        super().check(settings, data, groups)
        if has_scale_model(settings) and settings.score.residual_estimator is None:
            _check_default_scale_model(data)

    @classmethod
    def weighs_scale(
        cls, settings: Settings, copies: list[Estimator], data: Data, fit_params: Params
    ) -> bool:
        """Weights go to a prefit scale model too, unless the user's own was fitted without."""
        if not (has_scale_model(settings) and settings.score.prefit and weights_in(fit_params)):
            return False
        if not has_fit_parameter(final_step(copies[1])[1], "sample_weight"):
            return False
        own = own_models(settings, [], data)
        if own is None:
            return True
        # A model does not remember its weights, so it is compared with one fitted without any.
        X, (model, scale) = data.X_train, map(Prefit, own)
        residuals = np.abs(data.targets_as_given[0] - np.ravel(model.predict(X)))
        unweighted = Prefit(fit_model(clone(copies[1]), copy.deepcopy(X), residuals, {}))
        return not np.allclose(unweighted.predict(X), scale.predict(X), rtol=1e-5, atol=0)


class ScaleModel:
    """Makes each coalition's scale model, where MAPIE is given the coalition's columns."""

    def __init__(self, setup: Setup) -> None:
        self._data, self.prefit = setup.data, setup.settings.score.prefit
        self._y = self._data.targets_as_given[0] if self.prefit else self._data.y_train
        training = replace(setup.training(), y=self._y, fit_params=scale_params(setup))
        self._model = setup.read_model(setup.settings.models[1], constant_regressor(), training)

    def on(self, columns: Bools, fitted: Estimator | None) -> Estimator:
        """A prefit one is fitted on the residuals of ``fitted``. MAPIE fits the other kind."""
        if not self.prefit:
            return self._model.on(columns)[0]
        assert fitted is not None
        X = self._data.X_train
        residuals = np.abs(self._y - np.ravel(fitted.predict(view(X, columns))))
        return self._model.fit(columns, view(X, columns), residuals)


def score_with(
    score: Score, models: list[Estimator], shield: Callable[[Estimator], Prefit] = Prefit
) -> Score:
    """A copy of ``score`` for one fit, with the scale model among ``models`` if there is one."""
    score = copy.deepcopy(score)
    if len(models) > 1 and score.prefit:
        shield_scale_model(score, shield(models[1]))
    elif len(models) > 1:
        score.residual_estimator = models[1]
    return score


def shield_scale_model(score: Score, fitted: Prefit) -> None:
    """Let ``score`` predict its scales through ``fitted``."""
    score.residual_estimator_ = fitted
    if not score.prefit:
        return
    score.residual_estimator = fitted
    if type(score) is ResidualNormalisedScore:
        # MAPIE's method only adds a warning of negative scales, which we count as crossed bounds.
        score._predict_residual_estimator = fitted.predict


def own_models(settings: Settings, copies: list[Estimator], data: Data) -> list[Estimator] | None:
    """The models of a predictor that only lacks conformalizing; None if it is not fitted."""
    if not settings.fitted_models:
        return None
    fitted = list(settings.fitted_models)
    if has_scale_model(settings) and settings.score.prefit:
        fitted.append(settings.models[1])
    sample = take(data.X_train, slice(2))
    if not all(is_fitted(model, sample) for model in fitted):
        return None
    return fitted + copies[len(fitted) :]  # a scale model that MAPIE fits comes unfitted


def _check_default_scale_model(data: Data) -> None:
    held_out = data.X_conformalize is not None
    try:
        check_array(data.X_conformalize if held_out else data.X_train, accept_sparse=True)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "`regressor`: MAPIE's default residual model is a LinearRegression, which takes no "
            f"text, categories or NaN, and `{'X_conformalize' if held_out else 'X_train'}` has "
            "some. Pass ResidualNormalisedScore(residual_estimator=...) with a model or pipeline "
            "that handles them."
        ) from error
