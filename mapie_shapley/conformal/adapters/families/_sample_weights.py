"""Sample weights, where it is MAPIE that fits the model."""

import numpy as np
from mapie.regression import CrossConformalRegressor
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ...._types import Estimator, Params


def as_mapie_weighs(fit_params: Params, model: Estimator) -> Params:
    """``fit_params`` with the weights that reach ``model``.

    Older MAPIE hands none to a pipeline, though it drops the rows of weight zero. A weighted mean
    of four numbers shows what the installed one does.
    """
    if "sample_weight" not in fit_params or has_fit_parameter(model, "sample_weight"):
        return fit_params
    probe = CrossConformalRegressor(
        Pipeline([("mean", DummyRegressor())]), method="base", cv=2, n_jobs=1, random_state=0
    )
    # The mean of this target is 0 without the weights, and 0.5 with them.
    X, y = np.zeros((4, 1)), np.array([1.0, 1.0, -1.0, -1.0])
    with config_context(enable_metadata_routing=False):
        probe.fit_conformalize(X, y, fit_params={"sample_weight": 2 + y})
    if probe.predict(X, None)[0] != 0:
        return fit_params
    # Weights of 0 and 1 drop the same rows, and weigh the others alike.
    return fit_params | {"sample_weight": (fit_params["sample_weight"] != 0).astype(float)}
