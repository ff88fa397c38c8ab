"""LightGBM. A parameter has several names, and a list may come as text such as "0,1"."""

import copy
import json
import re
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from ...._types import Estimator, Params
from ...tables import Table
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import Library
from ._setting_forms import ColumnSetting
from ._temporary_file import TemporaryFile

_CATEGORICAL = ["categorical_feature", "categorical_features", "categorical_column"]
_CATEGORICAL += ["cat_feature", "cat_column"]
_THREADS = ("num_threads", "num_thread", "nthread", "nthreads")
_OBJECTIVES = ("objective_type", "application", "app", "loss", "objective")  # aliases win


def _is_set(value: object) -> bool:
    return value is not None and not (hasattr(value, "__len__") and len(value) == 0)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item for item in value.split(",") if item]
    return [value] if isinstance(value, Integral | float) else list(value)


def _one_each(value: object, columns: CoalitionColumns) -> Any:
    kept = list(forms.one_each(_items(value), columns))
    return ",".join(kept) if isinstance(value, str) else kept


def _categorical(value: object, columns: CoalitionColumns) -> Any:
    """Positions, or names in the form "name:a,b"."""
    text = ",".join(map(str, _items(value)))
    if text.startswith("name:"):
        names = forms.references(_items(text.removeprefix("name:")), columns)
        return "name:" + ",".join(names) if names else None
    return forms.references(map(int, _items(text)), columns) or None


def _interactions(value: Any, columns: CoalitionColumns) -> list[list[int]] | None:
    """LightGBM reads only what is in square brackets, so a list of tuples constrains nothing."""
    if not isinstance(value, str):
        value = ",".join(map(_as_text, value))
    groups = [list(map(int, _items(group))) for group in re.findall(r"\[([^][]+)]", value)]
    return forms.groups(groups, columns) if groups else None


def _as_text(group: object) -> str:
    return f"[{','.join(map(str, group))}]" if isinstance(group, list) else str(group)


def _forced_bins(path: str | Path, columns: CoalitionColumns) -> str | None:
    entries = json.loads(Path(path).read_text())
    moved = [each | {"feature": forms.new_position(each["feature"], columns)} for each in entries]
    entries = [entry for entry in moved if entry["feature"] is not None]
    return TemporaryFile(json.dumps(entries)) if entries else None


def _forced_splits(path: str | Path, columns: CoalitionColumns) -> str | None:
    """A split on an absent column goes, and with it the splits below it."""

    def pruned(node: Any) -> Any:
        position = forms.new_position(node["feature"], columns) if node else None
        if position is None:
            return None
        sides = {side: pruned(node.get(side)) for side in ("left", "right")}
        below = {side: child for side, child in sides.items() if child}
        return {"feature": position, "threshold": node["threshold"], **below}

    root = pruned(json.loads(Path(path).read_text()))
    return TemporaryFile(json.dumps(root)) if root else None


def _validation_tables(tables: object, columns: CoalitionColumns) -> Any:
    if isinstance(tables, tuple):
        return tuple(forms.table(table, columns) for table in tables)
    return forms.table(tables, columns)


def _under(names: str, form: forms.Form) -> dict[str, ColumnSetting]:
    """One setting under each of its aliases."""
    return dict.fromkeys(names.split(), ColumnSetting(form, _is_set))


_SETTINGS = {
    **_under(" ".join(_CATEGORICAL), _categorical),
    **_under("monotone_constraints monotone_constraint monotonic_cst mc", _one_each),
    **_under("feature_contri feature_contrib feature_penalty fc fp", _one_each),
    **_under("cegb_penalty_feature_lazy cegb_penalty_feature_coupled", _one_each),
    **_under("max_bin_by_feature", _one_each),
    **_under("interaction_constraints", _interactions),
    **_under("forcedbins_filename", _forced_bins),
    **_under("forcedsplits_filename forced_splits_filename", _forced_splits),
    **_under("forced_splits_file forced_splits fs", _forced_splits),
}
_FIT_SETTINGS = {
    # An empty list is not "auto": it leaves columns of the type category as numbers.
    "categorical_feature": ColumnSetting(forms.references, lambda value: isinstance(value, list)),
    "feature_name": ColumnSetting(forms.one_each),
    "eval_set": ColumnSetting(forms.validation_sets),
    "eval_X": ColumnSetting(_validation_tables),
    "init_model": forms.refused("the model to go on from was trained on all columns"),
}


class LightGBM(Library):
    packages = ("lightgbm",)
    ignores_names = True
    warns_of_arrays = True
    settings = _SETTINGS
    fit_settings = _FIT_SETTINGS

    def as_written(self, estimator: Estimator) -> Estimator:
        written = copy.copy(estimator)
        written._other_params = params = dict(estimator._other_params)
        aliases = [name for name in _CATEGORICAL if name in params]
        if self.own and aliases == ["categorical_feature"]:
            # Under this one name it works as well, but warns at each fit that it does not.
            params["categorical_features"] = params.pop("categorical_feature")
        has_generator = not isinstance(estimator.random_state, Integral | None)
        if has_generator and hasattr(estimator, "booster_"):
            params["random_state"] = estimator.booster_.params["random_state"]  # the one it drew
        return written

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        """No seed means a fixed one, with which the user's own model was fitted."""
        params = self.params(estimator)
        threads = [name for name in _THREADS if name in params]
        verbosity = [name for name in ("verbose", "verbosity") if name in params] or ["verbose"]
        estimator.set_params(n_jobs=1, **dict.fromkeys(threads, 1), **dict.fromkeys(verbosity, -1))

    def quiet_fit_params(self, estimator: Estimator, params: Params) -> Params:
        if not params.get("callbacks"):
            return params
        callbacks = []
        for callback in params["callbacks"]:
            if type(callback).__name__ == "_EarlyStoppingCallback":
                callback = copy.copy(callback)
                callback.verbose = False
            if type(callback).__name__ != "_LogEvaluationCallback":
                callbacks.append(callback)
        return {**params, "callbacks": callbacks}

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        if changes.get("interaction_constraints") == []:  # only columns in a group are used
            return None
        return self.with_params(estimator, changes)

    def rewrite_fit_params(
        self, estimator: Estimator, params: Params, columns: CoalitionColumns
    ) -> Params:
        names = params.get("feature_name")
        if isinstance(names, list) and len(names) == len(columns.present):
            # The other parameters then go by these names, and not by the table's.
            columns = replace(columns, sample=pd.DataFrame(columns=names))
        return super().rewrite_fit_params(estimator, params, columns)

    def quantile_level(self, estimator: Estimator) -> float | None:
        params = self.params(estimator)
        objective = next((params[name] for name in _OBJECTIVES if params.get(name)), None)
        if str(objective).lower() != "quantile":
            return None
        alpha = params.get("alpha")
        return 0.9 if alpha is None else float(alpha)  # 0.9 is LightGBM's default

    def misreads_labels(self, model: Estimator, X: Table) -> bool:
        # It lists the columns of the type `category` by label, and reads integers as positions.
        for label, dtype in zip(X.columns, X.dtypes, strict=True):
            if isinstance(dtype, pd.CategoricalDtype) and not isinstance(label, str):
                return True
        return self.own and any(re.search(r'[][{}",:]', str(label)) for label in X.columns)

    def takes_categories(self, estimator: Estimator) -> bool:
        return True
