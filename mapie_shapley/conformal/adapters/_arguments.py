"""Checks of the explainer's arguments against the regressor, before any model is fitted."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import check_array

from ..tables import Data, take
from . import _mapie
from ._intervals import predict_channels
from ._mapie import Settings
from ._recipes import Recipe, view


def as_dict(params: Any, argument: str) -> dict[str, Any]:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"`{argument}` must be a dict or None; got {type(params).__name__}.")
    return copy.deepcopy(dict(params or {}))


def with_checked_weights(fit_params: dict[str, Any], data: Data) -> dict[str, Any]:
    for name in [name for name in fit_params if name.split("__")[-1] == "sample_weight"]:
        if (given := fit_params.pop(name)) is None:
            continue
        weights = fit_params[name] = np.array(given, dtype=float)
        valid = np.isfinite(weights).all() and (weights >= 0).all() and weights.any()
        if weights.shape != data.y_train.shape or not valid:
            raise ValueError(
                f"`fit_params`: {name} must hold {len(data.y_train)} finite, non-negative numbers, "
                f"one per row of `X_train` and not all zero; got the shape {weights.shape}."
            )
    return fit_params


def check_split(settings: Settings, data: Data, groups: Any) -> None:
    name = settings.kind.__name__
    splits = settings.kind in (_mapie.Split, _mapie.Quantile)
    if splits and data.X_conformalize is None:
        raise ValueError(
            f"`X_conformalize` and `y_conformalize` are missing: {name} conformalizes on "
            "held-out rows. Pass those that you give to its `conformalize`."
        )
    if not splits and data.X_conformalize is not None:
        raise ValueError(
            f"`X_conformalize` has no use: {name} conformalizes on folds of the training rows. "
            "Leave it out, and pass what you give to `fit_conformalize` as `X_train`, `y_train`."
        )
    if groups is not None and (splits or settings.kind is _mapie.Jackknife):
        raise ValueError(f"`groups` is for cross-conformal folds, and {name} has none. Omit it.")
    if groups is not None and len(groups) != len(data.y_train):
        raise ValueError(f"`groups` must hold {len(data.y_train)} labels, one per training row.")


def check_default_scale_model(data: Data) -> None:
    try:
        check_array(data.X_conformalize, accept_sparse=True)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "`regressor`: MAPIE's default residual model is a LinearRegression, which takes no "
            "text, categories or NaN, and `X_conformalize` has some. Pass ResidualNormalisedScore("
            "residual_estimator=...) with a model or pipeline that handles them."
        ) from error


def check_intervals_exist(recipe: Recipe, levels: list[float]) -> None:
    """Let MAPIE judge the level and `interval_params`, around constant models."""
    nothing = np.zeros(len(recipe.data.column_names), dtype=bool)
    sample = view(take(recipe.data.X_train, slice(2)), nothing)
    try:
        predict_channels(recipe.fit(nothing, "interval").regressor, sample, recipe.interval_params)
    except (TypeError, ValueError) as error:
        text, data = str(error), recipe.data
        if "too low" in text or "Quantiles must be in the range" in text:
            held_out = data.X_conformalize is not None
            argument, y = (
                ("X_conformalize", data.y_conformalize) if held_out else ("X_train", data.y_train)
            )
            level = max(levels, key=lambda level: abs(level - 0.5))
            raise ValueError(
                f"`{argument}` has {len(y)} rows, too few to conformalize at the confidence level "
                f"{level}. Use more rows, or a lower confidence_level."
            ) from error
        if "unexpected keyword" in text or "width minimization" in text:
            raise ValueError(
                f"`interval_params` does not suit this regressor's predict_interval: {text}"
            ) from error
        # Anything else may be due to the lack of features, and is reported with its coalition.
