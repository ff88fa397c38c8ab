"""XGBoost. Constraints come as text with positions, or as Python objects with names."""

import copy
import json
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn import get_config

from ...._types import Estimator, Params
from ...tables import Table
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import Library, one_level
from ._setting_forms import ColumnSetting
from ._walking import class_names

_NOISY_CALLBACKS = {"EvaluationMonitor", "TrainingCheckPoint"}


def _monotone(value: object, columns: CoalitionColumns) -> Any:
    """A dict by name, or one sign per column, also as text such as "(1,0,-1)"."""
    if isinstance(value, Mapping):
        return forms.by_column(value, columns) or None
    if isinstance(value, str):
        value = [int(sign) for sign in value.strip("() ").split(",") if sign.strip()]
    return tuple(forms.one_each(value, columns, may_stop_early=True)) or None


def _interactions(value: Any, columns: CoalitionColumns) -> Any:
    """No group at all is a constraint too: a column outside the groups interacts with none."""
    if isinstance(value, str):
        return json.dumps(forms.groups(json.loads(value), columns)) if value else value
    return forms.groups(value, columns)


_SETTINGS = {
    "monotone_constraints": ColumnSetting(_monotone, forms.is_given),
    "interaction_constraints": ColumnSetting(_interactions, forms.is_given),
    "feature_types": ColumnSetting(forms.one_each),
    "feature_weights": ColumnSetting(forms.one_each),
}
_FIT_SETTINGS = {
    "feature_weights": ColumnSetting(forms.one_each),
    "eval_set": ColumnSetting(forms.validation_sets),
    "xgb_model": forms.refused("the model to go on from was trained on all columns"),
}


class XGBoost(Library):
    packages = ("xgboost",)
    ignores_names = True
    settings = _SETTINGS
    fit_settings = _FIT_SETTINGS

    def params(self, estimator: Estimator) -> Params:
        return vars(estimator) | (getattr(estimator, "kwargs", None) or {})

    def as_written(self, estimator: Estimator) -> Estimator:
        """Given a generator, it draws a new seed whenever it is asked for its parameters."""
        if not isinstance(estimator.random_state, np.random.RandomState | np.random.Generator):
            return estimator
        written = copy.copy(estimator)
        if estimator.__sklearn_is_fitted__():
            config = json.loads(estimator.get_booster().save_config())
            written.random_state = int(config["learner"]["generic_param"]["seed"])
        else:
            written.random_state = estimator.get_params()["random_state"]  # the first it draws
        return written

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        """No seed means a fixed one, with which the user's own model was fitted."""
        estimator.set_params(n_jobs=1, verbosity=0)
        if "nthread" in self.params(estimator):
            estimator.set_params(nthread=1)
        if estimator.callbacks:
            quiet = [one for one in estimator.callbacks if not class_names(one) & _NOISY_CALLBACKS]
            estimator.set_params(callbacks=quiet or None)
            for callback in quiet:
                if "EarlyStopping" in class_names(callback):  # it remembers the user's own fit
                    vars(callback).update(stopping_history={}, best_scores={}, current_rounds=0)
        if self.own and get_config()["enable_metadata_routing"]:
            estimator.set_fit_request(verbose=True)  # so that verbose=False may reach it

    def quiet_fit_params(self, estimator: Estimator, params: Params) -> Params:
        # It prints a line for each round when it has an `eval_set`.
        prints = "verbose" in params or (self.own and params.get("eval_set") is not None)
        return {**params, "verbose": False} if prints else params

    def suits_threads(self, estimator: Estimator) -> bool:
        runs_python = estimator.callbacks or any(map(callable, self.params(estimator).values()))
        return self.own and not runs_python

    def quantile_level(self, estimator: Estimator) -> float | None:
        params = self.params(estimator)
        if params["objective"] == "reg:quantileerror" or callable(params["objective"]):
            return one_level(params.get("quantile_alpha"))
        return None

    def misreads_labels(self, model: Estimator, X: Table) -> bool:
        return self.own and any(re.search(r"[][<]", str(label)) for label in X.columns)

    def takes_categories(self, estimator: Estimator) -> bool:
        return bool(estimator.enable_categorical)
