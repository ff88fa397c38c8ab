"""CrossConformalizedQuantileRegressor, in the versions of MAPIE that have it."""

from typing import Any

from sklearn.base import BaseEstimator, RegressorMixin, clone

from ..._coalitions import Bools, Floats
from ..models import ConstantRegressor, constant_regressor, fit_model, read_model
from ..tables import Table
from ._base import Fit, Part, Settings, Setup
from ._cross import CrossAdapter
from ._mapie import levels_from, private_access
from ._quantile import level_parameter, or_default_quantile_model


class CrossQuantileAdapter(CrossAdapter):
    """A second model is the central one."""

    @staticmethod
    def read(predictor: Any) -> Settings:
        central = predictor._central_estimator
        return Settings(
            type(predictor),
            [or_default_quantile_model(predictor.estimator)] + [central] * (central is not None),
            predictor.score,
            levels_from(predictor.alpha),
            predictor._predict_params,
            held_out=False,
            conformalized=predictor.is_fitted_and_conformalized,
            options={"method": predictor.method, "cv": predictor.cv},
        )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, level=0.5)
        quantile, *central = setup.settings.models
        self._parameter = level_parameter(quantile)
        self._central = [read_model(m, constant_regressor(), setup.training()) for m in central]

    def fit(self, columns: Bools, part: Part) -> Fit:
        model, fit_params = self.model.on(columns)
        central = self._central[0].on(columns)[0] if self._central else None
        kind = self.settings.kind
        regressor = kind(central_estimator=central, **self.arguments())
        constant = isinstance(model, ConstantRegressor)
        with private_access():
            regressor.estimator = _AtLevel(model, "quantile" if constant else self._parameter)
            regressor.quantile_estimator_params = {
                _AtLevel.__name__: {"loss_name": "loss", "alpha_name": "level"}
            }
        self.fit_conformalize(regressor, columns, fit_params)
        # MAPIE memoizes this property without a bound, which would keep every fit alive.
        memoized = getattr(getattr(kind, "reverse_key_mapping", None), "fget", None)
        getattr(memoized, "cache_clear", lambda: None)()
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
        self.model_ = fit_model(model, X, y, params)
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        return self.model_.predict(X, **params)
