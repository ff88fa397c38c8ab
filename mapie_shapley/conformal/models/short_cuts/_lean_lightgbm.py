"""A plain LightGBM model, trained without its scikit-learn wrapper.

Such a model, fitted on the columns A and splitting only on U, is also the model of every B
between them, unless LightGBM bundles columns with loss.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from ...._coalitions import Bools, Floats
from ...tables import Table, is_polars
from ..libraries import package_of
from ..rewriting import Reducible, Training
from ._lightgbm_bundles import (
    ROWS_PER_COLLISION,
    bins_faster_if_sparse,
    collisions_rule_out_bundles,
    to_sparse,
)
from ._trainer import Runs, Trainer, checked_rows

# Settings under which no column has any effect but through its splits.
_HARMLESS = frozenset(
    """
    alpha bagging_fraction bagging_freq bagging_seed cat_l2 cat_smooth deterministic
    enable_bundle force_col_wise force_row_wise importance_type lambda_l1 lambda_l2 learning_rate
    max_bin max_cat_threshold max_cat_to_onehot max_depth metric min_child_samples
    min_child_weight min_data_in_bin min_data_in_leaf min_data_per_group min_gain_to_split
    min_split_gain n_estimators n_jobs num_leaves num_threads objective random_state reg_alpha
    reg_lambda seed subsample subsample_for_bin subsample_freq verbose verbosity
    """.split()  # noqa: SIM905
)
_REQUIRED = {"boosting_type": "gbdt", "class_weight": None, "colsample_bytree": 1.0}
_WRAPPER_ONLY = ("class_weight", "importance_type", "n_estimators")
_CHECKED_ROUNDS = 2


@dataclass(frozen=True)
class Boosted:
    booster: Any
    classes_: Any  # None for a regressor

    def predict(self, X: Table) -> Floats:
        X = sparse.csr_matrix(X) if sparse.issparse(X) else X
        return np.asarray(self.booster.predict(X, num_threads=1))

    def predict_proba(self, X: Table) -> Floats:
        result = self.predict(X)
        return result if result.ndim == 2 else np.column_stack([1 - result, result])


@dataclass(frozen=True)
class LeanLightGBM(Trainer):
    params: dict[str, Any]
    rounds: int
    classes: Any
    categories: dict[int, pd.Index]  # by position
    unordered: Bools
    lossless: bool = False
    prefers_sparse: bool = False

    @property
    def runs(self) -> Runs:
        return Runs.ON_THREADS

    def convert(self, X: Table) -> Table:
        numbers = _as_numbers(X, self.categories)
        return to_sparse(numbers) if self.prefers_sparse and len(numbers) > 1_000 else numbers

    def _train(self, columns: Bools, X: Table, y: Any) -> Any:
        import lightgbm

        data = lightgbm.Dataset(
            sparse.csr_matrix(X) if sparse.issparse(X) else X,
            y if self.classes is None else np.searchsorted(self.classes, y),
            weight=self.model.fit_params.get("sample_weight"),
            params=self.params,
            categorical_feature=np.flatnonzero(self.unordered[columns]).tolist() or "auto",
        )
        booster = lightgbm.train(self.params, data, self.rounds, keep_training_booster=True)
        return Boosted(booster, self.classes)

    def used_columns(self, fitted: Any) -> Bools | None:
        if not (self.lossless and isinstance(fitted, Boosted)):
            return None
        return fitted.booster.feature_importance("split") > 0

    def training_predictions(self, fitted: Any) -> Floats | None:
        # With loss, bundling has changed the rows that it trained on.
        if not (self.lossless and isinstance(fitted, Boosted)):
            return None
        seen = []

        def record(predictions: Floats, _: Any) -> tuple[str, float, bool]:
            seen.append(predictions.copy())
            return "", 0.0, False

        fitted.booster.eval_train(record)
        return seen[0]


def lean_lightgbm(model: Reducible, X: Table, training: Training) -> LeanLightGBM | None:
    """The short cut, if it trains the same trees as the user's model."""
    estimator = model.part.estimator
    if not (_is_plain(estimator, model.fit_params) and _is_readable(X)):
        return None
    settings = estimator.get_params()
    params = {name: value for name, value in settings.items() if name not in _WRAPPER_ONLY}
    classes = np.unique(training.y) if hasattr(estimator, "predict_proba") else None
    if classes is not None and len(classes) > 2:
        ova = estimator.objective in ("multiclassova", "multiclass_ova", "ova", "ovr")
        params |= {
            "objective": estimator.objective if ova else "multiclass",
            "num_class": len(classes),
        }
    else:
        params["objective"] = estimator.objective or ("regression" if classes is None else "binary")
    types = list(X.dtypes) if isinstance(X, pd.DataFrame) else [None] * X.shape[1]
    labelled = {i: t for i, t in enumerate(types) if isinstance(t, pd.CategoricalDtype)}
    unordered = np.isin(range(len(types)), [i for i, t in labelled.items() if not t.ordered])
    categories = {position: dtype.categories for position, dtype in labelled.items()}
    lean = LeanLightGBM(model, params, estimator.n_estimators, classes, categories, unordered)
    numbers = lean.convert(X)
    if not _equals_the_wrapper(lean, X, training.y):
        return None
    plain = isinstance(numbers, np.ndarray) and not categories
    return replace(
        lean,
        lossless=_is_lossless(settings, X, numbers, training),
        prefers_sparse=plain and bins_faster_if_sparse(numbers),
    )


def _is_plain(model: Any, fit_params: Mapping[str, Any]) -> bool:
    return (
        package_of(model) == "lightgbm"
        and type(model).__name__ in ("LGBMRegressor", "LGBMClassifier")
        and set(fit_params) <= {"sample_weight"}
        and all(
            name in _HARMLESS or (name in _REQUIRED and value == _REQUIRED[name])
            for name, value in model.get_params().items()
        )
        and isinstance(model.objective, str | None)
        and isinstance(model.random_state, int | None)
    )


def _is_readable(X: Table) -> bool:
    """LightGBM's wrapper converts or refuses the others in its own way."""
    if isinstance(X, pd.DataFrame):
        return all(dtype.kind in "biuf" or dtype == "category" for dtype in X.dtypes)
    return not is_polars(X) and X.dtype.kind == "f"


def _is_lossless(settings: Mapping[str, Any], X: Table, numbers: Table, training: Training) -> bool:
    if settings.get("enable_bundle") is False:
        return True
    # Bundles are chosen on a sample of the rows, and may collide at will in the others.
    if X.shape[0] > settings["subsample_for_bin"]:
        return False
    key = ("bundles", id(X), max_bin := settings.get("max_bin", 255))
    if key not in training.prepared:
        few = X.shape[0] < ROWS_PER_COLLISION
        training.prepared[key] = few or collisions_rule_out_bundles(numbers, max_bin)
    return training.prepared[key]


def _equals_the_wrapper(lean: LeanLightGBM, X: Table, y: Any) -> bool:
    X, y = checked_rows(X, y, every_class=lean.classes is not None)
    short = replace(lean, rounds=_CHECKED_ROUNDS, model=replace(lean.model, fit_params={}))
    try:
        wrapper = clone(lean.model.part.estimator).set_params(n_estimators=_CHECKED_ROUNDS)
        expected = wrapper.fit(X, y).booster_.predict(X, num_threads=1)
        fitted = short.fit(np.ones(X.shape[1], dtype=bool), lean.convert(X), y)
        return np.allclose(fitted.predict(lean.convert(X)), expected, rtol=1e-9, atol=0)
    except Exception:  # the wrapper will say what is wrong
        return False


def _as_numbers(X: Table, categories: Mapping[int, pd.Index]) -> Table:
    """A label that training never had counts as missing."""
    if not isinstance(X, pd.DataFrame):
        return X
    if not categories:
        return X.to_numpy(float, na_value=np.nan)
    numbers = np.empty(X.shape, order="F")
    for position, (_, column) in enumerate(X.items()):
        if position in categories:
            codes = categories[position].get_indexer(column)
            numbers[:, position] = np.where(codes >= 0, codes, np.nan)
        else:
            numbers[:, position] = column.to_numpy(float, na_value=np.nan)
    return numbers
