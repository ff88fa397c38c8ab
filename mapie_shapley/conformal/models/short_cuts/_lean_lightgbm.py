"""The short cuts for a plain LightGBM model: the lean trainer, and spare columns.

Without its scikit-learn wrapper, a model can be trained on a thread, and predicts a row many times
faster. And if it was fitted on the columns A and splits only on U, it is also the model of every B
between them, unless LightGBM bundles columns with loss.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from ...._coalitions import Bools, Floats
from ...._types import Estimator, Params
from ...tables import Table, is_polars
from ..libraries import package_of
from ..rewriting import Reducible, Training
from ._switches import ShortCut
from ._trainer import Runs, Trainer

if TYPE_CHECKING:
    import lightgbm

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
_ROWS_PER_COLLISION = 10_000  # columns in one bundle may collide in one of so many rows
_DOMINANT_SHARE = 0.7  # a value this common takes the place of zero as a column's background
_MOST_DENSE_CELLS = 10**8  # 800 MB as float64


@dataclass(frozen=True)
class Boosted:
    """A trained booster, with the methods of the wrapper."""

    booster: "lightgbm.Booster"

    def predict(self, X: Table) -> Floats:
        X = sparse.csr_matrix(X) if sparse.issparse(X) else X
        return np.asarray(self.booster.predict(X, num_threads=1))

    def predict_proba(self, X: Table) -> Floats:
        result = self.predict(X)
        return result if result.ndim == 2 else np.column_stack([1 - result, result])


@dataclass(frozen=True)
class LeanLightGBM(Trainer):
    """Calls ``lightgbm.train`` with the ``params`` and the table that the wrapper would."""

    params: Params
    classes: np.ndarray | None  # None for a regressor
    categories: dict[int, pd.Index]  # by position
    unordered: Bools  # the columns that LightGBM treats as categorical
    spares_columns: bool = False

    @property
    def short_cuts(self) -> ShortCut:
        spare = ShortCut.SPARE_COLUMNS if self.spares_columns else ShortCut.NONE
        return ShortCut.LEAN_TRAINER | spare

    @property
    def runs(self) -> Runs:
        return Runs.ON_THREADS

    def convert(self, X: Table) -> Table:
        """Categories become their codes. A label that training never had counts as missing."""
        if not isinstance(X, pd.DataFrame):
            return X
        if not self.categories:
            return X.to_numpy(float, na_value=np.nan)
        numbers = np.empty(X.shape, order="F")
        for position, (_, column) in enumerate(X.items()):
            if position in self.categories:
                codes = self.categories[position].get_indexer(column)
                numbers[:, position] = np.where(codes >= 0, codes, np.nan)
            else:
                numbers[:, position] = column.to_numpy(float, na_value=np.nan)
        return numbers

    def _train(self, columns: Bools, X: Table, y: ArrayLike) -> Any:
        import lightgbm

        y = np.asarray(y)
        data = lightgbm.Dataset(
            sparse.csr_matrix(X) if sparse.issparse(X) else X,
            y if self.classes is None else np.searchsorted(self.classes, y),
            weight=self.model.fit_params.get("sample_weight"),
            params=self.params,
            categorical_feature=np.flatnonzero(self.unordered[columns]).tolist() or "auto",
        )
        rounds = self.model.tree.estimator.n_estimators
        return Boosted(lightgbm.train(self.params, data, rounds, keep_training_booster=True))

    def used_columns(self, fitted: Estimator | Boosted) -> Bools | None:
        if not (self.spares_columns and isinstance(fitted, Boosted)):
            return None
        return fitted.booster.feature_importance("split") > 0


def lean_lightgbm(
    model: Reducible, X: Table, training: Training, allowed: ShortCut
) -> LeanLightGBM | None:
    """The lean trainer for the encoded training rows ``X``, if it suits the model."""
    estimator = model.tree.estimator
    # In a regressor, a classifier is asked for its labels, which the booster does not give.
    classifies = hasattr(estimator, "predict_proba")
    if not (
        ShortCut.LEAN_TRAINER in allowed
        and _is_plain(estimator, model.fit_params)
        and classifies == hasattr(model.constant, "predict_proba")
        and _is_readable(X)
    ):
        return None
    settings = estimator.get_params()
    params = {name: value for name, value in settings.items() if name not in _WRAPPER_ONLY}
    classes = np.unique(np.asarray(training.y)) if classifies else None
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
    lean = LeanLightGBM(model, params, classes, categories, unordered)
    spares = ShortCut.SPARE_COLUMNS in allowed and _bundles_without_loss(lean, X, training)
    return replace(lean, spares_columns=spares)


def _is_plain(model: Estimator, fit_params: Mapping[str, object]) -> bool:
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


def _bundles_without_loss(lean: LeanLightGBM, X: Table, training: Training) -> bool:
    """From 10,000 rows on, LightGBM lets sparse columns share a slot although they collide in a
    few rows. A column that is never split on can then still overwrite one that is."""
    if lean.params.get("enable_bundle") is False:
        return True
    # Bundles are chosen on a sample of the rows, and may collide at will in the others.
    if X.shape[0] > lean.params["subsample_for_bin"]:
        return False
    max_bin = lean.params.get("max_bin", 255)  # LightGBM's default
    key = ("bundles", id(X), max_bin)
    if key not in training.prepared:
        few = X.shape[0] < _ROWS_PER_COLLISION
        training.prepared[key] = few or _collide_never_or_often(lean.convert(X), max_bin)
    return training.prepared[key]


def _collide_never_or_often(X: Table, max_bin: int) -> bool:
    """Whether each pair of columns collides in no row, or in far too many to be bundled.

    Two columns collide in a row where neither has its background value. That is zero, or a value
    that fills most of the column, which is then also its median.
    """
    if X.shape[0] * X.shape[1] > _MOST_DENSE_CELLS:
        return False
    numbers = X.toarray() if sparse.issparse(X) else np.asarray(X)
    medians = np.partition(numbers, len(numbers) // 2, axis=0)[len(numbers) // 2]
    shares = (numbers == medians).mean(axis=0)
    blur = 1 / max_bin  # rarer values may share the background's bin
    dominant = shares >= _DOMINANT_SHARE
    borderline = (shares >= _DOMINANT_SHARE - blur) & ~dominant & (medians != 0)
    if borderline.any() or np.isnan(medians).any():
        return False
    active = (numbers != np.where(dominant, medians, 0)).astype(np.float32)
    # For each pair of columns, the number of rows in which both are active.
    collisions = (active.T @ active)[np.triu_indices(X.shape[1], 1)]
    limit = len(numbers) * (blur + 1 / _ROWS_PER_COLLISION)
    return bool(((collisions == 0) | (collisions > limit)).all())
