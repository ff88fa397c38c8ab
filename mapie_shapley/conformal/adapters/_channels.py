"""A fitted MAPIE predictor's output as one array of shape (channels, rows).

Intervals have the point prediction, a lower and an upper bound for each level, and last the
dispersion, if the predictor has one. Sets have blocks of one channel for each class: the
probabilities, and then for each level whether MAPIE's set holds the class, and the chance that it
does if ties are broken at random. A chance is NaN where that cannot be known.
"""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

from ..._coalitions import Bools, Floats
from ..tables import Table
from ._mapie import Told, private_access

PREDICTION, DISPERSION = 0, -1


def bound_channels(level: int) -> tuple[int, int]:
    return 1 + 2 * level, 2 + 2 * level


def set_channels(level: int, n_classes: int) -> tuple[slice, slice]:
    """Those of the membership, and those of the chances."""
    start = (1 + 2 * level) * n_classes
    return slice(start, start + n_classes), slice(start + n_classes, start + 2 * n_classes)


def stack_sets(probabilities: Floats, sets: Bools, chances: Floats | Bools) -> Floats:
    """From probabilities of shape (rows, classes), and two of shape (rows, classes, levels)."""
    blocks = np.concatenate([sets, chances], axis=1).T.reshape(-1, len(sets))
    return np.vstack([probabilities.T, blocks], dtype=float)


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
