"""The only module that touches MAPIE's private attributes.

MAPIE's regressors cannot be cloned, so their settings are read here. Nothing is read with a
default: an attribute that has moved must be an error, not a guess.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import mapie
import numpy as np
from mapie import regression
from mapie.conformity_scores import BaseRegressionScore, ResidualNormalisedScore
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ..._checks import FUNCTION_FORM
from ..._coalitions import Floats
from ..tables import Table

Split = regression.SplitConformalRegressor
Quantile = regression.ConformalizedQuantileRegressor
Cross = regression.CrossConformalRegressor
Jackknife = regression.JackknifeAfterBootstrapRegressor
CrossQuantile: Any = getattr(regression, "CrossConformalizedQuantileRegressor", None)
_SUPPORTED = tuple(kind for kind in (Split, Quantile, Cross, Jackknife, CrossQuantile) if kind)


@dataclass(frozen=True)
class Settings:
    """What a MAPIE regressor was built from. The objects are the user's own: copy before use."""

    kind: type
    models: list[Any]  # one, or CQR's three, or cross-CQR's quantile and central models
    score: Any
    levels: list[float]
    predict_params: dict[str, Any]
    conformalized: bool
    fitted_models: list[Any] = field(default_factory=list)  # as far as MAPIE knows
    options: dict[str, Any] = field(default_factory=dict)  # further arguments of `kind`


@contextmanager
def _private_access() -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, TypeError, ArithmeticError) as error:
        raise RuntimeError(
            f"`regressor`: its settings cannot be read, because MAPIE {mapie.__version__} keeps "
            f"them elsewhere than the versions that mapie-shapley knows ({error}). Upgrade "
            f"mapie-shapley, install 'mapie<1.7', or {FUNCTION_FORM}."
        ) from error


def read_settings(regressor: Any) -> Settings:
    _check_kind(regressor)
    with _private_access():
        if type(regressor) is Quantile:
            return _read_quantile(regressor)
        if type(regressor) is CrossQuantile:
            return _read_cross_quantile(regressor)
        inner = regressor._mapie_regressor
        if not isinstance(inner.conformity_score, BaseRegressionScore):
            raise TypeError("the conformity score is not a score")
        model = LinearRegression() if inner.estimator is None else inner.estimator
        shared = (type(regressor), [model], inner.conformity_score, _levels(regressor))
        params = regressor._predict_params
        if type(regressor) is Split:
            fitted = [model] if regressor._is_fitted else []
            return Settings(*shared, params, regressor._is_conformalized, fitted)
        done = regressor.is_fitted_and_conformalized
        options = {"method": inner.method, "random_state": inner.random_state}
        if type(regressor) is Cross:
            # Once fitted, it holds the folds that were really drawn.
            options["cv"] = inner.estimator_.cv if done else inner.cv
        else:
            options |= {"resampling": inner.cv, "aggregation_method": inner.agg_function}
        return Settings(*shared, params, done, options=options)


def _read_quantile(regressor: Any) -> Settings:
    inner = regressor._mapie_quantile_regressor
    if regressor._prefit:
        models = list(inner.estimator) if isinstance(inner.estimator, list | tuple) else []
        if len(models) != 3:
            raise ValueError(
                "`regressor`: with prefit=True, ConformalizedQuantileRegressor needs a list of "
                "three models: [lower, upper, median]."
            )
        fitted = models
    else:
        models = [_or_default_quantile_model(inner.estimator)]
        fitted = list(inner.estimators_) if regressor._is_fitted else []
    state = (regressor._predict_params, regressor._is_conformalized, fitted)
    return Settings(Quantile, models, None, _levels(regressor), *state)


def _read_cross_quantile(regressor: Any) -> Settings:
    central = regressor._central_estimator
    models = [_or_default_quantile_model(regressor.estimator)] + [central] * (central is not None)
    state = (regressor._predict_params, regressor.is_fitted_and_conformalized)
    options = {"method": regressor.method, "cv": regressor.cv}
    return Settings(
        CrossQuantile, models, regressor.score, _levels(regressor), *state, options=options
    )


def _or_default_quantile_model(model: Any) -> Any:
    return QuantileRegressor(solver="highs-ds", alpha=0.0) if model is None else model


def _check_kind(regressor: Any) -> None:
    if type(regressor) in _SUPPORTED:
        return
    name = regressor.__name__ if isinstance(regressor, type) else type(regressor).__name__
    if isinstance(regressor, type):
        cause = f"got the class {name} itself. Pass an instance"
    elif "Classifier" in name:
        cause = f"{name} is a classifier, and only regression intervals can be explained"
    elif isinstance(regressor, regression.TimeSeriesRegressor):
        cause = "TimeSeriesRegressor is not supported, as its intervals change as time passes"
    elif isinstance(regressor, _SUPPORTED):
        cause = (
            f"{name} is a subclass whose own settings cannot be read. To use it, {FUNCTION_FORM}"
        )
    else:
        cause = f"got {name}. Wrap a model in SplitConformalRegressor, or {FUNCTION_FORM}"
    choices = ", ".join(kind.__name__ for kind in _SUPPORTED)
    raise TypeError(f"`regressor` must be a MAPIE regressor ({choices}) or a function; {cause}.")


def _levels(regressor: Any) -> list[float]:
    if isinstance(regressor, Quantile):
        alphas = [regressor._alpha]
    else:
        alphas = regressor.alpha if type(regressor) is CrossQuantile else regressor._alphas
    return [complement(alpha) for alpha in alphas]


def complement(probability: float) -> float:
    """``1 - probability`` in decimal arithmetic, as MAPIE turns a level into its alpha."""
    return float(1 - Decimal(str(probability)))


def levels_of(fitted: Any) -> list[float] | None:
    """The confidence levels of anything with ``predict_interval``, where they can be known."""
    with _private_access():
        return _levels(fitted) if isinstance(fitted, _SUPPORTED) else None


def _score_of(fitted: Any) -> Any:
    with _private_access():
        return fitted._mapie_regressor.conformity_score if isinstance(fitted, Split) else None


def scale_model_of(fitted: Any) -> Any:
    """The fitted LACP scale model, or None."""
    score = _score_of(fitted)
    with _private_access():
        return score.residual_estimator_ if isinstance(score, ResidualNormalisedScore) else None


def dispersion_of(fitted: Any, X: Table) -> Floats | None:
    if (model := scale_model_of(fitted)) is None:
        return None
    scale = np.asarray(model.predict(X), dtype=float)
    return scale if _score_of(fitted).prefit else np.exp(scale)


def ignores_weights(model: Any) -> bool:
    """Older MAPIE drops the rows of weight zero, and then the weights, if it fits a pipeline."""
    if has_fit_parameter(model, "sample_weight"):
        return False
    probe = Cross(Pipeline([("mean", DummyRegressor())]), method="base", cv=2, random_state=0)
    X, y = np.zeros((4, 1)), np.array([1.0, 1.0, -1.0, -1.0])
    with config_context(enable_metadata_routing=False):
        probe.fit_conformalize(X, y, fit_params={"sample_weight": 2 + y})
    return bool(probe.predict(X, None)[0] == 0)


def level_parameter(model: Any) -> str:
    """The parameter through which MAPIE sets the quantile level of ``model``."""
    with _private_access():
        inner: Any = Quantile(model)._mapie_quantile_regressor
        check, table = inner._check_estimator, inner.quantile_estimator_params
    try:
        check(model)
    except ValueError as error:
        raise ValueError(
            f"`regressor`: MAPIE cannot fit quantiles with this model. {error} You can also fit "
            "[lower, upper, median] yourself, and pass them with prefit=True."
        ) from error
    prefix = f"{model.steps[-1][0]}__" if isinstance(model, Pipeline) else ""
    with _private_access():
        return prefix + table[type(model[-1] if prefix else model).__name__]["alpha_name"]


def fit_cross_quantile(regressor: Any, model: Any, *args: Any, **kwargs: Any) -> None:
    """Fit a cross-CQR around ``model``, a kind that MAPIE's table of quantile models lacks."""
    with _private_access():
        regressor.estimator = model
        regressor.quantile_estimator_params = {
            type(model).__name__: {"loss_name": "loss", "alpha_name": "level"}
        }
    regressor.fit_conformalize(*args, **kwargs)
    # MAPIE memoizes this property without a bound, which would keep every fit alive.
    memoized = getattr(getattr(CrossQuantile, "reverse_key_mapping", None), "fget", None)
    getattr(memoized, "cache_clear", lambda: None)()
