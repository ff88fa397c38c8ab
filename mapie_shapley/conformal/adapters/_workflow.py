"""From the user's regressor and arguments to a checked recipe."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from mapie.conformity_scores import ResidualNormalisedScore
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.utils.validation import has_fit_parameter

from ..models import (
    Reducible,
    can_predict,
    choose_simplification,
    final_step,
    fit_model,
    is_plain_lightgbm,
    lean_copy,
    library_of,
    make_reducible,
    map_tables,
    refittable_copy,
    seeded,
    unchanged,
    weights_in,
)
from ..tables import Data, Table, take
from . import _mapie
from ._arguments import (
    as_dict,
    check_default_scale_model,
    check_intervals_exist,
    check_split,
    with_checked_weights,
)
from ._mapie import Settings
from ._recipes import CrossRecipe, FunctionRecipe, QuantileRecipe, Recipe, SplitRecipe

# The fields that all recipes have: the data, and the fit, predict and interval parameters.
_Shared = tuple[Data, dict[str, Any], dict[str, Any], dict[str, Any]]


@dataclass(frozen=True)
class Workflow:
    recipe: Recipe
    simplify: Callable[[Table], Table]  # turns aligned rows into what the recipe's models take
    own: Any = None  # a copy of the regressor whose intervals the user sees, if it is fitted
    levels: list[float] | None = None


def read_workflow(
    regressor: Any,
    data: Data,
    *,
    fit_params: Any,
    predict_params: Any,
    interval_params: Any,
    groups: Any,
    seed: int,
) -> Workflow:
    fit_params = with_checked_weights(as_dict(fit_params, "fit_params"), data)
    interval_params = as_dict(interval_params, "interval_params")
    if callable(regressor) and not isinstance(regressor, type) and not hasattr(regressor, "fit"):
        if fit_params or predict_params or groups is not None:
            raise ValueError(
                "`fit_params`, `predict_params` and `groups` have no effect when `regressor` is a "
                "function. Leave them out, and pass them to MAPIE inside the function."
            )
        return Workflow(FunctionRecipe(data, {}, {}, interval_params, regressor), unchanged)

    settings = _mapie.read_settings(regressor)
    check_split(settings, data, groups)
    held = settings.predict_params if predict_params is None else predict_params
    sample = take(data.X_train, slice(2))
    originals = [*settings.models, *_scale_models(settings.score, data)]
    models = [refittable_copy(model, sample, seed) for model in originals]
    fitted_by_mapie = settings.kind is not _mapie.Split and len(settings.models) < 3
    if "sample_weight" in fit_params and fitted_by_mapie and _mapie.ignores_weights(models[0]):
        fit_params["sample_weight"] = (fit_params["sample_weight"] != 0).astype(float)
    simplify = choose_simplification(models, settings.score, data, fit_params)
    if simplify is not unchanged:
        fit_params = map_tables(fit_params, lambda X: simplify(data.align(X, "fit_params")))
    simple = replace(
        data,
        X_train=simplify(data.X_train),
        X_conformalize=None if data.X_conformalize is None else simplify(data.X_conformalize),
    )
    shared = (simple, fit_params, as_dict(held, "predict_params"), interval_params)
    recipe: Recipe
    if settings.kind is _mapie.Split:
        recipe = _split_recipe(shared, settings, models, data, seed)
    elif settings.kind is _mapie.Quantile:
        recipe = _quantile_recipe(shared, settings, models)
    else:
        recipe = _cross_recipe(shared, settings, models, groups, seed)
    check_intervals_exist(recipe, settings.levels)
    own = _own_regressor(regressor, settings, recipe, data)
    return Workflow(recipe, simplify, own, settings.levels)


def _scale_models(score: Any, data: Data) -> list[Any]:
    if not isinstance(score, ResidualNormalisedScore) or data.X_conformalize is None:
        return []
    if score.residual_estimator is None:
        check_default_scale_model(data)
        return [LinearRegression()]
    return [score.residual_estimator]


def _fresh_score(score: Any, data: Data, seed: int) -> Any:
    """An unfitted, seeded copy. Its scale model, if any, is supplied for each coalition."""
    score = copy.copy(score)
    for name in set(vars(score)) - set(signature(type(score)).parameters):
        if name.endswith("_"):
            delattr(score, name)
    if isinstance(score, ResidualNormalisedScore):
        score.residual_estimator = None
    # MAPIE's consistency check has an absolute tolerance, which rounding breaks on large targets.
    if library_of(score) == "mapie":
        score.consistency_check = False
    elif score.consistency_check:
        score.eps = max(score.eps, 1e-13 * np.abs(data.y_train).max())
    return seeded(score, seed)


def _lean(model: Reducible, shared: _Shared, X: Table, on_all_rows: bool = True) -> Reducible:
    _, fit_params, predict_params, _ = shared
    if predict_params or not is_plain_lightgbm(model.whole, fit_params):
        return model
    return replace(model, reduced=lean_copy(model.whole, X, on_all_rows=on_all_rows))


def _split_recipe(
    shared: _Shared, settings: Settings, models: list[Any], raw: Data, seed: int
) -> SplitRecipe:
    data, fit_params = shared[:2]
    X, y = data.X_train, data.y_train
    model = _lean(make_reducible(models[0], X, y, fit_params), shared, X)
    scale, scale_params = None, {}
    if len(models) > 1:
        prefit = settings.score.prefit
        rows = X if prefit else data.X_conformalize
        scale = _lean(make_reducible(models[1], X, y, {}), shared, rows, on_all_rows=prefit)
        weights = weights_in(fit_params)
        if weights and prefit and _scale_is_weighted(settings, models[1], raw):
            scale_params = weights
    score = _fresh_score(settings.score, data, seed)
    return SplitRecipe(*shared, model, scale, scale_params, score, settings.levels)


def _scale_is_weighted(settings: Settings, scale_model: Any, data: Data) -> bool:
    """Weights go to a prefit scale model too, unless the user's own was fitted without."""
    if not has_fit_parameter(final_step(scale_model)[1], "sample_weight"):
        return False
    X, own = data.X_train, [*settings.fitted_models, settings.score.residual_estimator]
    if len(own) < 2 or not all(can_predict(model, take(X, slice(2))) for model in own):
        return True
    fresh = partial(copy.deepcopy, X)  # a step with copy=False writes to its input
    residuals = np.abs(data.y_train - own[0].predict(fresh()))
    unweighted = fit_model(clone(scale_model), fresh(), residuals, {})
    return not np.allclose(unweighted.predict(fresh()), own[1].predict(fresh()), rtol=1e-5, atol=0)


def _quantile_recipe(shared: _Shared, settings: Settings, models: list[Any]) -> QuantileRecipe:
    data, fit_params = shared[:2]
    alpha = _mapie.complement(settings.levels[0])
    quantiles = [alpha / 2, 1 - alpha / 2, 0.5]
    from_one = len(models) == 1
    if from_one:
        name = _mapie.level_parameter(models[0])
        models = [clone(models[0]).set_params(**{name: quantile}) for quantile in quantiles]
    reducibles = [
        make_reducible(model, data.X_train, data.y_train, fit_params, quantile)
        for model, quantile in zip(models, quantiles, strict=True)
    ]
    on_all_rows = not from_one or np.all(fit_params.get("sample_weight", 1))
    reducibles = [_lean(model, shared, data.X_train, bool(on_all_rows)) for model in reducibles]
    return QuantileRecipe(*shared, reducibles, settings.levels[0], from_one)


def _cross_recipe(
    shared: _Shared, settings: Settings, models: list[Any], groups: Any, seed: int
) -> CrossRecipe:
    data, fit_params = shared[:2]
    options = copy.deepcopy(settings.options)
    if options.get("random_state") is None:
        options["random_state"] = seed
    splitter = "resampling" if settings.kind is _mapie.Jackknife else "cv"
    options[splitter] = seeded(options[splitter], options["random_state"])
    quantiles = settings.kind is _mapie.CrossQuantile
    levels = [0.5 if quantiles else None, None][: len(models)]
    return CrossRecipe(
        *shared,
        settings.kind,
        [
            make_reducible(model, data.X_train, data.y_train, fit_params, level)
            for model, level in zip(models, levels, strict=True)
        ],
        _fresh_score(settings.score, data, seed),
        settings.levels,
        options,
        None if groups is None else np.array(groups),
        _mapie.level_parameter(models[0]) if quantiles else None,
    )


def _own_regressor(regressor: Any, settings: Settings, recipe: Recipe, data: Data) -> Any:
    if settings.conformalized:
        return copy.deepcopy(regressor)
    if not isinstance(recipe, SplitRecipe | QuantileRecipe) or not settings.fitted_models:
        return None
    # Fitted but not conformalized: finish the job as the user would.
    fitted, unfitted = list(settings.fitted_models), []
    if isinstance(recipe, SplitRecipe) and recipe.scale_model is not None:
        if recipe.score.prefit:
            fitted.append(settings.score.residual_estimator)
        else:
            unfitted.append(recipe.scale_model.whole)
    if not all(can_predict(model, take(data.X_train, slice(2))) for model in fitted):
        return None
    models = copy.deepcopy(fitted + unfitted)
    return recipe.conformalize(models, copy.deepcopy(data.X_conformalize), recipe.predict_params)
