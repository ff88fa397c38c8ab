"""The tree short cut: a model fitted on A that splits only on U serves every B between them."""

from typing import Any

from .._coalitions import Bools
from ._models import library_of

# Settings under which a column that is never split on leaves no trace in the model.
_HARMLESS = frozenset(
    """
    alpha bagging_fraction bagging_freq bagging_seed cat_l2 cat_smooth deterministic
    force_col_wise force_row_wise importance_type lambda_l1 lambda_l2 learning_rate max_bin
    max_cat_threshold max_cat_to_onehot max_depth metric min_child_samples min_child_weight
    min_data_in_bin min_data_in_leaf min_data_per_group min_gain_to_split min_split_gain
    n_estimators n_jobs num_leaves num_threads objective random_state reg_alpha reg_lambda seed
    subsample subsample_for_bin subsample_freq verbose verbosity
    """.split()  # noqa: SIM905
)
_REQUIRED = {"boosting_type": "gbdt", "class_weight": None, "colsample_bytree": 1.0}


def ignores_unused_columns(model: Any) -> bool:
    return (library_of(model), type(model).__name__) == ("lightgbm", "LGBMRegressor") and all(
        name in _HARMLESS or (name in _REQUIRED and value == _REQUIRED[name])
        for name, value in model.get_params().items()
    )


def split_columns(fitted: Any) -> Bools:
    return fitted.booster_.feature_importance("split") > 0
