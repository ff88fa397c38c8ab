"""The models without features."""

from typing import Any

import numpy as np
from sklearn.dummy import DummyClassifier, DummyRegressor

from ..tables import Table


class ConstantRegressor(DummyRegressor):
    """Ignores the real model's `predict_params`. Its deviation is one, which any power keeps."""

    def predict(self, X: Table, return_std: bool = False, **_: object) -> Any:
        prediction = np.full(X.shape[0], self.constant_.item(), dtype=float)
        return (prediction, np.ones_like(prediction)) if return_std else prediction


class ConstantClassifier(DummyClassifier):
    """The training shares of the classes. It ignores the real model's `predict_params`."""

    def predict_proba(self, X: Table, **_: object) -> np.ndarray:
        return np.tile(self.class_prior_, (X.shape[0], 1))


def constant_regressor(level: float | None = None) -> ConstantRegressor:
    """The training mean, or the training quantile at ``level``."""
    if level is None:
        return ConstantRegressor()
    return ConstantRegressor(strategy="quantile", quantile=level)
