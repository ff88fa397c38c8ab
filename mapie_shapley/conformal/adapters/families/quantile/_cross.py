"""CrossConformalizedQuantileRegressor, in the versions of MAPIE that have it."""

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone

from ....._coalitions import Bools, Floats
from ....._types import Estimator, Predictor
from ....models import ConstantRegressor, StandIn, constant_regressor, fit_model
from ....tables import Table
from ..._adapter import Fit, FitName, Settings, Setup, view
from ..._mapie import Prefit, levels_from, private_access
from .._regression_scores import ScoredRegression
from ..folds import FoldAdapter
from ._plain import level_parameter, or_default_quantile_model


class CrossQuantileAdapter(ScoredRegression, FoldAdapter):
    """The plain way. The first model is that of the quantiles, and a second the central one."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        models = [or_default_quantile_model(predictor.estimator)]
        if predictor._central_estimator is not None:
            models.append(predictor._central_estimator)
        return Settings(
            kind=type(predictor),
            models=models,
            score=predictor.score,
            levels=levels_from(predictor.alpha),
            predict_params=predictor._predict_params,
            held_out=False,
            conformalized=predictor.is_fitted_and_conformalized,
            options={
                "method": predictor.method,
                "cv": predictor.cv,
                "fit_central_estimator": predictor.fit_central_estimator,
            },
        )

    def __init__(self, setup: Setup) -> None:
        FoldAdapter.__init__(self, setup, constant_regressor(0.5))
        quantile, *central = setup.settings.models
        self._parameter = level_parameter(quantile)
        self._central, training = None, setup.training()
        if not self.options["fit_central_estimator"]:  # then it never gets MAPIE's `fit_params`
            training = setup.training_on(training.X, self.data.targets_as_given[0], {})
        if central:
            self._central = setup.read_model(central[0], constant_regressor(), training)

    def _central_on(self, columns: Bools) -> Estimator | None:
        if self._central is None:
            return None
        if self.options["fit_central_estimator"]:
            return self._central.on(columns)[0]
        X, y = view(self.data.X_train, columns), self.data.targets_as_given[0]
        return Prefit(self._central.fit(columns, X, y))

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        model, fit_params = self.model.on(columns)
        kind = self.settings.kind
        regressor = kind(central_estimator=self._central_on(columns), **self.arguments())
        constant = isinstance(model, ConstantRegressor)
        # MAPIE looks up a model's level by its class name, which a wrapper or a constant lacks.
        with private_access():
            regressor.estimator = _AtLevel(model, "quantile" if constant else self._parameter)
            regressor.quantile_estimator_params = {
                _AtLevel.__name__: {"loss_name": "loss", "alpha_name": "level"}
            }
        self.fit_conformalize(regressor, columns, fit_params)
        del vars(regressor)["quantile_estimator_params"]  # its class has MAPIE's own
        # MAPIE memoizes this property without a bound, which would keep every fit alive.
        memoized = getattr(getattr(kind, "reverse_key_mapping", None), "fget", None)
        if memoized is not None and hasattr(memoized, "cache_clear"):
            memoized.cache_clear()
        return Fit(regressor)


class _AtLevel(StandIn, RegressorMixin, BaseEstimator):
    """Any quantile model, with its level under the one name that MAPIE is given for it."""

    def __init__(
        self, model: Estimator, parameter: str, level: float = 0.5, loss: str = "quantile"
    ):
        self.model = model
        self.parameter = parameter
        self.level = level
        self.loss = loss

    @property
    def stands_for(self) -> Estimator:
        return getattr(self, "model_", self.model)

    def fit(self, X: Table, y: Floats, **params: object) -> "_AtLevel":
        model = clone(self.model).set_params(**{self.parameter: self.level})
        self.model_ = fit_model(model, X, y, params)
        return self

    def predict(self, X: Table, **params: object) -> np.ndarray:
        return self.model_.predict(X, **params)
