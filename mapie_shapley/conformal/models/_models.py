"""Unfitted, seeded, single-threaded copies of the user's models, and the constant ones."""

import copy
import re
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import Pipeline

from ..._checks import FUNCTION_FORM
from ..._coalitions import Floats
from ..tables import Table

# For these libraries no seed means a fixed default seed, and the user's model was fitted with it.
_SEEDED_BY_DEFAULT = {"lightgbm", "xgboost"}
_THREAD_PARAMETERS = ("n_jobs", "nthread", "nthreads", "num_thread", "num_threads", "thread_count")


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def is_estimator(value: object) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def walk(value: Any) -> Iterator[Any]:
    """Every estimator in ``value``, at any depth of parameters, lists and mappings."""
    if is_estimator(value):
        yield value
        value = value.get_params(deep=False)
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from walk(item)


def can_predict(model: Any, X: Table) -> bool:
    try:
        model.predict(X)
    except Exception:  # libraries do not agree on what an unfitted model raises
        return False
    return True


def refittable_copy(model: Any, sample: Table, seed: int) -> Any:
    """``sample`` is a few rows, to catch a model that keeps what it has learnt when cloned."""
    refusal = f"`regressor`: its model, a {type(model).__name__}, cannot be refitted, because"
    try:
        fresh = copy.deepcopy(clone(model))
        frozen = any(hasattr(part, "predict") and clone(part) is part for part in walk(fresh))
    except Exception as error:
        raise TypeError(
            f"{refusal} sklearn.base.clone cannot copy it. To explain it, {FUNCTION_FORM}."
        ) from error
    if frozen or can_predict(copy.deepcopy(fresh), sample):
        raise TypeError(
            f"{refusal} it is frozen or wraps a trained model: a clone of it predicts without "
            f"being fitted. To explain it, {FUNCTION_FORM}."
        )
    for part in walk(fresh):
        if clone(part) is part:  # a frozen transformer
            continue
        params = part.get_params(deep=False)
        changes: dict[str, Any] = {name: 1 for name in _THREAD_PARAMETERS if name in params}
        libraries = {kind.__module__.partition(".")[0] for kind in type(part).__mro__}
        if params.get("random_state", 0) is None and not libraries & _SEEDED_BY_DEFAULT:
            changes["random_state"] = seed
        if "lightgbm" in libraries:  # in a new thread it writes past sys.stdout
            changes["verbosity" if "verbosity" in params else "verbose"] = -1
        if hasattr(params.get("cv"), "split"):
            changes["cv"] = seeded(params["cv"], seed)
        if changes:
            part.set_params(**changes)
    return fresh


def seeded(value: Any, seed: int) -> Any:
    """A copy of a splitter or a score that draws the same every time."""
    value = copy.deepcopy(value)
    if getattr(value, "random_state", 0) is None and getattr(value, "shuffle", True):
        value.random_state = seed
    return value


def final_step(model: Any) -> tuple[str, Any]:
    """The last estimator of a pipeline, and the prefix that routes parameters to it."""
    if not isinstance(model, Pipeline):
        return "", model
    prefix, last = final_step(model[-1])
    return f"{model.steps[-1][0]}__{prefix}", last


def weights_in(params: Mapping[str, Any]) -> dict[str, Any]:
    """The sample weights, whichever step they are meant for, as a plain parameter."""
    weights = [value for name, value in params.items() if name.split("__")[-1] == "sample_weight"]
    return {"sample_weight": weights[-1]} if weights else {}


def fit_model(model: Any, X: Table, y: Floats, params: Mapping[str, Any]) -> Any:
    """Fit as MAPIE does, which hands a plain ``sample_weight`` to a pipeline's last step."""
    params = dict(params)
    if (weights := params.pop("sample_weight", None)) is not None:
        prefix = "" if get_config()["enable_metadata_routing"] else final_step(model)[0]
        params[f"{prefix}sample_weight"] = weights
    model.fit(X, y, **params)
    return model


def quantile_level(model: Any, default: float) -> float:
    """The quantile that ``model`` is set to predict, or else ``default``."""
    params: dict[str, Any] = {}
    for part in walk(model):
        if hasattr(part, "predict"):
            params |= part.get_params(deep=False)
    names = ["quantile_alpha", "default_quantiles", "quantile", "q"]
    if "quantile" in (str(params.get("objective")), str(params.get("loss"))):
        names.append("alpha")
    for name in names:
        level = np.ravel(params.get(name, [])).tolist()
        if len(level) == 1 and isinstance(level[0], Real):
            return float(level[0])
    in_loss = re.search(r"Quantile:alpha=([\d.]+)", str(params.get("loss_function")))  # CatBoost
    return float(in_loss[1]) if in_loss else default


def constant_model(level: float | None = None) -> DummyRegressor:
    if level is None:
        return DummyRegressor()
    return DummyRegressor(strategy="quantile", quantile=level)


class Prefit(RegressorMixin, BaseEstimator):
    """A fitted model, shielded from MAPIE's trial prediction on an array of zeros.

    Without a model it predicts zero, and stands in for one that the bounds do not need.
    """

    def __init__(self, model: Any = None) -> None:
        self.model = model
        self.fitted_ = True

    def fit(self, X: Table, y: Floats) -> "Prefit":
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        return np.zeros(X.shape[0]) if self.model is None else self.model.predict(X, **params)
