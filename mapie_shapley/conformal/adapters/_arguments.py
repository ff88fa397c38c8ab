"""Checks of the explainer's arguments against the predictor, before any model is fitted."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._coalitions import Ints
from ..tables import Data, is_table, take
from ._adapter import Settings

_PER_COLUMN = ("feature_name", "feature_weights", "categorical_feature", "cat_features")


def as_dict(params: Any, argument: str) -> dict[str, Any]:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"`{argument}` must be a dict or None; got {type(params).__name__}.")
    copied = dict(params or {})
    for key, value in copied.items():
        with suppress(Exception):  # a CatBoost Pool, which is built anew later
            copied[key] = copy.deepcopy(value)
    return copied


def with_checked_weights(fit_params: dict[str, Any], data: Data) -> dict[str, Any]:
    n_train = len(data.y_train)
    for name in [name for name in fit_params if name.split("__")[-1] == "sample_weight"]:
        if (given := fit_params.pop(name)) is None:
            continue
        weights = fit_params[name] = np.array(given, dtype=float)
        fits = weights.shape in ((n_train,), (data.n_pooled,))
        if not (
            fits and np.isfinite(weights).all() and weights.min() >= 0 and weights[:n_train].any()
        ):
            raise ValueError(
                f"`fit_params`: {name} must hold {n_train} finite, non-negative numbers, one per "
                "row of `X_train` and not all zero. For `splits`, follow them with one per row of "
                f"`X_conformalize`. Got the shape {weights.shape}."
            )
    return fit_params


def for_rows(fit_params: dict[str, Any], data: Data, train: Ints | None) -> dict[str, Any]:
    """Cut what has one entry per row to the pooled rows ``train``; None means the user's own."""
    n_train, result = len(data.y_train), dict(fit_params)
    for name, value in fit_params.items():
        if not _has_rows(name, value, (n_train, data.n_pooled)):
            continue
        if train is not None and len(value) < data.n_pooled:
            raise ValueError(
                f"With `splits`, other rows are trained on, so {name} in `fit_params` must cover "
                f"all {data.n_pooled} pooled rows: those of `X_train`, then those of "
                f"`X_conformalize`. It has {len(value)} entries."
            )
        if train is not None or len(value) > n_train:
            rows = slice(n_train) if train is None else train
            result[name] = take(value if is_table(value) else np.asarray(value), rows)
    return result


def _has_rows(name: str, value: Any, lengths: tuple[int, int]) -> bool:
    name = name.rpartition("__")[2]
    if name in _PER_COLUMN or name.startswith("eval_") or name.endswith(("_val", "_eval_set")):
        return False
    listed = isinstance(value, np.ndarray | pd.Series | list) or hasattr(value, "to_numpy")
    return listed and getattr(value, "shape", None) != () and len(value) in lengths


def check_rows(settings: Settings, data: Data, groups: Any) -> None:
    if settings.held_out is None:
        return
    name = settings.kind.__name__
    if settings.held_out and data.X_conformalize is None:
        raise ValueError(
            f"`X_conformalize` and `y_conformalize` are missing: {name} conformalizes on "
            "held-out rows. Pass those that you give to its `conformalize`."
        )
    if not settings.held_out and data.X_conformalize is not None:
        raise ValueError(
            f"`X_conformalize` has no use: {name} conformalizes on folds of the training rows. "
            "Leave it out, and pass the rows that you fit it on as `X_train` and `y_train`."
        )
    if groups is not None and "resampling" in settings.options:
        raise ValueError(f"`groups` is for folds and splits, and {name} has none. Omit it.")


def checked_groups(groups: Any, data: Data) -> Any:
    if groups is not None and np.shape(groups) != (data.n_pooled,):
        rows = "`X_train`" + ", then of `X_conformalize`" * (data.X_conformalize is not None)
        raise ValueError(
            f"`groups` must hold {data.n_pooled} labels, one for each row of {rows}; got the "
            f"shape {np.shape(groups)}."
        )
    return None if groups is None else np.array(groups)


def explain_refusal(error: Exception, data: Data, levels: Any, params: str) -> Exception | None:
    """What it means for the explainer's arguments that MAPIE refuses even a constant model."""
    text = str(error)
    if "too low" in text or "Quantiles must be in the range" in text:
        held_out = data.X_conformalize is not None
        argument, y = (
            ("X_conformalize", data.y_conformalize) if held_out else ("X_train", data.y_train)
        )
        level = max(levels, key=lambda level: abs(level - 0.5))
        return ValueError(
            f"`{argument}` has {len(y)} rows, too few to conformalize at the confidence level "
            f"{level}. Use more rows, or a lower confidence_level. Some scores and splitters "
            "conformalize on only a part of the rows."
        )
    if any(
        sign in text
        for sign in ("unexpected keyword", "width minimization", "include_last_label", "agg_scores")
    ):
        return ValueError(f"`{params}` does not suit this predictor: {text}")
    return None


def known_remedy(error: BaseException | None) -> str:
    """For the errors that MAPIE raises on some coalitions only; empty for others."""
    if "GammaConformityScore" in str(error):
        return (
            "The gamma score needs positive targets, and positive predictions from the model of "
            "every coalition. Use a model that cannot predict zero or less, such as "
            "GammaRegressor or a tree model, or another conformity score."
        )
    if "too low" in str(error):
        return (
            "There are too few conformity scores for the confidence level, which `gamma` can "
            "drive towards one. Use more rows, a lower level or a smaller `gamma`."
        )
    return ""
