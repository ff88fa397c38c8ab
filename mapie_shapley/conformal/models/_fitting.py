"""Fitting a model as MAPIE would, and handing each of its steps its own parameters."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.pipeline import Pipeline

from ..._types import Estimator, Params
from ..tables import Table, Target
from .libraries import map_tables


def final_step(model: Estimator) -> tuple[str, Estimator]:
    """The last estimator of a pipeline, and the prefix that routes parameters to it."""
    if not isinstance(model, Pipeline):
        return "", model
    prefix, last = final_step(model.steps[-1][1])
    return f"{model.steps[-1][0]}__{prefix}", last


def weights_in(params: Params) -> Params:
    """The sample weights, whichever step they are meant for, as a plain parameter."""
    weights = [value for name, value in params.items() if name.split("__")[-1] == "sample_weight"]
    return {"sample_weight": weights[-1]} if weights else {}


def params_of(step: str, params: Params) -> Params:
    """The parameters that a pipeline hands to ``step``, without their prefix."""
    prefix = f"{step}__"
    return {name.removeprefix(prefix): v for name, v in params.items() if name.startswith(prefix)}


def routed(params: Params) -> Params:
    """With metadata routing, names have no prefix."""
    return {name: value for name, value in params.items() if "__" not in name}


def transformed_on_the_way(pipeline: Estimator, params: Params) -> Params:
    """Validation tables that come with the pipeline's columns, not with its last step's."""
    names = getattr(pipeline, "transform_input", None) or ()
    return {name: value for name, value in params.items() if name in names}


def routed_to_last(pipeline: Estimator, params: Params) -> Params:
    """The parameters without a prefix, which metadata routing hands to its last step."""
    passing = transformed_on_the_way(pipeline, params)
    return {name: value for name, value in routed(params).items() if name not in passing}


def tables_in(value: object) -> list[Table]:
    found: list[Table] = []
    map_tables(value, found.append)
    return found


def fresh_params(params: Params) -> Params:
    """A copy for one fit, as callbacks hold state. Validation tables are not copied."""
    already_copied = {id(table): table for table in tables_in(params)}
    return copy.deepcopy(dict(params), memo=already_copied)


def fit_model(model: Estimator, X: Table, y: Target, params: Params) -> Estimator:
    """Fit as MAPIE does, which hands a plain ``sample_weight`` to a pipeline's last step."""
    params = dict(params)
    weights = params.pop("sample_weight", None)
    if weights is not None:
        prefix = "" if get_config()["enable_metadata_routing"] else final_step(model)[0]
        params[f"{prefix}sample_weight"] = weights
    model.fit(X, copy.copy(y), **params)  # it may write into the target
    return model


def fit_step(step: Estimator, method: str, X: Table, y: Target, params: Params) -> Any:
    """Call a fitting ``method``. If it fails on an array ``y``, it may be written for a Series."""
    if not (isinstance(X, pd.DataFrame | pd.Series) and isinstance(y, np.ndarray)):
        return _fit_step(step, method, X, y, params)
    try:
        return _fit_step(step, method, copy.copy(X), y, params)
    except (AttributeError, TypeError):
        return _fit_step(step, method, X, pd.Series(y, X.index, name="target"), params)


def _fit_step(step: Estimator, method: str, X: Table, y: Target, params: Params) -> Any:
    """As a pipeline does it, which makes up ``fit_transform`` for a step that lacks it."""
    if method == "fit_transform" and not hasattr(step, method):
        return step.fit(X, y, **params).transform(X)
    result = getattr(step, method)(X, y, **params)
    # Cross-decomposition also returns the transformed target.
    return result[0] if method == "fit_transform" and isinstance(result, tuple) else result
