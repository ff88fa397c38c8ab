"""The linear short cut: split conformal intervals of least-squares models, in batches."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mapie.conformity_scores import (
    AbsoluteConformityScore,
    GammaConformityScore,
    ResidualNormalisedScore,
)
from sklearn.model_selection import train_test_split

from ..._coalitions import Bools, Floats, Ints
from ..models import LeastSquares, Prefit, is_least_squares
from ..tables import Table, to_numbers
from . import _mapie
from ._intervals import DISPERSION, PREDICTION
from ._recipes import Recipe, SplitRecipe

_SCORES = (AbsoluteConformityScore, GammaConformityScore, ResidualNormalisedScore)


def linear_short_cut(recipe: Recipe) -> "LinearIntervals | None":
    """The short cut, if it gives what MAPIE and scikit-learn would."""
    if not isinstance(recipe, SplitRecipe) or type(recipe.score) not in _SCORES:
        return None
    data, scale = recipe.data, recipe.scale_model
    # In float32, scikit-learn's own rounding is part of the answer.
    doubles = all(
        isinstance(X, np.ndarray)
        and X.dtype.kind in "biuf"
        and X.dtype != np.float32
        and np.isfinite(X).all()
        for X in (data.X_train, data.X_conformalize)
    )
    applies = (
        doubles
        and not recipe.predict_params
        and not recipe.interval_params.get("minimize_interval_width")
        and is_least_squares(recipe.model.whole, recipe.fit_params)
        and (scale is None or is_least_squares(scale.whole, recipe.scale_fit_params))
    )
    if not applies:
        return None
    try:
        return LinearIntervals(recipe)
    except (ValueError, OverflowError):  # infinite bounds or bad settings: let MAPIE say so
        return None


class LinearIntervals:
    """A fit is one line of numbers: the model, the scale model if any, and the quantiles."""

    def __init__(self, recipe: SplitRecipe) -> None:
        data, self.score = recipe.data, recipe.score
        X, X_held_out = to_numbers(data.X_train), to_numbers(data.X_conformalize)
        assert X is not None and X_held_out is not None
        self._origin = X.mean(axis=0)
        self._model = LeastSquares(recipe.model.whole, X, recipe.fit_params, self._origin)
        self._target = self._model.project(data.y_train[None])
        self._scale_model = None
        scored = np.arange(len(X_held_out))
        y_scale = data.y_train
        if recipe.scale_model is not None:
            if not self.score.prefit:
                seed = copy.deepcopy(self.score.random_state)
                size = self.score.split_size
                scored, fitted = train_test_split(scored, test_size=size, random_state=seed)
                X, y_scale = X_held_out[fitted], data.y_conformalize[fitted]
            scale, params = recipe.scale_model.whole, recipe.scale_fit_params
            self._scale_model = LeastSquares(scale, X, params, self._origin)
            self._scale_rows = (self.design(X), y_scale)
        self._scored_rows = (self.design(X_held_out[scored]), data.y_conformalize[scored])
        self._ranks = _ranks_of_bounds(len(scored), recipe)
        self.cells_per_fit = len(scored) + (0 if self._scale_model is None else len(X))
        models = [model for model in (self._model, self._scale_model) if model is not None]
        self.well_conditioned = all(model.well_conditioned for model in models)

    def design(self, X: Table) -> Floats:
        """Shape (columns + 1, rows): a solution times this is the prediction."""
        return np.vstack([(np.asarray(X, dtype=float) - self._origin).T, np.ones(X.shape[0])])

    def fit(self, subsets: Bools) -> Floats:
        """The quantiles are NaN where the gamma score meets a prediction that is not positive."""
        solutions = [self._model.solve(subsets, *self._target)]
        design, y = self._scored_rows
        prediction = solutions[0] @ design
        if type(self.score) is GammaConformityScore:
            prediction[(prediction <= 0).any(axis=1)] = np.nan
            scores = (y - prediction) / prediction
        else:
            scores = np.subtract(y, prediction, out=prediction)
        if self._scale_model is not None:
            solutions.append(self._fit_scale(self._scale_model, subsets, solutions[0]))
            scale = solutions[1] @ design
            scores /= np.maximum(scale if self.score.prefit else np.exp(scale), self.score.eps)
        if self.score.sym:
            np.abs(scores, out=scores)
        distinct = np.unique(self._ranks)
        if len(distinct) == 1:  # NumPy's partition is fast for one rank only
            scores.partition(distinct[0], axis=1)
        else:
            scores.sort(axis=1)
        quantiles = scores[:, self._ranks]
        if self.score.sym:
            quantiles[:, ::2] *= -1
        return np.hstack([*solutions, quantiles])

    def _fit_scale(self, model: LeastSquares, subsets: Bools, solutions: Floats) -> Floats:
        design, y = self._scale_rows
        targets = solutions @ design
        np.abs(np.subtract(y, targets, out=targets), out=targets)
        if not self.score.prefit:
            targets = np.log(np.maximum(targets, self.score.eps))
        return model.solve(subsets, *model.project(targets))


@dataclass
class LinearPrediction:
    """The channels of some fits on some rows, each computed when it is first read."""

    score: Any
    fits: Floats
    design: Floats

    def read(self, channel: int) -> Floats:
        if channel == PREDICTION:
            return self._point
        if channel == DISPERSION:
            return self._scale
        has_scale = type(self.score) is ResidualNormalisedScore
        quantile = self.fits[:, len(self.design) * (1 + has_scale) + channel - 1, None]
        if type(self.score) is GammaConformityScore:
            return np.where(self._point > 0, self._point * (1 + quantile), np.nan)
        return self._point + (quantile * self._scale if has_scale else quantile)

    @cached_property
    def _point(self) -> Floats:
        return self.fits[:, : len(self.design)] @ self.design

    @cached_property
    def _scale(self) -> Floats:
        scale = self.fits[:, len(self.design) : 2 * len(self.design)] @ self.design
        return scale if self.score.prefit else np.exp(scale)


def _ranks_of_bounds(n_scores: int, recipe: SplitRecipe) -> Ints:
    """Which order statistic MAPIE takes for each bound, found by giving it the scores 0, 1, 2...

    The rule has changed between MAPIE's versions, so it is asked rather than copied.
    """
    score = AbsoluteConformityScore(sym=recipe.score.sym)
    probe = _mapie.Split(Prefit(), recipe.levels, score, prefit=True)
    probe.conformalize(np.zeros((n_scores, 1)), np.arange(n_scores, dtype=float))
    bounds = probe.predict_interval(np.zeros((1, 1)), **recipe.interval_params)[1][0]
    return np.array([abs(int(rank)) for rank in bounds.T.ravel()])
