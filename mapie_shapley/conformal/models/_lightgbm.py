"""Short cuts for a plain LGBMRegressor.

A model that is fitted on A and splits only on U is also the model of every B between them.
That fails when LightGBM bundles columns with loss: from 10,000 rows on, it lets sparse columns
share a slot although they collide in a few rows, so a column that is never split on can still
overwrite one that is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin

from ..._coalitions import Bools, Floats
from ..tables import Table, is_polars, to_pandas
from ._models import library_of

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
_ROWS_PER_COLLISION = 10_000
_DOMINANT_SHARE = 0.7  # a value this common takes the place of zero as a column's background


def is_plain_lightgbm(model: Any, fit_params: Mapping[str, Any]) -> bool:
    return (
        (library_of(model), type(model).__name__) == ("lightgbm", "LGBMRegressor")
        and set(fit_params) <= {"sample_weight"}
        and all(
            name in _HARMLESS or (name in _REQUIRED and value == _REQUIRED[name])
            for name, value in model.get_params().items()
        )
        and isinstance(model.objective, str | None)
        and isinstance(model.random_state, int | None)
    )


def lean_copy(model: Any, X: Table, *, on_all_rows: bool = True) -> Any:
    """A faster stand-in for a plain model that is fitted on ``X``, or on some of its rows."""
    if isinstance(X, pd.DataFrame):
        readable = all(dtype.kind in "biuf" or dtype == "category" for dtype in X.dtypes)
    else:
        readable = not is_polars(X) and X.dtype.kind == "f"
    if not readable:  # LightGBM's wrapper converts or refuses the others in its own way
        return model
    params = model.get_params()
    n_rows = X.shape[0]
    # Bundles are chosen on a sample of the rows, and may collide at will in the others.
    lossless = params.get("enable_bundle") is False or (
        n_rows <= params["subsample_for_bin"]
        and (
            n_rows < _ROWS_PER_COLLISION
            or (on_all_rows and _collisions_rule_out_bundles(X, params.get("max_bin", 255)))
        )
    )
    native = {name: value for name, value in params.items() if name not in _WRAPPER_ONLY}
    native["objective"] = model.objective or "regression"
    return LeanLightGBM(native, model.n_estimators, lossless)


def _backgrounds(X: Table) -> tuple[Floats, Floats, Floats]:
    """The columns as LightGBM's numbers, their medians, and how common each median is."""
    columns = [c.cat.codes if c.dtype == "category" else c for _, c in to_pandas(X).items()]
    numbers = np.column_stack([column.to_numpy(float, na_value=np.nan) for column in columns])
    medians = np.partition(numbers, len(numbers) // 2, axis=0)[len(numbers) // 2]
    common = (numbers == medians) | (np.isnan(numbers) & np.isnan(medians))
    return numbers, medians, common.mean(axis=0)


def _collisions_rule_out_bundles(X: Table, max_bin: int) -> bool:
    """Whether each pair of columns collides in no row, or in far too many to be bundled."""
    if X.shape[0] * X.shape[1] > 10**8:  # too large to make dense
        return False
    numbers, medians, shares = _backgrounds(X)
    blur = 1 / max_bin  # rarer values may share the background's bin
    dominant = shares >= _DOMINANT_SHARE
    doubtful = (shares >= _DOMINANT_SHARE - blur) & ~dominant & (medians != 0)
    if doubtful.any() or np.isnan(medians).any():
        return False
    active = (numbers != np.where(dominant, medians, 0)).astype(np.float32)
    collisions = (active.T @ active)[np.triu_indices(X.shape[1], 1)]
    limit = len(numbers) * (blur + 1 / _ROWS_PER_COLLISION)
    return bool(((collisions == 0) | (collisions > limit)).all())


def bins_faster_if_sparse(X: Floats) -> bool:
    return bool(X.size >= 10**6 and np.count_nonzero(X) <= 0.4 * X.size)


def to_sparse(X: Floats) -> Table:
    """Zeros stay written out where they may not be a column's background.

    LightGBM would otherwise fill them in last, and settle collisions in a bundle differently.
    """
    written = X != 0
    written[:, written.mean(axis=0) > 0.5] = True
    starts = np.concatenate([[0], written.sum(axis=1).cumsum()])
    return sparse.csr_matrix((X[written], np.nonzero(written)[1], starts), shape=X.shape)


class LeanLightGBM(RegressorMixin, BaseEstimator):
    """Trains the same trees as LGBMRegressor, without its checks and its trip through text."""

    def __init__(self, params: dict[str, Any], rounds: int, lossless: bool) -> None:
        self.params = params
        self.rounds = rounds
        self.lossless = lossless

    def fit(self, X: Table, y: Floats, sample_weight: Floats | None = None) -> "LeanLightGBM":
        import lightgbm

        types = list(X.dtypes) if isinstance(X, pd.DataFrame) else []
        categories = {i: t for i, t in enumerate(types) if isinstance(t, pd.CategoricalDtype)}
        self.n_categories_ = {i: len(dtype.categories) for i, dtype in categories.items()}
        unordered = [i for i, dtype in categories.items() if not dtype.ordered]
        data = lightgbm.Dataset(
            _as_numbers(X, self.n_categories_),
            y,
            weight=sample_weight,
            params=self.params,
            categorical_feature=unordered or "auto",
        )
        self.booster_ = lightgbm.train(self.params, data, self.rounds, keep_training_booster=True)
        return self

    def predict(self, X: Table) -> Floats:
        return np.asarray(self.booster_.predict(_as_numbers(X, self.n_categories_), num_threads=1))


def _as_numbers(X: Table, n_categories: Mapping[int, int]) -> Table:
    """Aligned rows list the training categories first; any others count as missing."""
    if not isinstance(X, pd.DataFrame):
        return sparse.csr_matrix(X) if sparse.issparse(X) else X
    numbers = np.empty(X.shape, order="F")
    for position, (_, column) in enumerate(X.items()):
        if position in n_categories:
            codes = column.array.codes
            known = (codes >= 0) & (codes < n_categories[position])
            numbers[:, position] = np.where(known, codes, np.nan)
        else:
            numbers[:, position] = column.to_numpy(float, na_value=np.nan)
    return numbers


def needed_columns(fitted: list[Any]) -> Bools | None:
    """The columns that these models cannot do without, or None if that is not known."""
    if not all(isinstance(model, LeanLightGBM) and model.lossless for model in fitted):
        return None
    return np.any([model.booster_.feature_importance("split") > 0 for model in fitted], axis=0)


def training_predictions(fitted: Any, X: Table) -> Floats:
    """Boosting has these at hand, unless bundling has changed the rows that it trained on."""
    if not (isinstance(fitted, LeanLightGBM) and fitted.lossless):
        return fitted.predict(X)
    seen = []

    def record(predictions: Floats, _: Any) -> tuple[str, float, bool]:
        seen.append(predictions.copy())
        return "", 0.0, False

    fitted.booster_.eval_train(record)
    return seen[0]
