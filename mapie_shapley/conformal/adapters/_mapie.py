"""What the adapters share in dealing with MAPIE: its private attributes, and its trial calls.

MAPIE's predictors cannot be cloned, so their settings are read from private attributes. None is
read with a default: an attribute that has moved must be an error, not a guess.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from inspect import signature
from typing import Any

import mapie
import numpy as np
from mapie.conformity_scores import BaseRegressionScore, ResidualNormalisedScore
from sklearn.base import BaseEstimator

from ..._checks import FUNCTION_FORM
from ..models import seeded
from ..tables import Table
from ._base import is_mapies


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


def fresh_score(score: Any, y: Any, seed: int) -> Any:
    """An unfitted, seeded copy. Its scale model, if any, is supplied for each coalition."""
    if score is None:
        return None
    score = copy.copy(score)
    for name in set(vars(score)) - set(signature(type(score)).parameters):
        if name.endswith("_") or name == "predictor":
            delattr(score, name)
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
