"""Estimators that stand in for a step of the user's, and change what it is given."""

import copy
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import wraps
from numbers import Integral
from operator import methodcaller
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import get_tags

from ...._coalitions import Ints
from ...._types import Estimator, Params
from ...tables import Table, Target, is_frame, select, take
from .._fitting import fit_step
from ..libraries import CoalitionColumns, StandIn, is_estimator, library_of
from ._step_input import SAMPLE_ROWS
from ._step_outputs import plain_labels, renaming, width_of, with_names, with_plain_labels

# Parameters that cannot exceed the number of columns, in the estimators that have them.
_COUNTS = (
    "k",
    "max_features",
    "n_clusters",
    "n_components",
    "n_features_to_select",
    "n_nonzero_coefs",
)
_NEED_TWO_COLUMNS = ("FeatureAgglomeration", "TruncatedSVD")
_FITS = ("fit", "fit_transform", "fit_resample")
_USES = ("transform", "predict", "predict_proba", "predict_log_proba", "decision_function", "score")


@dataclass(eq=False, repr=False)
class Wrapper(StandIn, BaseEstimator):
    """Looks like ``inner`` to pipelines, searches and MAPIE: its parameters, tags and methods.

    All those methods pass through ``_fit`` or ``_use``, and each table through ``_given``, which
    are there for subclasses to override.
    """

    inner: Estimator

    @property
    def stands_for(self) -> Estimator:
        return self.inner

    def _given(self, X: Table) -> Table:
        return X

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        return fit_step(self.inner, method, self._given(X), copy.copy(y), params)

    def _use(self, method: str, X: Table, *args: object, **params: object) -> Any:
        return getattr(self.inner, method)(self._given(X), *args, **params)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "inner":
            raise AttributeError(name)
        # As a pipeline does, `fit_step` makes up `fit_transform` for a step that lacks it.
        made_up = name == "fit_transform" and not hasattr(self.inner, name)
        found = getattr(self.inner, "transform" if made_up else name)
        if name not in _FITS + _USES:
            return found

        def fit(X: Table, y: object = None, **params: object) -> Any:
            result = self._fit(name, X, y, params)
            self.fitted_ = True
            return self if name == "fit" else result

        def use(X: Table, *args: object, **params: object) -> Any:
            return self._use(name, X, *args, **params)

        # Scorers go by a method's name, and whether weights are passed on goes by its signature.
        return wraps(found)(fit if name in _FITS else use)

    def get_params(self, deep: bool = True) -> Params:
        return self.inner.get_params(deep=deep) if is_estimator(self.inner) else {}

    def set_params(self, **params: object) -> "Wrapper":
        if params:
            self.inner.set_params(**params)
        return self

    def get_metadata_routing(self) -> Any:
        known = hasattr(self.inner, "get_metadata_routing")
        return self.inner.get_metadata_routing() if known else super().get_metadata_routing()

    def __sklearn_tags__(self) -> Any:
        known = hasattr(self.inner, "__sklearn_tags__")
        return get_tags(self.inner) if known else super().__sklearn_tags__()

    def __sklearn_clone__(self) -> "Wrapper":
        return replace(self, inner=clone(self.inner, safe=False))

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return repr(self.inner)


def counts_columns(estimator: Estimator) -> bool:
    """Whether it may ask for more columns than a coalition has."""
    return isinstance(estimator, SelectorMixin) or bool(_counts(estimator))


def _counts(estimator: Estimator) -> dict[str, int]:
    values = {name: getattr(estimator, name, None) for name in _COUNTS}
    return {name: int(value) for name, value in values.items() if isinstance(value, Integral)}


class Capped(Wrapper):
    """Takes as many columns as there are: two principal components of two columns, not three."""

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        width, selects = width_of(X), isinstance(self.inner, SelectorMixin)
        excess = [name for name, count in _counts(self.inner).items() if count >= width]
        # Some estimators take a larger count, so each is tried. A selector would only warn of it.
        if not (selects and excess):
            try:
                return super()._fit(method, X, y, params)
            except ValueError:
                if not excess and not (selects and width == 1):
                    raise
        # The `max_features` of SelectFromModel is only a limit: its threshold still chooses.
        still_chooses = width > 1 and excess == ["max_features"]
        if selects and hasattr(self.inner, "predict") and method == "fit":
            self.inner = clone(self.inner.estimator)  # RFE as the model, with nothing to eliminate
        elif selects and not still_chooses:
            self.inner, params = FunctionTransformer(feature_names_out="one-to-one"), {}
        elif width == 1 and type(self.inner).__name__ in _NEED_TWO_COLUMNS:
            to_dense = methodcaller("toarray") if sparse.issparse(X) else None
            self.inner, params = FunctionTransformer(to_dense, feature_names_out="one-to-one"), {}
        else:
            self.inner.set_params(**dict.fromkeys(excess, width))
        return super()._fit(method, X, y, params)


@dataclass(eq=False, repr=False)
class Guarded(Wrapper):
    """Gives the user's own code a copy to write into, dense or sparse as it is used to."""

    wants_sparse: bool

    def _given(self, X: Table) -> Table:
        if sparse.issparse(X) == self.wants_sparse:
            return copy.deepcopy(X)
        return sparse.csr_matrix(np.asarray(X, float)) if self.wants_sparse else X.toarray()


@dataclass(eq=False, repr=False)
class Relabelled(Wrapper):
    """Gives the columns other ``names``; without any, their own labels as plain text."""

    names: list[Hashable] | None = None

    @property
    def stands_for(self) -> Estimator:
        rename = vars(self).get("rename_")
        if rename is None or hasattr(self.inner, "fit_resample"):  # a sampler acts only in a fit
            return self.inner
        return make_pipeline(FunctionTransformer(rename), self.inner)

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        if is_frame(X):
            self.rename_ = renaming(X, self.names or plain_labels(X))
        return super()._fit(method, X, y, params)

    def _given(self, X: Table) -> Table:
        return with_names(X, self.names) if self.names else with_plain_labels(X)


@dataclass(eq=False, repr=False)
class Reordered(Wrapper):
    """Gets the columns in ``order``, if there are as many."""

    order: Ints

    def _given(self, X: Table) -> Table:
        return select(X, self.order) if width_of(X) == len(self.order) else X


class ByName(Wrapper):
    """Rewrites its settings when it is fitted, for the names that an earlier selector has left."""

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        columns = CoalitionColumns.arriving(take(X, slice(SAMPLE_ROWS)))
        rewritten = library_of(self.inner).rewrite(self.inner, columns)
        self.inner = FunctionTransformer() if rewritten is None else clone(rewritten)
        return super()._fit(method, X, y, params)
