"""The steps of a pipeline that come before a tied one, and must keep its columns in place."""

import copy
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    Normalizer,
    OneHotEncoder,
    SplineTransformer,
)

from ..._checks import FUNCTION_FORM
from ..._coalitions import Floats
from ..tables import Table, select, take, to_pandas
from ._models import is_estimator, library_of

_COLUMN_WISE = (
    FunctionTransformer,  # not always, but a function's result on a constant is its reduction
    KBinsDiscretizer,
    OneHotEncoder,
    OneToOneFeatureMixin,
    SimpleImputer,
    SplineTransformer,
)
_PROBE_ROWS = 200


def parts_of(step: Any) -> list[Any] | None:
    """The transformers within a pipeline, a union or a ColumnTransformer; None for others."""
    if isinstance(step, ColumnTransformer):
        return [part for _, part, _ in step.transformers] + [step.remainder]
    if isinstance(step, Pipeline | FeatureUnion):
        named = step.steps if isinstance(step, Pipeline) else step.transformer_list
        return [part for _, part in named]
    return None


def check_column_wise(step: Any, later: str) -> None:
    """A step that mixes or chooses columns would carry the held constants into the others."""
    if (parts := parts_of(step)) is not None:
        for part in parts:
            check_column_wise(part, later)
    elif is_estimator(step) and library_of(step) == "sklearn":
        frozen = type(step).__name__ == "FrozenEstimator"
        if isinstance(step, Normalizer) or not (frozen or isinstance(step, _COLUMN_WISE)):
            raise ValueError(
                f"`regressor`: {later} needs the same columns in every coalition, but a "
                f"{type(step).__name__} before it mixes or chooses columns. To explain this "
                f"pipeline, {FUNCTION_FORM}."
            )


def fit_step(step: Any, X: Table, y: Floats) -> tuple[Any, Table]:
    """A fitted clone, and its output."""
    fitted = Pipeline([("step", clone(step))])
    output = fitted.fit_transform(copy.deepcopy(X), y)
    return fitted[0], output


def treats_columns_alike(step: Any, X: Table, y: Floats) -> bool:
    """Whether fewer columns in are the same columns out, as with ``toarray`` or a logarithm."""
    if parts_of(step) is not None or len(X.shape) != 2 or X.shape[1] < 2:
        return False
    X, y = take(X, slice(_PROBE_ROWS)), y[:_PROBE_ROWS]
    try:
        whole = fit_step(step, X, y)[1]
        for columns in (slice(1, None), slice(-1), slice(1)):
            part = fit_step(step, select(X, columns), y)[1]
            expected = to_pandas(select(whole, columns)).to_numpy(float)
            np.testing.assert_allclose(to_pandas(part).to_numpy(float), expected, strict=True)
    except Exception:  # it needs its columns, in whatever way it says so
        return False
    return True


def pin_categories(step: Any, fitted: Any) -> None:
    """Make one-hot encoders keep all their columns when their input is constant."""
    if isinstance(step, OneHotEncoder) and hasattr(fitted, "categories_"):
        step.categories = fitted.categories_
    elif isinstance(step, ColumnTransformer) and hasattr(fitted, "transformers_"):
        named = [(name, part) for name, part, _ in step.transformers]
        for name, part in [*named, ("remainder", step.remainder)]:
            pin_categories(part, fitted.named_transformers_.get(name))
    else:
        for part, twin in zip(parts_of(step) or [], parts_of(fitted) or [], strict=False):
            pin_categories(part, twin)


def branch_input(X: Table, columns: Any) -> Table:
    """What a branch of a ColumnTransformer is given; None for a single, flat column."""
    if X is None or isinstance(columns, str | int):
        return None
    seen: list[Table] = []

    def record(table: Table) -> Floats:
        seen.append(table)
        return np.zeros((table.shape[0], 1))

    ColumnTransformer([("branch", FunctionTransformer(record), columns)]).fit(X)
    return seen[0] if seen else None
