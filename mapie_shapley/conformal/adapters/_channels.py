"""A fitted MAPIE predictor's output as one array of shape (channels, rows).

Intervals have the point prediction, a lower and an upper bound for each level, and for a
normalized score the dispersion. Sets have each class's probability, then for each level
whether the set holds each class.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

from ..._coalitions import Floats
from ..tables import Table
from ._mapie import Told, private_access

PREDICTION, DISPERSION = 0, -1


def bound_channels(level: int) -> tuple[int, int]:
    return 1 + 2 * level, 2 + 2 * level


def interval_channels(regressor: Any, X: Table, params: Mapping[str, Any]) -> Floats:
    if type(regressor) is ConformalizedQuantileRegressor:
        return _quantile_channels(regressor, X, params)
    channels = stack_intervals(regressor.predict_interval(X, **params), X.shape[0])
    if not isinstance(regressor, SplitConformalRegressor):
        return channels
    with private_access():
        score = regressor._mapie_regressor.conformity_score
    return with_dispersion(channels, score, X)


def stack_intervals(result: Any, n_rows: int) -> Floats:
    if not (isinstance(result, tuple | list) and len(result) == 2) or (
        np.size(result[0]) != n_rows or np.shape(result[1])[:2] != (n_rows, 2)
    ):
        raise ValueError(
            "predict_interval must return, as MAPIE's does, the predictions of shape (rows,) "
            "and the bounds of shape (rows, 2, levels)."
        )
    bounds = np.reshape(result[1], (n_rows, 2, -1)).transpose(2, 1, 0).reshape(-1, n_rows)
    return np.vstack([np.ravel(result[0]), bounds], dtype=float)


def with_dispersion(channels: Floats, score: Any, X: Table) -> Floats:
    if not isinstance(score, ResidualNormalisedScore):
        return channels
    with private_access():
        model = score.residual_estimator_
    scale = np.asarray(model.predict(X), dtype=float).ravel()
    return np.vstack([channels, scale if score.prefit else np.exp(scale)])


def _quantile_channels(regressor: Any, X: Table, params: Mapping[str, Any]) -> Floats:
    below, above = quantile_corrections(regressor, params)
    with private_access():
        models, options = regressor._mapie_quantile_regressor.estimators_, regressor._predict_params
    lower, upper, median = (
        np.ravel(model.predict(copy.deepcopy(X), **options)).astype(float) for model in models
    )
    return np.vstack([median, lower + below, upper + above])


def quantile_corrections(regressor: Any, params: Mapping[str, Any]) -> tuple[float, float]:
    """What CQR adds to each quantile.

    Where it sees bounds cross, MAPIE sets up the user's logging. So it is shown one at a time.
    """
    regressor = copy.copy(regressor)
    with private_access():
        inner = regressor._mapie_quantile_regressor = copy.copy(regressor._mapie_quantile_regressor)
    inner.estimators_ = [Told(column) for column in range(3)]
    rows = np.array([[0, np.nan, np.nan], [np.nan, 0, np.nan]])
    bounds = regressor.predict_interval(rows, **params)[1]
    return bounds[0, 0, 0], bounds[1, 1, 0]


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
