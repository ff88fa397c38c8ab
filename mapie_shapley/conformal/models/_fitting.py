"""Fitting a model as MAPIE would, and handing each of its steps its own parameters."""

import copy
from collections.abc import Mapping
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline

from ..tables import Table
from .libraries import map_tables

Params = Mapping[str, Any]


def final_step(model: Any) -> tuple[str, Any]:
    """The last estimator of a pipeline, and the prefix that routes parameters to it."""
    if not isinstance(model, Pipeline):
        return "", model
    prefix, last = final_step(model.steps[-1][1])
    return f"{model.steps[-1][0]}__{prefix}", last


def weights_in(params: Params) -> dict[str, Any]:
    """The sample weights, whichever step they are meant for, as a plain parameter."""
    weights = [value for name, value in params.items() if name.split("__")[-1] == "sample_weight"]
    return {"sample_weight": weights[-1]} if weights else {}


def params_of(step: str, params: Params) -> dict[str, Any]:
    prefix = f"{step}__"
    return {name.removeprefix(prefix): v for name, v in params.items() if name.startswith(prefix)}


def tables_in(value: Any) -> list[Table]:
    found: list[Table] = []
    map_tables(value, found.append)
    return found


def fresh_params(params: Params) -> dict[str, Any]:
    """A copy for one fit, as callbacks hold state. Validation tables are not copied."""
    return copy.deepcopy(dict(params), {id(table): table for table in tables_in(params)})


def fit_model(model: Any, X: Table, y: Any, params: Params) -> Any:
    """Fit as MAPIE does, which hands a plain ``sample_weight`` to a pipeline's last step."""
    params = dict(params)
    if (weights := params.pop("sample_weight", None)) is not None:
        prefix = "" if get_config()["enable_metadata_routing"] else final_step(model)[0]
        params[f"{prefix}sample_weight"] = weights
    model.fit(X, y, **params)
    return model
