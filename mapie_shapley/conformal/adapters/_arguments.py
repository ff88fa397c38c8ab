"""Checks of the explainer's arguments against the predictor, before any model is fitted."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._coalitions import Ints
from ..._logging import Attempt
from ..._types import Params
from ..models import map_tables
from ..tables import Data, copy_table, is_table, take
from ._adapter import Settings

# These have one entry per column, also where there happen to be as many columns as rows.
_PER_COLUMN = ("feature_name", "feature_weights", "categorical_feature", "cat_features")


def as_dict(params: object, argument: str) -> Params:
    """The explainer's ``argument``, as a dict that shares nothing with the user's."""
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"`{argument}` must be a dict or None; got {type(params).__name__}.")
    copied = dict(params or {})
    for key, value in copied.items():
        with Attempt(f"copying {key} in `{argument}`"):  # a CatBoost Pool is built anew later
            copied[key] = map_tables(copy.deepcopy(value), copy_table)
    return copied


def with_checked_weights(fit_params: Params, data: Data) -> Params:
    """``fit_params``, changed in place so that any sample weights are an array of floats."""
    n_train = len(data.y_train)
    for name in [name for name in fit_params if name.split("__")[-1] == "sample_weight"]:
        given = fit_params.pop(name)
        if given is None:
            continue
        weights = fit_params[name] = np.array(given, dtype=float)
        has_shape = weights.shape in ((n_train,), (data.n_pooled,))
        is_valid = np.isfinite(weights).all() and (weights >= 0).all()
        if not (has_shape and is_valid and weights[:n_train].any()):
            raise ValueError(
                f"`fit_params`: {name} must hold {n_train} finite, non-negative numbers, one per "
                "row of `X_train` and not all zero. For `splits`, follow them with one per row of "
                f"`X_conformalize`. Got the shape {weights.shape}."
            )
    return fit_params


def for_rows(fit_params: Params, data: Data, train: Ints | None) -> Params:
    """Cut what has one entry per row to the pooled rows ``train``; None means the user's own."""
    n_train, result = len(data.y_train), dict(fit_params)
    for name, value in fit_params.items():
        if not _has_rows(name, value, (n_train, data.n_pooled)):
            continue
        if train is not None and train.max() >= len(value):
            raise ValueError(
                f"With `splits`, other rows are trained on, so {name} in `fit_params` must cover "
                f"all {data.n_pooled} pooled rows: those of `X_train`, then those of "
                f"`X_conformalize`. It has {len(value)} entries. Or pass splits=None."
            )
        if train is not None or len(value) > n_train:
            rows = slice(n_train) if train is None else train
            result[name] = take(value if is_table(value) else np.asarray(value), rows)
    return result


def _has_rows(name: str, value: Any, lengths: tuple[int, int]) -> bool:
    """Whether this parameter of ``fit`` has one entry for each row."""
    name = name.rpartition("__")[2]
    if name in _PER_COLUMN or name.startswith("eval_") or name.endswith(("_val", "_eval_set")):
        return False
    listed = isinstance(value, np.ndarray | pd.Series | list) or hasattr(value, "to_numpy")
    return listed and getattr(value, "shape", None) != () and len(value) in lengths


def check_rows(settings: Settings, data: Data) -> None:
    """The explainer must have conformalization rows just if the predictor takes them."""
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


def checked_groups(groups: ArrayLike | None, data: Data) -> np.ndarray | None:
    if groups is not None and np.shape(groups) != (data.n_pooled,):
        rows = "`X_train`"
        if data.X_conformalize is not None:
            rows += ", then of `X_conformalize`"
        raise ValueError(
            f"`groups` must hold {data.n_pooled} labels, one for each row of {rows}; got the "
            f"shape {np.shape(groups)}."
        )
    return None if groups is None else np.array(groups)
