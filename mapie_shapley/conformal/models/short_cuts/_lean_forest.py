"""scikit-learn's forests, grown tree by tree without the cloning and checks around each one."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import config_context, ensemble
from sklearn.base import clone, is_classifier

from ...._coalitions import Bools, Floats
from ...tables import Table
from ..rewriting import Reducible, Training
from ._trainer import Trainer, checked_rows

_FORESTS = (
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
)
_UNSET = ("class_weight", "max_samples", "monotonic_cst")
_CHECKED_TREES = 2


@dataclass(frozen=True)
class Forest:
    trees: list[Any]

    def predict(self, X: Table) -> Floats:
        return self._mean("predict", X)

    def predict_proba(self, X: Table) -> Floats:
        return self._mean("predict_proba", X)

    def _mean(self, method: str, X: Table) -> Floats:
        X = X.tocsr().astype(np.float32) if sparse.issparse(X) else np.asarray(X, np.float32)
        check = not _is_finite(X)  # a tree knows whether it takes gaps
        total: Any = sum(getattr(tree, method)(X, check) for tree in self.trees)
        return total / len(self.trees)


@dataclass(frozen=True)
class LeanForest(Trainer):
    n_trees: int

    def _train(self, columns: Bools, X: Table, y: Any) -> Any:
        forest, n_rows = self.model.part.estimator, X.shape[0]
        target = np.unique(y, return_inverse=True)[1] if is_classifier(forest) else y
        if not _is_finite(target):
            return super()._train(columns, X, y)
        if sparse.issparse(X):
            X = X.tocsc().astype(np.float32).sorted_indices()
        else:
            X = np.asfortranarray(X, np.float32)
        settings = {name: getattr(forest, name) for name in forest.estimator_params}
        seeds, trees = np.random.RandomState(forest.random_state), []
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for _ in range(self.n_trees):
                seed = settings["random_state"] = seeds.randint(np.iinfo(np.int32).max)
                drawn = np.random.RandomState(seed).randint(0, n_rows, n_rows, dtype=np.int32)
                weights = np.bincount(drawn, minlength=n_rows) * 1.0 if forest.bootstrap else None
                tree = type(forest.estimator)(**settings)
                trees.append(tree.fit(X, target, weights, check_input=False))
        return Forest(trees)


def lean_forest(model: Reducible, X: Table, training: Training) -> LeanForest | None:
    """The short cut, if it grows the same trees as the user's model."""
    forest = model.part.estimator
    if not (
        type(forest) in _FORESTS
        and all(getattr(forest, name) is None for name in _UNSET)
        and all(isinstance(n, Integral) for n in (forest.random_state, forest.n_estimators))
        and forest.n_estimators > 0
        and not model.fit_params
        and (isinstance(X, np.ndarray) or sparse.issparse(X))
        and X.dtype.kind in "biuf"
        and _is_finite(X.astype(np.float32))
    ):
        return None
    lean, (X, y) = LeanForest(model, forest.n_estimators), checked_rows(X, training.y)
    method = "predict_proba" if is_classifier(forest) else "predict"
    try:
        theirs = clone(forest).set_params(n_estimators=_CHECKED_TREES, oob_score=False).fit(X, y)
        ours = replace(lean, n_trees=_CHECKED_TREES).fit(np.ones(X.shape[1], dtype=bool), X, y)
        same = np.array_equal(getattr(ours, method)(X), getattr(theirs, method)(X))
    except Exception:  # the forest will say what is wrong
        return None
    return lean if same else None


def _is_finite(X: Table) -> bool:
    return bool(np.isfinite(X.data if sparse.issparse(X) else X).all())
