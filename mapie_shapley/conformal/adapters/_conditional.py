"""MAPIE's conditional split regressor and classifier, in the versions that have them."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._coalitions import Bools, Floats
from ..tables import Data, Table, convert_like, is_frame, take, typical_row
from ._base import Adapter, Fit, Part, Request, Settings, Setup, view
from ._channels import interval_channels
from ._mapie import private_access, without_draws
from ._sets import SplitSetAdapter, last_label_is_random
from ._split import SplitAdapter
from ._tables_for_mapie import FromArrays, as_array


@dataclass(frozen=True)
class _MapOfCoalition:
    """The user's feature map sees all columns, the absent ones held, so that its groups merge."""

    function: Callable[[Any], Any] | None  # None: one group for all rows
    columns: Bools
    typical: np.ndarray
    like: Table  # None, unless it picks by name and so needs a frame

    def __call__(self, X: np.ndarray) -> Floats:
        if self.function is None:
            return np.ones((len(X), 1))
        rows = np.repeat(self.typical, len(X), axis=0).astype(np.result_type(self.typical, X))
        rows[:, self.columns] = X
        given = rows if self.like is None else convert_like(rows, self.like)
        return np.asarray(self.function(given), dtype=float)


class _Conditional(Adapter):
    """What the regressor and the classifier add to the split ones."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        X, function = self.data.X_train, self.settings.options["feature_map"]
        everything = np.ones(X.shape[1], dtype=bool)
        self._map = _MapOfCoalition(function, everything, as_array(typical_row(X)), None)
        sample = as_array(take(X, slice(20)))
        try:
            self._map(sample)
        except Exception:
            if not is_frame(X):
                raise
            self._map = replace(self._map, like=take(X, slice(1)))
            self._map(sample)

    @staticmethod
    def options_of(predictor: Any) -> dict[str, Any]:
        # Where the map is rank deficient, MAPIE has replaced it by a projection.
        function = vars(predictor).get("feature_map_orig", predictor.feature_map)
        settings = {"randomize": predictor.randomize, "exact": predictor.exact}
        return settings | {"feature_map": function, "rng": predictor.rng}

    @staticmethod
    def copy_of(predictor: Any) -> Any:
        predictor = copy.copy(predictor)
        predictor.cvx_problem = None
        return copy.deepcopy(predictor)

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        return True

    def _build(self, model: Any, score: Any, X: Table, columns: Bools) -> Any:
        feature_map = replace(self._map, columns=columns)
        if not columns.any() or not feature_map(as_array(X)).any():
            feature_map = replace(feature_map, function=None)
        options = {name: self.settings.options[name] for name in ("randomize", "exact")}
        kind, levels = self.settings.kind, self.settings.levels
        return kind(feature_map, FromArrays(model, X), levels, score, **options)

    def _conformalize(self, predictor: Any, X: Table, y: Any) -> Any:
        predictor.conformalize(as_array(X), y, self.settings.predict_params)
        predictor.cvx_problem = None  # large, and never solved for a finite map
        return predictor

    def _afresh(self, predictor: Any) -> Any:
        """Every coalition, and every call, makes the draws that the user's predictor would."""
        predictor = copy.copy(predictor)
        predictor.rng = copy.deepcopy(self.settings.options["rng"])
        return predictor

    def _forget(self) -> None:
        """MAPIE memoizes a solution for each predictor, which would keep them alive."""
        with private_access():
            self.settings.kind._get_calibration_solution.cache_clear()


class ConditionalAdapter(_Conditional, SplitAdapter):
    @staticmethod
    def read(predictor: Any) -> Settings:
        return replace(SplitAdapter.read(predictor), options=_Conditional.options_of(predictor))

    @property
    def rows_together(self) -> bool:  # type: ignore[override]
        return self.settings.options["randomize"]

    def conformalize(self, models: list[Any], X: Table, y: Floats, columns: Any = None) -> Any:
        score = copy.deepcopy(self.settings.score)
        if len(models) > 1:
            score.residual_estimator = FromArrays(models[1], X) if score.prefit else models[1]
        regressor = self._build(
            models[0], score, X, self._map.columns if columns is None else columns
        )
        return self._conformalize(without_draws(regressor), X, y)

    def fit(self, columns: Bools, part: Part) -> Fit:
        X, y = view(self.data.X_conformalize, columns), self.data.y_conformalize
        return Fit(self.conformalize(self.fit_models(columns), X, y, columns))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        return self.predict_own(predictor, Request(view(prepared, columns)))

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            with private_access():
                ensemble = predictor._mapie_regressor.estimator_
                ensemble.single_estimator_ = FromArrays(ensemble.single_estimator_, data.X_train)
        return super().finish_own(predictor, settings, data)

    def predict_own(self, predictor: Any, request: Request) -> Floats:
        try:
            X = as_array(request.X).copy()
            return interval_channels(self._afresh(predictor), X, self.setup.output_params)
        finally:
            self._forget()


class ConditionalSetAdapter(_Conditional, SplitSetAdapter):
    @staticmethod
    def read(predictor: Any) -> Settings:
        settings = SplitSetAdapter.read(predictor)
        return replace(settings, options=settings.options | _Conditional.options_of(predictor))

    @property
    def rows_together(self) -> bool:  # type: ignore[override]
        return self.settings.options["randomize"] or last_label_is_random(self.setup)

    def conformalize(self, model: Any, X: Table, y: Any, columns: Any = None) -> Any:
        score = copy.deepcopy(self.settings.score)
        classifier = self._build(model, score, X, self._map.columns if columns is None else columns)
        with private_access():
            classifier._mapie_classifier.random_state = self.seed
        return self._conformalize(classifier, X, y)

    def fit(self, columns: Bools, part: Part) -> Fit:
        X, y = view(self.data.X_conformalize, columns), self.data.y_conformalize
        return Fit(self.conformalize(self.fit_model(columns), X, y, columns))

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        if settings.conformalized:
            with private_access():
                ensemble = predictor._mapie_classifier.estimator_
                ensemble.single_estimator_ = FromArrays(ensemble.single_estimator_, data.X_train)
        return super().finish_own(predictor, settings, data)

    def channels(self, classifier: Any, X: Table) -> Floats:
        try:
            return super().channels(self._afresh(classifier), as_array(X))
        finally:
            self._forget()
