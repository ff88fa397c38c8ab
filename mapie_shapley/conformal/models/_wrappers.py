"""Estimators that change which columns another estimator sees."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.preprocessing import FunctionTransformer

from ..._checks import FUNCTION_FORM
from ..._coalitions import Bools, Floats
from ..tables import Table, pad, select, varying_columns
from ._models import constant_model, final_step, fit_model, walk, weights_in

_COUNTS = ("n_components", "k", "n_features_to_select", "max_features", "n_clusters")


def counts_columns(estimator: Any) -> bool:
    """Whether it may ask, itself or through a search, for more columns than a coalition has."""
    params = estimator.get_params(deep=False)
    if hasattr(estimator, "transform"):
        return isinstance(estimator, SelectorMixin) or any(name in params for name in _COUNTS)
    return any(isinstance(params.get(name), Integral) for name in _COUNTS)


@dataclass(eq=False, repr=False)
class _Wrapper(BaseEstimator):
    """Shows the parameters of ``inner`` as its own, so that searches and MAPIE can set them."""

    inner: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.inner.get_params(deep=deep)

    def set_params(self, **params: Any) -> "_Wrapper":
        self.inner.set_params(**params)
        return self

    def get_metadata_routing(self) -> Any:
        return self.inner.get_metadata_routing()

    def __sklearn_clone__(self) -> "_Wrapper":
        return replace(self, inner=clone(self.inner))

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return f"{type(self).__name__}({self.inner!r})"


@dataclass(eq=False, repr=False)
class Padded(RegressorMixin, _Wrapper):
    """Takes a coalition's columns, and gives ``inner`` all of them, the absent ones constant."""

    present: Bools
    typical: Table
    constant: Any

    def fit(self, X: Table, y: Floats, sample_weight: Any = None, **params: Any) -> "Padded":
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        self.model_ = fit_model(self.inner, pad(X, self.present, self.typical), y, params)
        # Features that the model never reads must count as none, also under a target transform.
        self.blind_ = _is_blind(self.model_)
        if self.blind_:
            self.model_ = fit_model(clone(self.constant), X, y, weights_in(params))
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        if self.blind_:
            return self.model_.predict(X)
        return self.model_.predict(pad(X, self.present, self.typical), **params)


def _is_blind(fitted: Any) -> bool:
    fitted = final_step(fitted)[1]
    for name in ("regressor_", "best_estimator_"):
        if hasattr(fitted, name):
            return _is_blind(getattr(fitted, name))
    return isinstance(fitted, PredictOnVarying) and not fitted.keep_.any()


@dataclass(eq=False, repr=False)
class _OnVarying(_Wrapper):
    """Fits ``inner`` to as many columns as there are, which may be none.

    If ``held``, the input may have columns that are held constant, and those are dropped.
    """

    held: bool

    def _fit(self, method: str, X: Table, y: Any, params: dict[str, Any]) -> Any:
        flat = len(X.shape) == 1  # a text column on its way to a vectorizer
        table = np.asarray(X)[:, None] if flat else X
        self.keep_ = varying_columns(table) if self.held else np.ones(table.shape[1], dtype=bool)
        params = {name: value for name, value in params.items() if value is not None}
        if not self.keep_.any():
            return None
        X, width = self._narrow(X), int(self.keep_.sum())
        try:
            return getattr(self.inner, method)(X, y, **params)
        except ValueError:
            # Such as three principal components of two columns: take as many as there are.
            settings = self.inner.get_params(deep=False)
            counts = {
                name: settings[name] for name in _COUNTS if isinstance(settings.get(name), Integral)
            }
            excess = [name for name, count in counts.items() if count >= width]
            if not excess and not (width == 1 and isinstance(self.inner, SelectorMixin)):
                raise
        if isinstance(self.inner, SelectorMixin):
            self.inner, params = FunctionTransformer(feature_names_out="one-to-one"), {}
        else:
            self.inner.set_params(**dict.fromkeys(excess, width))
        return getattr(self.inner, method)(X, y, **params)

    def _narrow(self, X: Table) -> Table:
        return X if self.keep_.all() else select(X, self.keep_)


@dataclass(eq=False, repr=False)
class PredictOnVarying(RegressorMixin, _OnVarying):
    """The model ``constant`` takes over when no column is left."""

    constant: Any

    def fit(self, X: Table, y: Any, sample_weight: Any = None, **params: Any) -> "PredictOnVarying":
        self._fit("fit", X, y, params | {"sample_weight": sample_weight})
        if not self.keep_.any():
            self.constant_ = clone(self.constant).fit(np.zeros((X.shape[0], 1)), y, sample_weight)
        return self

    def predict(self, X: Table, **params: Any) -> Any:
        if self.keep_.any():
            return self.inner.predict(self._narrow(X), **params)
        return self.constant_.predict(np.zeros((X.shape[0], 1)))


def set_fallback_level(model: Any, level: float) -> None:
    """Follow a change of the quantile level in the constant models that may take over."""
    for part in walk(model):
        if isinstance(part, Padded | PredictOnVarying):
            part.constant = constant_model(level)


class TransformOnVarying(_OnVarying):
    """Puts out no column when none is left."""

    def fit(self, X: Table, y: Any = None, **params: Any) -> "TransformOnVarying":
        self._fit("fit", X, y, params)
        return self

    def fit_transform(self, X: Table, y: Any = None, **params: Any) -> Table:
        # Cross-decomposition returns a pair from fit_transform; TargetEncoder needs it called.
        if hasattr(self.inner, "predict") or not hasattr(self.inner, "fit_transform"):
            return self.fit(X, y, **params).transform(X)
        result = self._fit("fit_transform", X, y, params)
        return self.transform(X) if result is None else result

    def transform(self, X: Table) -> Table:
        if self.keep_.any():
            return self.inner.transform(self._narrow(X))
        nothing = np.empty((X.shape[0], 0))
        in_pandas = isinstance(X, pd.DataFrame | pd.Series)
        return pd.DataFrame(nothing, index=X.index) if in_pandas else nothing

    def set_output(self, *, transform: Any = None) -> "TransformOnVarying":
        self.inner.set_output(transform=transform)
        return self

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        if not self.keep_.any():
            return np.array([], dtype=object)
        names = None if input_features is None else np.asarray(input_features)[self.keep_]
        return self.inner.get_feature_names_out(names)


class ColumnTransformerOfRest(ColumnTransformer):
    """Lets branches put out no column, which ColumnTransformer refuses when it stacks sparsely."""

    def _hstack(self, Xs: list[Table], **options: Any) -> Table:
        blocks = [block for block in Xs if block.shape[1]] if self.sparse_output_ else Xs
        return super()._hstack(blocks, **options)


class RequireWidth(BaseEstimator):
    """Stands before a step that counts on positions, and fails if they have shifted."""

    def __init__(self, width: int) -> None:
        self.width = width

    def fit(self, X: Table, y: Any = None) -> "RequireWidth":
        if X.shape[1] != self.width:
            raise ValueError(
                f"A step that refers to columns by position gets {X.shape[1]} of them in place "
                f"of {self.width}, because an earlier step drops or merges constant columns. "
                f"To explain this pipeline, {FUNCTION_FORM}."
            )
        self.fitted_ = True
        return self

    def transform(self, X: Table) -> Table:
        return X

    def set_output(self, *, transform: Any = None) -> "RequireWidth":
        return self

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        return input_features
