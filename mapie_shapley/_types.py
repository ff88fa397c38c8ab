"""What we expect of the user's objects, as protocols."""

from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

RandomState = int | np.random.Generator | np.random.RandomState | None
Params = dict[str, Any]  # keyword arguments, which are passed on unread


class Estimator(Protocol):
    """A model, a transformer or a pipeline in scikit-learn's style.

    Its other methods and attributes depend on its kind and library, and are left open.
    """

    def fit(self, X: Any, y: ArrayLike | None = None, /, **params: Any) -> Self: ...

    def get_params(self, deep: bool = True) -> Params: ...

    def set_params(self, **params: Any) -> Self: ...

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...


class Predictor(Protocol):
    """One of MAPIE's regressors or classifiers, or what the user's function returns.

    They share no method, and their settings are private attributes, so all names are left open.
    """

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...
