"""What the adapters share in dealing with MAPIE: its private attributes, and its trial calls.

MAPIE's predictors cannot be cloned, so their settings are read from private attributes. One that
has moved must be an error, not a guess. So only an attribute that MAPIE sets on some predictors and
not on others is read with a default.
"""

import copy
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from inspect import signature
from numbers import Integral
from typing import Any

import mapie
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from ..._checks import as_seed, function_form
from ..._types import Estimator, Predictor
from ..models import StandIn, package_of
from ..tables import Table

Score = Any  # a conformity score, MAPIE's or the user's; None where a predictor has none


@contextmanager
def private_access() -> Iterator[None]:
    """Turns the error from an attribute that has moved into one that names the remedy."""
    try:
        yield
    except (AttributeError, KeyError, TypeError, ArithmeticError) as error:
        raise RuntimeError(
            f"The predictor's settings cannot be read, because MAPIE {mapie.__version__} keeps "
            f"them elsewhere than the versions that mapie-shapley knows ({error}). Upgrade "
            f"mapie-shapley, install 'mapie<1.7', or {function_form()}."
        ) from error


def complement(probability: float) -> float:
    """``1 - probability`` in decimal arithmetic, as MAPIE turns a level into its alpha."""
    return float(1 - Decimal(str(probability)))


def levels_from(alphas: Iterable[float]) -> list[float]:
    return [complement(alpha) for alpha in alphas]


def integer_seed(state: object, default: int) -> int:
    """One integer for all coalitions, so that they make the same draws."""
    if state is None or state is np.random:
        return default
    return int(state) if isinstance(state, Integral) else as_seed(state)


def lacks_rows(error: BaseException | None) -> bool:
    """Whether MAPIE says that it has too few conformity scores for the level."""
    return "too low" in str(error) or "Quantiles must be in the range" in str(error)


def is_mapies(score: Score) -> bool:
    return package_of(score) == "mapie"


def unfitted_score(score: Score) -> Score:
    """A shallow copy without what it has learnt.

    Such attributes end in an underscore, but so may those that its constructor sets.
    """
    if score is None:
        return None
    kind: type = type(score)
    score = copy.copy(score)
    state, parameters = score.__dict__, signature(kind).parameters
    # The classifiers' scores also keep the fitted `predictor`.
    learnt = {name for name in state if name.endswith("_") or name == "predictor"} - {*parameters}
    initialized = learnt & _names_in_constructors(kind)
    for name in learnt - initialized:
        del state[name]
    if initialized and parameters.keys() <= state.keys():  # so a new one can be built, to ask it
        new = vars(kind(**{name: state[name] for name in parameters}))
        state.update({name: new[name] for name in initialized & new.keys()})
    return score


def _names_in_constructors(kind: type) -> set[str]:
    """The attributes that any ``__init__`` of the class mentions, among other names.

    A score need not store its arguments, so it cannot always be built anew to see what it sets.
    Python lists the names that a function uses in its code object.
    """
    constructors: list[Any] = [vars(base).get("__init__") for base in kind.__mro__]
    codes = [each.__code__ for each in constructors if hasattr(each, "__code__")]
    return {name for code in codes for name in code.co_names}


def without_draws(regressor: Predictor) -> Predictor:
    """A split regressor has no use for a seed, yet draws one from NumPy's global stream."""
    with private_access():
        regressor._mapie_regressor.random_state = 0
    return regressor


class Prefit(StandIn, BaseEstimator):
    """A fitted model, shielded from MAPIE's trial prediction on an array of zeros.

    MAPIE makes that trial if a model has ``n_features_in_``, and one that picks columns by name
    fails it. The model is given a copy of its input, as it may write into it.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.fitted_ = True

    @property
    def stands_for(self) -> Estimator:
        return self.model

    @property
    def classes_(self) -> np.ndarray:
        return self.model.classes_

    def fit(self, X: Table, y: ArrayLike) -> "Prefit":
        return self

    def predict(self, X: Table, **params: object) -> np.ndarray:
        return self.model.predict(self._given(X), **params)

    def predict_proba(self, X: Table, **params: object) -> np.ndarray:
        return self.model.predict_proba(self._given(X), **params)

    def _given(self, X: Table) -> Table:
        return copy.deepcopy(X)


class Precomputed(BaseEstimator):
    """Stands in for a model whose predictions are at hand: MAPIE is given them as ``X``.

    A regressor's are the ``column`` of ``X``, and a classifier's probabilities are all of it.
    """

    def __init__(self, column: int = 0, classes: np.ndarray | None = None) -> None:
        self.column = column
        self.classes = classes
        self.fitted_ = True

    @property
    def classes_(self) -> np.ndarray | None:
        return self.classes

    def fit(self, X: Table, y: ArrayLike) -> "Precomputed":
        return self

    def predict(self, X: np.ndarray, **_: object) -> np.ndarray:
        return X[:, self.column]

    def predict_proba(self, X: np.ndarray, **_: object) -> np.ndarray:
        return X
