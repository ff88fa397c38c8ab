"""How each kind of regressor is refitted and reconformalized on some of the columns."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone

from ..._coalitions import Bools, Floats
from ..models import (
    LeanLightGBM,
    Prefit,
    Reducible,
    fit_model,
    library_of,
    needed_columns,
    set_fallback_level,
    training_predictions,
)
from ..tables import Data, Table, constant_column_like, is_frame, select, take
from . import _mapie
from ._intervals import predict_channels

# CQR's median is fitted apart, and only if the point prediction is asked for.
Part = Literal["interval", "median"]


@dataclass(frozen=True)
class Fit:
    """A fitted regressor, and those of its columns that it cannot do without (None: all)."""

    regressor: Any
    needed: Bools | None = None


@dataclass(frozen=True)
class Recipe(ABC):
    data: Data
    fit_params: dict[str, Any]
    predict_params: dict[str, Any]
    interval_params: dict[str, Any]
    prediction_part: ClassVar[Part] = "interval"

    @abstractmethod
    def fit(self, columns: Bools, part: Part) -> Fit: ...

    def predict(self, regressor: Any, columns: Bools, X: Table, part: Part) -> Floats:
        return predict_channels(regressor, view(X, columns), self.interval_params)

    def reducibles(self) -> list[Reducible]:
        return []

    @property
    def releases_the_gil(self) -> bool:
        """Whether nearly all of a fit passes in compiled code."""
        lean = [isinstance(model.reduced, LeanLightGBM) for model in self.reducibles()]
        return bool(lean) and all(lean) and not is_frame(self.data.X_train)

    def _predict_params_on(self, columns: Bools) -> dict[str, Any]:
        return self.predict_params if columns.any() else {}


def view(X: Table, columns: Bools) -> Table:
    """The empty coalition gets one constant column, since estimators refuse to have none."""
    return select(X, columns) if columns.any() else constant_column_like(X)


@dataclass(frozen=True)
class SplitRecipe(Recipe):
    model: Reducible
    scale_model: Reducible | None
    scale_fit_params: dict[str, Any]
    score: Any
    levels: list[float]

    def reducibles(self) -> list[Reducible]:
        return [self.model] if self.scale_model is None else [self.model, self.scale_model]

    def fit(self, columns: Bools, part: Part) -> Fit:
        X, y = view(self.data.X_train, columns), self.data.y_train
        params = self.model.fit_params_on(columns, self.fit_params)
        model = fit_model(self.model.on(columns), X, y, params)
        scale = None if self.scale_model is None else self.scale_model.on(columns)
        if scale is not None and self.score.prefit:
            residuals = np.abs(y - training_predictions(model, X))
            fit_model(scale, X, residuals, self.scale_fit_params)
        X_held_out = view(self.data.X_conformalize, columns)
        models = [model] if scale is None else [model, scale]
        regressor = self.conformalize(models, X_held_out, self._predict_params_on(columns))
        if library_of(self.score) == "mapie":  # another score may read any column
            if scale is not None and not self.score.prefit:
                models[1] = _mapie.scale_model_of(regressor)
            return Fit(regressor, needed_columns(models))
        return Fit(regressor)

    def conformalize(self, models: list[Any], X: Table, predict_params: dict[str, Any]) -> Any:
        """``models`` is the fitted model and, for LACP, the scale model."""
        score = copy.deepcopy(self.score)
        if self.scale_model is not None:
            score.residual_estimator = Prefit(models[1]) if score.prefit else models[1]
        regressor = _mapie.Split(Prefit(models[0]), self.levels, score, prefit=True)
        return regressor.conformalize(X, self.data.y_conformalize, predict_params)


@dataclass(frozen=True)
class QuantileRecipe(Recipe):
    models: list[Reducible]  # lower, upper, median
    level: float
    drops_weightless_rows: bool  # as MAPIE does when it fits the three itself
    prediction_part: ClassVar[Part] = "median"

    def reducibles(self) -> list[Reducible]:
        return self.models

    def fit(self, columns: Bools, part: Part) -> Fit:
        if part == "median":
            median = self._fit_one(self.models[2], columns)
            return Fit(median, needed_columns([median]))
        bounds = [self._fit_one(model, columns) for model in self.models[:2]]
        X_held_out = view(self.data.X_conformalize, columns)
        regressor = self.conformalize([*bounds, None], X_held_out, self._predict_params_on(columns))
        return Fit(regressor, needed_columns(bounds))

    def predict(self, regressor: Any, columns: Bools, X: Table, part: Part) -> Floats:
        if part == "interval":
            return super().predict(regressor, columns, X, part)
        median = regressor.predict(view(X, columns), **self._predict_params_on(columns))
        return np.asarray(median, dtype=float).reshape(1, X.shape[0])

    def conformalize(self, models: list[Any], X: Table, predict_params: dict[str, Any]) -> Any:
        regressor = _mapie.Quantile([Prefit(model) for model in models], self.level, prefit=True)
        return regressor.conformalize(X, self.data.y_conformalize, predict_params)

    def _fit_one(self, model: Reducible, columns: Bools) -> Any:
        X, y = view(self.data.X_train, columns), self.data.y_train
        params = model.fit_params_on(columns, self.fit_params)
        weights = params.get("sample_weight")
        if self.drops_weightless_rows and weights is not None and not weights.all():
            kept = weights != 0
            X, y, params["sample_weight"] = take(X, kept), y[kept], weights[kept]
        return fit_model(model.on(columns), X, y, params)


@dataclass(frozen=True)
class CrossRecipe(Recipe):
    """Cross-conformal and jackknife regressors, which fit and conformalize in one step."""

    kind: type
    models: list[Reducible]  # cross-CQR may have a central model as the second
    score: Any
    levels: list[float]
    options: dict[str, Any]
    groups: Any
    level_parameter: str | None  # cross-CQR only

    def fit(self, columns: Bools, part: Part) -> Fit:
        model, *central = (model.on(columns) for model in self.models)
        data = (view(self.data.X_train, columns), self.data.y_train)
        params: dict[str, Any] = {} if self.groups is None else {"groups": self.groups}
        params["fit_params"] = self.models[0].fit_params_on(columns, self.fit_params)
        params["predict_params"] = self._predict_params_on(columns)
        options = copy.deepcopy(self.options | {"conformity_score": self.score})
        options["confidence_level"] = self.levels
        if self.level_parameter is None:
            return Fit(self.kind(model, **options).fit_conformalize(*data, **params))
        regressor = self.kind(central_estimator=central[0] if central else None, **options)
        at_level = _AtLevel(model, self.level_parameter if columns.any() else "quantile")
        _mapie.fit_cross_quantile(regressor, at_level, *data, **params)
        return Fit(regressor)


class _AtLevel(RegressorMixin, BaseEstimator):
    """Any quantile model, with its level under the one name that MAPIE is told of."""

    def __init__(self, model: Any, parameter: str, level: float = 0.5, loss: str = "quantile"):
        self.model = model
        self.parameter = parameter
        self.level = level
        self.loss = loss

    def fit(self, X: Table, y: Floats, **params: Any) -> "_AtLevel":
        model = clone(self.model).set_params(**{self.parameter: self.level})
        set_fallback_level(model, self.level)
        self.model_ = fit_model(model, X, y, params)
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        return self.model_.predict(X, **params)


@dataclass(frozen=True)
class FunctionRecipe(Recipe):
    function: Callable[..., Any]

    def fit(self, columns: Bools, part: Part) -> Fit:
        data = self.data
        tables = (data.X_train, data.X_conformalize)
        X_train, X_held_out = (None if X is None else view(X, columns) for X in tables)
        y_train, y_held_out = copy.deepcopy(data.targets_as_given)
        regressor = self.function(X_train, y_train, X_held_out, y_held_out)
        if not hasattr(regressor, "predict_interval"):
            raise TypeError(
                f"`regressor` returned a {type(regressor).__name__}. The function must return a "
                "conformalized regressor: an object with predict_interval."
            )
        return Fit(regressor)
