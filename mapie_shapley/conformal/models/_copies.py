"""Unfitted copies of the user's models: seeded, quiet, single-threaded, and otherwise the same."""

import copy
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from ..._checks import function_form
from ..._logging import Attempt
from ..._types import Estimator, Params
from ..tables import Table
from ._fitting import final_step
from .libraries import is_estimator, library_of, objects_in, package_of, walk

Seeds = Callable[[], int]
_SEED_LIMIT = 2**31 - 1  # compiled libraries take a seed as a signed 32-bit integer
_GRIDS = ("param_grid", "param_distributions")


def refittable_copy(
    model: Estimator, sample: Table, seed: int, argument: str = "predictor"
) -> Estimator:
    """An unfitted copy of the model in the explainer's ``argument``.

    ``sample`` is a few rows, to catch a model that keeps what it has learnt when cloned.
    """
    refusal = f"`{argument}`: its model, a {type(model).__name__}, cannot be refitted, because"
    remedy = f"To explain it, {function_form(argument)}."
    with Attempt("cloning the model") as attempt:
        trial = clone(_as_written(model))
        fresh = copy.deepcopy(trial)  # a clone shares its frozen parts with the original
        frozen = any(hasattr(part, "predict") and _is_frozen(part) for part in walk(fresh))
    if attempt.error:
        raise TypeError(f"{refusal} sklearn.base.clone cannot copy it. {remedy}") from attempt.error
    if frozen or is_fitted(trial, sample):
        raise TypeError(
            f"{refusal} it is frozen or wraps a trained model: a clone of it predicts without "
            f"being fitted. {remedy}"
        )
    draws = np.random.default_rng(seed)
    _prepare(fresh, next_seed=lambda: seed, new_seed=lambda: int(draws.integers(_SEED_LIMIT)))
    return fresh


def seeded(value: Any, seed: int) -> Any:
    """A copy of a splitter or a score that draws the same every time."""
    value = copy.deepcopy(value)
    if _is_unseeded(value):
        value.random_state = seed
    return value


def is_fitted(model: Estimator, sample: Table) -> bool:
    """Whether it predicts from what it has learnt, rather than not at all or from a prior."""
    _, last = final_step(model)
    # An unfitted Gaussian process predicts from its prior.
    if "GaussianProcessRegressor" in (kind.__name__ for kind in type(last).__mro__):
        return hasattr(last, "X_train_") and _predictions(model, sample) is not None
    predictions = _predictions(model, sample)
    return predictions is not None and not _is_prior(model, sample, predictions)


def quantile_level(model: Estimator, default: float) -> float:
    """The quantile that ``model`` is set to predict, or else ``default``."""
    parts = [part for part in walk(_as_written(final_step(model)[1])) if hasattr(part, "predict")]
    levels = (library_of(part).quantile_level(part) for part in reversed(parts))
    return next((level for level in levels if level is not None), default)


def quiet_fit_params(model: Estimator, fit_params: Mapping[str, Any]) -> Params:
    """The arguments of ``model.fit``, changed so that no step prints or writes anything."""
    by_prefix: dict[str, Params] = {}
    for name, value in fit_params.items():
        path, separator, own_name = name.rpartition("__")
        by_prefix.setdefault(path + separator, {})[own_name] = value
    quiet: Params = {}
    for prefix, params in by_prefix.items():
        receiver = _receiver(model, prefix.split("__")[:-1])
        changed = library_of(receiver).quiet_fit_params(receiver, params)
        quiet |= {prefix + name: value for name, value in changed.items()}
    return quiet


def _is_frozen(estimator: Estimator) -> bool:
    """Whether it is its own clone. Only a class with a cloning method of its own can be."""
    usual = BaseEstimator.__sklearn_clone__
    return (
        getattr(type(estimator), "__sklearn_clone__", usual) is not usual
        and clone(estimator) is estimator
    )


def _as_written(value: Any) -> Any:
    """``value`` as the user wrote it, without what a fit has put into its estimators' parameters.

    Only the estimators that ``clone`` would get wrong are replaced, and by copies.
    """
    if type(value) in (list, tuple):
        items = [_as_written(item) for item in value]
        same = all(new is old for new, old in zip(items, value, strict=True))
        return value if same else type(value)(items)
    if type(value) is dict:
        changes = _changed_as_written(value)
        return value | changes if changes else value
    if not is_estimator(value) or _is_frozen(value):
        return value
    # An estimator may draw from a generator among its parameters when it is asked for them.
    value = library_of(value).as_written(with_own_generators(value))
    changes = _changed_as_written(value.get_params(deep=False))
    if changes:
        value = copy.copy(value)
        vars(value).update(changes)
    return value


def with_own_generators(estimator: Any) -> Any:
    """A shallow copy with random generators of its own, so that drawing leaves the original be."""
    generators = {
        name: copy.deepcopy(value)
        for name, value in getattr(estimator, "__dict__", {}).items()
        if isinstance(value, np.random.RandomState | np.random.Generator)
    }
    if generators:
        estimator = copy.copy(estimator)
        vars(estimator).update(generators)
    return estimator


def _changed_as_written(params: Params) -> Params:
    written = {name: _as_written(value) for name, value in params.items()}
    return {name: value for name, value in written.items() if value is not params[name]}


def _prepare(estimator: Estimator, next_seed: Seeds, new_seed: Seeds) -> None:
    """Seed and silence ``estimator`` and all within it, in place.

    Unseeded parts share ``next_seed``. The members of an ensemble would then be alike, so from the
    second one on they take a ``new_seed``. Both are functions: only a part that needs one draws.
    """
    if not _is_frozen(estimator):
        library_of(estimator).prepare(estimator, next_seed)
    unused = [next_seed]  # the first member that needs a seed takes that of the whole

    def member_seed() -> int:
        return unused.pop()() if unused else new_seed()

    for name, value in estimator.get_params(deep=False).items():
        for part in objects_in(value):
            if not is_estimator(part):
                if hasattr(part, "split") and not isinstance(part, type) and _is_unseeded(part):
                    part.random_state = next_seed()
            elif _is_member(estimator, name, value):
                _prepare(part, cache(member_seed), new_seed)
            else:
                _prepare(part, next_seed, new_seed)


def _is_member(owner: Estimator, name: str, value: object) -> bool:
    """Whether this parameter of ``owner`` holds a model or a list, and not steps or a grid."""
    if isinstance(owner, Pipeline | ColumnTransformer) or name in _GRIDS:
        return False
    return not is_estimator(value) or hasattr(value, "predict")


def _is_unseeded(value: object) -> bool:
    """A splitter that does not shuffle needs no seed, and refuses one."""
    return getattr(value, "random_state", 0) is None and bool(getattr(value, "shuffle", True))


def _receiver(model: object, path: list[str]) -> Any:
    """The estimator whose ``fit`` gets the parameters with this prefix; None if it is not known."""
    if isinstance(model, Pipeline):
        step = dict(model.steps).get(path[0]) if path else model.steps[-1][1]
        return _receiver(step, path[1:])
    inner = getattr(model, "regressor", getattr(model, "estimator", None))
    if package_of(model) == "sklearn" and inner is not None:
        in_grids = walk([getattr(model, name, ()) for name in _GRIDS])
        swaps_models = any(hasattr(part, "predict") for part in in_grids)
        return None if swaps_models else _receiver(inner, path)
    return None if path else model


def _predictions(model: Estimator, sample: Table) -> np.ndarray | None:
    with Attempt("predicting, to see whether the model is fitted") as attempt:
        predictions = np.asarray(model.predict(copy.deepcopy(sample)))  # it may write into them
    if attempt.error or predictions.ndim == 0:  # some unfitted models answer None
        return None
    return predictions


def _is_prior(model: Estimator, sample: Table, predictions: np.ndarray) -> bool:
    """Whether it predicts one value for all rows, as its clone does until that is fitted."""
    with Attempt("fitting a few rows, to see whether the model learns") as attempt:
        if (predictions != predictions[0]).any() or _is_frozen(model):
            return False
        fresh = clone(model)
        unfitted = _predictions(fresh, sample)
        if unfitted is None or (unfitted != predictions).any():
            return False
        fresh = copy.deepcopy(fresh)  # a clone shares its frozen parts with the original
        target = 1 + np.arange(sample.shape[0]) % 2  # 1, 2, 1...: classes, or positive numbers
        fresh.fit(copy.deepcopy(sample), target)
        learnt = _predictions(fresh, sample)
    return not attempt.error and learnt is not None and not np.array_equal(learnt, predictions)
