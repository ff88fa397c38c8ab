"""Which estimators refer to their columns by name or position, and so cannot lose any."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ..tables import Table, is_table
from ._models import is_estimator, library_of

_PER_COLUMN_SETTINGS = frozenset(
    """
    cat_column cat_feature cat_features categorical_column categorical_feature
    categorical_features categories cegb_penalty_feature_coupled cegb_penalty_feature_lazy drop
    embedding_features fc feature_contri feature_contrib feature_name feature_penalty
    feature_types feature_weights forced_splits forcedbins_filename forcedsplits_filename fp
    ignored_features interaction_constraints interaction_cst knots length_scale
    max_bin_by_feature mc metric_params monotone_constraint monotone_constraints monotonic_cst
    n_bins text_features
    """.split()  # noqa: SIM905
)
_FOR_ANY_COLUMNS = frozenset(
    {"", "auto", "first", "from_dtype", "if_binary", "no_interactions", "pairwise"}
    | {"quantile", "uniform"}
)


def sets_columns(settings: Mapping[str, Any]) -> bool:
    """Whether any of these parameters, of a model or of its ``fit``, is given per column."""
    return any(
        str(name).rpartition("__")[2] in _PER_COLUMN_SETTINGS
        and not (value is None or isinstance(value, int | float | np.number))
        and not (isinstance(value, str) and value in _FOR_ANY_COLUMNS)
        for name, value in settings.items()
    )


def is_tied(value: Any) -> bool:
    """Whether ``value``, or any estimator within it, needs the full set of columns."""
    if is_estimator(value):
        params = value.get_params(deep=False)
        if isinstance(value, TransformedTargetRegressor):  # its transformer sees only the target
            return is_tied(value.regressor)
        return _ties_itself(value) or is_tied(params)
    if isinstance(value, Mapping):
        return sets_columns(value) or is_tied(list(value.values()))
    return isinstance(value, list | tuple) and any(map(is_tied, value))


def _ties_itself(estimator: Any) -> bool:
    if type(estimator) is FunctionTransformer:
        return estimator.func is not None and not isinstance(estimator.func, np.ufunc)
    if isinstance(estimator, Pipeline | FeatureUnion) or hasattr(estimator, "predict"):
        return False
    # Nothing is known of another library's transformer, or of a frozen one.
    opaque = library_of(estimator) != "sklearn" or type(estimator).__name__ == "FrozenEstimator"
    return isinstance(estimator, ColumnTransformer) or (opaque and hasattr(estimator, "transform"))


def map_tables(value: Any, function: Callable[[Table], Table]) -> Any:
    """``value``, with ``function`` applied to the feature tables in it, such as an eval_set."""
    if is_table(value):
        return function(value) if value.shape[1] > 1 else value  # one column is a target
    if isinstance(value, Mapping):
        return {name: map_tables(item, function) for name, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map_tables(item, function) for item in value)
    return value


def holds_tables(value: Any) -> bool:
    found: list[Table] = []
    map_tables(value, found.append)
    return bool(found)
