"""Where MAPIE turns a table into an array, the user's model still gets its table."""

import numpy as np
from scipy import sparse

from ...._types import Estimator, Params
from ...tables import Table, convert_like, take
from .._mapie import Prefit

_ROWS_FOR_TYPES = 20


def as_array(X: Table) -> np.ndarray:
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


class FromArrays(Prefit):
    """A fitted model, which gets its rows in the container and types of ``like``."""

    def __init__(self, model: Estimator, like: Table, params: Params | None = None) -> None:
        super().__init__(model)
        self.like = take(like, slice(_ROWS_FOR_TYPES))
        self.params = params

    def predict(self, X: Table, **params: object) -> np.ndarray:
        return super().predict(X, **(self.params or {}) | params)

    def _given(self, X: Table) -> Table:
        return convert_like(super()._given(X), self.like)
