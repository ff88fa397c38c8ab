"""Plainer tables for models that do not care for column names.

An array is faster than a frame, and spares the models the names and types that they refuse.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, infer_numbers, is_frame, is_polars, to_numbers, to_pandas
from .._fitting import tables_in
from ..libraries import is_estimator, library_of, walk
from ..rewriting import is_search, is_step
from ._precision import widens_floats

Simplify = Callable[[Table], Table]


def unchanged(X: Table) -> Table:
    return X


def choose_simplification(models: list[Estimator], X: Table, fit_params: Params) -> Simplify:
    """What turns rows like ``X`` into the plainest table that gives the same models."""
    if not is_frame(X) or not all(_ignores_names(model, fit_params) for model in models):
        return unchanged
    if (numbers := to_numbers(X)) is not None:
        if widens_floats(X, numbers):  # so each column must keep its own type
            return partial(_with_plain_names, {})
        warns = any(library_of(model).warns_of_arrays for model in models)
        return _as_plain_frame if warns else _as_array
    if not all(library_of(model).takes_categories(model) for model in models):
        return unchanged
    # With no encoder in the way, text can only be meant as categories.
    categories = {
        position: column.astype("category").dtype
        for position, (_, column) in enumerate(infer_numbers(to_pandas(X)).items())
        if column.dtype.kind == "O" and column.dtype != "category"
    }
    return partial(_with_plain_names, categories)


def unreadable_columns(models: list[Estimator], X: Table) -> Bools:
    """The columns that a bare boosting model takes only once simplified, short cuts or not.

    Such a model refuses text, and its compiled code may abort on one of polars' other types.
    """
    if not is_frame(X) or not all(library_of(model).takes_categories(model) for model in models):
        return np.zeros(X.shape[1], dtype=bool)
    if is_polars(X):
        plain = (t.is_integer() or t.is_float() or t.to_python() is bool for t in X.dtypes)
        return ~np.fromiter(plain, dtype=bool)
    return np.array([dtype.kind == "O" and dtype != "category" for dtype in X.dtypes])


def _ignores_names(model: Estimator, fit_params: Params) -> bool:
    """Whether no part of the model can tell an array from a frame with the same numbers."""
    plain = {name.rpartition("__")[2]: value for name, value in fit_params.items()}
    for part in walk(model):
        library = library_of(part)
        if (
            not library.ignores_names
            or isinstance(part, ColumnTransformer | FunctionTransformer | FrozenEstimator)
            or any(not is_estimator(step) for step in _steps_of(part) if is_step(step))
            or is_search(part)  # its grid may hold names
            or (isinstance(part, Pipeline) and tables_in(fit_params))
            or library.column_settings(part, plain)
        ):
            return False
    return True


def _steps_of(part: Estimator) -> list[Estimator]:
    """``walk`` passes over those that have no ``get_params``."""
    if isinstance(part, Pipeline | FeatureUnion):
        return [step for _, step in getattr(part, "steps", None) or part.transformer_list]
    return []


def _as_array(X: Table) -> Table:
    numbers = to_numbers(X)
    if numbers is None:
        raise ValueError(
            "Some columns hold text or other objects, where `X_train` holds numbers. Convert "
            "them to the types of the training columns."
        )
    return numbers


def _as_plain_frame(X: Table) -> Table:
    return pd.DataFrame(_as_array(X)).add_prefix("x")


def _with_plain_names(categories: dict[int, pd.CategoricalDtype], X: Table) -> Table:
    """Each column keeps its type, but for the text at the positions in ``categories``."""
    frame = infer_numbers(to_pandas(X)).set_axis(
        [f"x{position}" for position in range(X.shape[1])], axis=1
    )
    for position, dtype in categories.items():
        labels = frame.iloc[:, position].astype(object)
        frame.isetitem(position, labels.where(labels.isin(dtype.categories)).astype(dtype))
    return frame
