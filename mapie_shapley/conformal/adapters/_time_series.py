"""TimeSeriesRegressor, as fitted or updating itself as the outcomes arrive."""

import copy
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import TimeSeriesRegressor
from sklearn.linear_model import LinearRegression

from ..._coalitions import Bools, Floats, batches
from ..models import constant_regressor, is_fitted
from ..tables import Data, Table, take
from ._base import Fit, Part, Request, Settings, Setup, is_mapies, view
from ._channels import stack_intervals
from ._folds import FoldAdapter
from ._mapie import Prefit, Told, private_access
from ._online import Online
from ._tables_for_mapie import FromArrays, as_array


class TimeSeriesAdapter(FoldAdapter):
    level_comes_with_call = True

    @staticmethod
    def read(predictor: Any) -> Settings:
        done = hasattr(predictor, "conformity_scores_")
        models = [LinearRegression() if predictor.estimator is None else predictor.estimator]
        options = {
            "method": predictor.method,
            "cv": predictor.estimator_.cv if done else predictor.cv,
            "agg_function": predictor.agg_function,
            "random_state": predictor.random_state,
        }
        prefit = isinstance(predictor.cv, str) and predictor.cv == "prefit"
        score = predictor.conformity_score or AbsoluteConformityScore(sym=predictor.default_sym_)
        fitted = models if prefit else []
        return Settings(type(predictor), models, score, None, {}, prefit, done, fitted, options)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, constant_regressor())
        online = setup.online
        self.rows_together = online is not None
        if online is not None and online.gamma is not None and self.options["method"] != "aci":
            raise ValueError(
                "`online`: `gamma` adapts the confidence level, which needs TimeSeriesRegressor("
                f"method='aci'); got {self.options['method']!r}. Change that, or leave `gamma` out."
            )
        n_scores = len(self.data.y_conformalize if self.settings.held_out else self.data.y_train)
        if online is not None and online.update and online.every > n_scores:
            raise ValueError(
                f"`online`: a block of {online.every} rows cannot replace more than the "
                f"{n_scores} conformity scores that there are. Lower `every`."
            )

    def fit(self, columns: Bools, part: Part) -> Fit:
        data = self.data
        X = view(data.X_train, columns)
        if self.settings.held_out:
            model = Prefit(self.model.fit(columns, X, data.y_train))
            return Fit(self._fit(model, view(data.X_conformalize, columns), data.y_conformalize))
        model, fit_params = self.model.on(columns)
        return Fit(self._fit(model, X, data.y_train, fit_params, self.setup.groups))

    def _fit(
        self, model: Any, X: Table, y: Floats, fit_params: Any = None, groups: Any = None
    ) -> Any:
        params = dict(fit_params or {})
        weights = (
            {"sample_weight": params.pop("sample_weight")} if _wants_weights_apart(params) else {}
        )
        regressor = TimeSeriesRegressor(model, **self.arguments())
        predict_params = self.settings.predict_params
        return regressor.fit(
            X, y, groups=groups, fit_params=params, predict_params=predict_params, **weights
        )

    def prepare(self, request: Request) -> Any:
        return replace(request, X=super().prepare(request))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return self._channels(predictor, view(prepared.X, columns), prepared)

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            return predictor
        if not any(
            is_fitted(model, take(data.X_train, slice(2))) for model in settings.fitted_models
        ):
            return None
        return self._fit(
            Prefit(settings.fitted_models[0]), data.X_conformalize, data.y_conformalize
        )

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        return self._channels(predictor, copy.deepcopy(request.X), request)

    def _channels(self, fitted: Any, X: Table, request: Request) -> Floats:
        regressor = _scratch_copy(fitted)
        params = self.setup.output_params | {"confidence_level": request.level}
        if (online := self.setup.online) is None:
            result = regressor.predict(X, **params, **self.settings.predict_params)
            return stack_intervals(result, X.shape[0])
        rows, blocks = self._take_arrays(regressor, X, online), []
        for block in batches(len(rows), online.every):
            seen = rows[block], request.y[block]
            blocks.append(stack_intervals(regressor.predict(seen[0], **params), len(seen[0])))
            if block.stop == len(rows):
                break
            if online.update:
                # This is all that `update` does, but for a notice that it would repeat each time.
                regressor._update_conformity_scores_with_ensemble(*seen)
            if online.gamma:
                regressor.adapt_conformal_inference(*seen, gamma=online.gamma)
        return np.hstack(blocks)

    def _take_arrays(self, regressor: Any, X: Table, online: Online) -> Any:
        """MAPIE adapts row by row, on arrays only. Returns the rows as its models now take them."""
        with private_access():
            ensemble = regressor.estimator_ = copy.copy(regressor.estimator_)
            models = [ensemble.single_estimator_, *ensemble.estimators_]
        regressor._predict_params, params = False, self.settings.predict_params
        stand_ins: list[Any]
        if is_mapies(self.settings.score):  # so each model can predict all rows in one call
            predictions = [Prefit(model).predict(X, **params) for model in models]
            rows = np.column_stack([*predictions, np.arange(X.shape[0])])
            stand_ins = [Told(column) for column in range(len(models))]
            if online.update and online.gamma and online.every > 1:
                # An outcome can then lie on its own bound, and rounding decides if it is covered.
                stand_ins[0] = _AsAsked(models[0], X, params)
        else:
            rows, stand_ins = as_array(X), [FromArrays(model, X, params) for model in models]
        ensemble.single_estimator_, *ensemble.estimators_ = stand_ins
        return rows


@dataclass
class _AsAsked:
    """Predicts just the rows that MAPIE asks for, whose positions are in the last column."""

    model: Any
    X: Table
    params: dict[str, Any]

    def predict(self, rows: Floats) -> Any:
        return self.model.predict(take(self.X, rows[:, -1].astype(int)), **self.params)


def _scratch_copy(regressor: Any) -> Any:
    """Predicting and updating change its scores and levels, but never its models."""
    regressor = copy.copy(regressor)
    for name in ("conformity_scores_", "current_alpha"):
        if hasattr(regressor, name):
            setattr(regressor, name, copy.copy(getattr(regressor, name)))
    return regressor


def _wants_weights_apart(params: dict[str, Any]) -> bool:
    """Older MAPIE takes the weights as an argument of their own."""
    return (
        "sample_weight" in params
        and "sample_weight" in signature(TimeSeriesRegressor.fit).parameters
    )
