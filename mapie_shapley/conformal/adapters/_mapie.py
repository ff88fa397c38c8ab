"""What the adapters share in dealing with MAPIE: its private attributes, and its trial calls.

MAPIE's predictors cannot be cloned, so their settings are read from private attributes. None is
read with a default: an attribute that has moved must be an error, not a guess.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from inspect import signature
from numbers import Integral
from typing import Any

import mapie
import numpy as np
from mapie.conformity_scores import BaseRegressionScore, ResidualNormalisedScore
from sklearn.base import BaseEstimator

from ..._checks import FUNCTION_FORM, as_seed
from ..models import seeded
from ..tables import Table


@contextmanager
def private_access() -> Iterator[None]:
    try:
        yield
    except (AttributeError, KeyError, TypeError, ArithmeticError) as error:
        raise RuntimeError(
            f"The predictor's settings cannot be read, because MAPIE {mapie.__version__} keeps "
            f"them elsewhere than the versions that mapie-shapley knows ({error}). Upgrade "
            f"mapie-shapley, install 'mapie<1.7', or {FUNCTION_FORM}."
        ) from error


def complement(probability: float) -> float:
    """``1 - probability`` in decimal arithmetic, as MAPIE turns a level into its alpha."""
    return float(1 - Decimal(str(probability)))


def levels_from(alphas: Any) -> list[float]:
    return [complement(alpha) for alpha in alphas]


def integer_seed(state: Any, default: int) -> int:
    """One integer for all coalitions, so that they make the same draws."""
    if state is None or state is np.random:
        return default
    return int(state) if isinstance(state, Integral) else as_seed(state)


def is_mapies(score: Any) -> bool:
    return type(score).__module__.partition(".")[0] == "mapie"


def regression_score_of(inner: Any) -> Any:
    if not isinstance(inner.conformity_score, BaseRegressionScore):
        raise TypeError("the conformity score is not a score")
    return inner.conformity_score


def fresh_score(score: Any, y: Any, seed: int) -> Any:
    """An unfitted, seeded copy. Its scale model, if any, is supplied for each coalition."""
    if score is None:
        return None
    score = _unfitted(score)
    if not isinstance(score, BaseRegressionScore):
        return copy.deepcopy(score)  # MAPIE hands it the classifier's seed
    if isinstance(score, ResidualNormalisedScore):
        score.residual_estimator = None
    # MAPIE's consistency check has an absolute tolerance, which rounding breaks on large targets.
    if is_mapies(score):
        score.consistency_check = False
    elif score.consistency_check:
        score.eps = max(score.eps, 1e-13 * np.abs(y).max())
    return seeded(score, seed)


def _unfitted(score: Any) -> Any:
    """What a score has learnt ends in an underscore, but so may what its constructor sets."""
    kind, score = type(score), copy.copy(score)
    state, parameters = vars(score), signature(kind).parameters
    learnt = {name for name in state if name.endswith("_") or name == "predictor"} - {*parameters}
    codes = (getattr(vars(base).get("__init__"), "__code__", None) for base in kind.__mro__)
    built = learnt & {name for code in codes if code for name in code.co_names}
    for name in learnt - built:
        del state[name]
    if built and parameters.keys() <= state.keys():
        anew = vars(kind(**{name: state[name] for name in parameters}))
        state.update({name: anew[name] for name in built & anew.keys()})
    return score


def with_own_generators(predictor: Any) -> Any:
    """For one prediction, which must not advance the random draws of a stored predictor."""
    kinds = np.random.Generator | np.random.RandomState
    drawing = {k: v for k, v in getattr(predictor, "__dict__", {}).items() if isinstance(v, kinds)}
    if drawing:
        predictor = copy.copy(predictor)
        vars(predictor).update(copy.deepcopy(drawing))
    return predictor


def without_draws(regressor: Any) -> Any:
    """A split regressor has no use for a seed, yet draws one from NumPy's global stream."""
    with private_access():
        regressor._mapie_regressor.random_state = 0
    return regressor


class Prefit(BaseEstimator):
    """A fitted model, shielded from MAPIE's trial prediction on an array of zeros.

    It is given a copy of its input, which MAPIE may use again.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.fitted_ = True

    @property
    def classes_(self) -> Any:
        return self.model.classes_

    def fit(self, X: Table, y: Any) -> "Prefit":
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        return self.model.predict(self._given(X), **params)

    def predict_proba(self, X: Table, **params: Any) -> Any:
        return self.model.predict_proba(self._given(X), **params)

    def _given(self, X: Table) -> Table:
        return copy.deepcopy(X)


class Told(BaseEstimator):
    """Stands in for a model whose predictions are at hand: MAPIE is given them as ``X``."""

    def __init__(self, column: int = 0, classes: Any = None) -> None:
        self.column = column
        self.classes = classes
        self.fitted_ = True

    @property
    def classes_(self) -> Any:
        return self.classes

    def fit(self, X: Table, y: Any) -> "Told":
        return self

    def predict(self, X: Table, **_: Any) -> Any:
        return X[:, self.column]

    def predict_proba(self, X: Table, **_: Any) -> Any:
        return X
