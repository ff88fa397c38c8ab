"""The models without features."""

from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier, DummyRegressor

from ..._types import Estimator
from ..tables import Table
from .libraries import StandIn


class ConstantRegressor(StandIn, DummyRegressor):
    """The training mean or quantile. It ignores the real model's `predict_params`.

    Its standard deviation is one, so a score that divides by any power of it is left unscaled.
    """

    @property
    def stands_for(self) -> DummyRegressor:
        return _with_state_of(self, DummyRegressor())

    def predict(self, X: Table, return_std: bool = False, **_: object) -> Any:
        prediction = np.full(X.shape[0], self.constant_.item(), dtype=float)
        return (prediction, np.ones_like(prediction)) if return_std else prediction


class ConstantClassifier(StandIn, DummyClassifier):
    """The training shares of the classes. It ignores the real model's `predict_params`."""

    @property
    def stands_for(self) -> DummyClassifier:
        return _with_state_of(self, DummyClassifier())

    def predict_proba(self, X: Table, **_: object) -> np.ndarray:
        return np.tile(self.class_prior_, (X.shape[0], 1))


def _with_state_of(ours: Estimator, dummy: Estimator) -> Estimator:
    vars(dummy).update(vars(ours))
    return dummy


def constant_regressor(level: float | None = None) -> ConstantRegressor:
    """The training mean, or the training quantile at ``level``."""
    if level is None:
        return ConstantRegressor()
    return ConstantRegressor(strategy="quantile", quantile=level)
