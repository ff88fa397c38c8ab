"""A fitted classifier's output as one array of shape (channels, rows)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier

from ...._coalitions import Floats
from ...tables import Table
from .._adapter import Adapter, Request
from .._mapie import private_access, with_own_generators
from .._naming import SETS


class SetAdapter(Adapter):
    """What all families of classifiers share: their words, and the layout of their output."""

    naming = SETS

    def channels(self, predictor: Any, request: Request) -> Floats:
        assert self.data.classes is not None
        predictor, params = with_own_generators(predictor), self.setup.output_params
        return set_channels(predictor, request.X, params, len(self.data.classes))

    def shared_channels(self, predictor: Any, request: Request) -> Floats:
        return self.channels(predictor, request)


def set_channels(classifier: Any, X: Table, params: Mapping[str, Any], n_classes: int) -> Floats:
    result = classifier.predict_set(X, **params)
    shape = (X.shape[0], n_classes)
    if (
        not (isinstance(result, tuple | list) and len(result) == 2)
        or np.shape(result[1])[:2] != shape
    ):
        raise ValueError(
            "predict_set must return, as MAPIE's does, the predictions of shape (rows,) and the "
            f"sets of shape (rows, {n_classes}, levels): one column for each training class."
        )
    sets = np.reshape(result[1], (*shape, -1)).transpose(2, 1, 0).reshape(-1, shape[0])
    return np.vstack([_probabilities(classifier, X, shape).T, sets], dtype=float)


def _probabilities(classifier: Any, X: Table, shape: tuple[int, int]) -> Floats:
    """Those that the sets are made from, which for folds is their mean. NaN if there are none."""
    if not isinstance(classifier, SplitConformalClassifier | CrossConformalClassifier):
        known = hasattr(classifier, "predict_proba")
        return np.asarray(classifier.predict_proba(X)) if known else np.full(shape, np.nan)
    with private_access():
        ensemble, params = classifier._mapie_classifier.estimator_, classifier._predict_params
    if isinstance(classifier, SplitConformalClassifier):
        return np.asarray(ensemble.single_estimator_.predict_proba(X, **params))
    return np.mean(
        [ensemble._predict_proba_oof_estimator(fold, X, **params) for fold in ensemble.estimators_],
        axis=0,
    )
