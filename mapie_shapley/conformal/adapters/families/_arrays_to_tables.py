"""Where MAPIE turns a table into an array, the user's model still gets its table."""

from collections.abc import Callable
from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from ...._types import Estimator, Params
from ...tables import Table, convert_like, take
from .._mapie import Prefit

_ROWS_FOR_TYPES = 20


def as_array(X: Table) -> np.ndarray:
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


def portable_conversion(like: Table) -> list[Callable]:
    """Functions of other libraries that, in turn, make a table such as ``like`` of an array."""
    if isinstance(like, np.ndarray):
        return []
    if sparse.issparse(like):
        return [type(like)]
    if not isinstance(like, pd.DataFrame):
        return [partial(type(like), schema=like.columns, orient="row")]  # polars
    # A new row may have a gap or a fraction where the training rows had integers.
    types = {label: float if dtype.kind in "iu" else dtype for label, dtype in like.dtypes.items()}
    return [partial(pd.DataFrame, columns=like.columns), methodcaller("astype", types)]


class FromArrays(Prefit):
    """A fitted model, which gets its rows in the container and types of ``like``."""

    def __init__(self, model: Estimator, like: Table, params: Params | None = None) -> None:
        super().__init__(model)
        self.like = take(like, slice(_ROWS_FOR_TYPES))
        self.params = params

    @property
    def stands_for(self) -> Estimator:
        steps = [FunctionTransformer(function) for function in portable_conversion(self.like)]
        return make_pipeline(*steps, self.model) if steps else self.model

    def predict(self, X: Table, **params: object) -> np.ndarray:
        return super().predict(X, **(self.params or {}) | params)

    def _given(self, X: Table) -> Table:
        return convert_like(super()._given(X), self.like)
