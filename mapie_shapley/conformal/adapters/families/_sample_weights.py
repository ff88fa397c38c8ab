"""Sample weights, where it is MAPIE that fits the model."""

from typing import Any

import numpy as np
from mapie.regression import CrossConformalRegressor
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter


def as_mapie_weighs(fit_params: dict[str, Any], model: Any) -> dict[str, Any]:
    """Older MAPIE drops the rows of weight zero, and then the weights, if it fits a pipeline."""
    if "sample_weight" not in fit_params or has_fit_parameter(model, "sample_weight"):
        return fit_params
    probe = CrossConformalRegressor(
        Pipeline([("mean", DummyRegressor())]), method="base", cv=2, n_jobs=1, random_state=0
    )
    X, y = np.zeros((4, 1)), np.array([1.0, 1.0, -1.0, -1.0])
    with config_context(enable_metadata_routing=False):
        probe.fit_conformalize(X, y, fit_params={"sample_weight": 2 + y})
    if probe.predict(X, None)[0] != 0:
        return fit_params
    return fit_params | {"sample_weight": (fit_params["sample_weight"] != 0).astype(float)}
