"""Plainer tables for models that do not care for column names.

An array is faster than a frame, and spares the models the names and types that they refuse.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from ..tables import Data, Table, infer_numbers, is_frame, to_numbers, to_pandas
from ._lightgbm import bins_faster_if_sparse, is_plain_lightgbm, to_sparse
from ._models import library_of, walk
from ._reduction import needs_all_columns

_BLIND_TO_NAMES = {"lightgbm", "quantile_forest", "sklearn", "xgboost"}


def unchanged(X: Table) -> Table:
    return X


def choose_simplification(
    models: list[Any], score: Any, data: Data, fit_params: Mapping[str, Any]
) -> Callable[[Table], Table]:
    parts = list(walk(models))
    if (
        (score is not None and library_of(score) != "mapie")
        or any(library_of(part) not in _BLIND_TO_NAMES for part in parts)
        or any(needs_all_columns(model, fit_params) for model in models)
    ):
        return unchanged
    if (numbers := to_numbers(data.X_train)) is not None:
        lightgbm = all(is_plain_lightgbm(model, fit_params) for model in models)
        if lightgbm and bins_faster_if_sparse(numbers):
            return _as_sparse
        return _as_array if is_frame(data.X_train) else unchanged
    if not is_frame(data.X_train) or not all(map(_takes_categories, models)):
        return unchanged
    # With no encoder in the way, text can only be meant as categories.
    categories = {
        position: column.astype("category").dtype
        for position, (_, column) in enumerate(infer_numbers(to_pandas(data.X_train)).items())
        if column.dtype.kind == "O" and column.dtype != "category"
    }
    return partial(_as_categories, categories)


def _takes_categories(model: Any) -> bool:
    from_dtype = getattr(model, "categorical_features", None) == "from_dtype"
    return from_dtype or library_of(model) in ("lightgbm", "xgboost")


def _as_array(X: Table) -> Table:
    numbers = to_numbers(X)
    if numbers is None:
        raise ValueError(
            "Some columns hold text or other objects, where `X_train` holds numbers. Convert "
            "them to the types of the training columns."
        )
    return numbers


def _as_sparse(X: Table) -> Table:
    return to_sparse(_as_array(X))


def _as_categories(categories: dict[int, pd.CategoricalDtype], X: Table) -> Table:
    frame = infer_numbers(to_pandas(X)).set_axis(
        [f"x{position}" for position in range(X.shape[1])], axis=1
    )
    for position, dtype in categories.items():
        labels = frame.iloc[:, position].astype(object)
        frame.isetitem(position, labels.where(labels.isin(dtype.categories)).astype(dtype))
    return frame
