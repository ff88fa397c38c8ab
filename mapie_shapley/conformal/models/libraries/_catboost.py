"""CatBoost. It lists only the parameters that are set, and hands out copies of them.

Its settings count all columns, whatever their kind. A column is a position, also as text, or a
name; all are rewritten as positions, since a name made of digits could pass for one.
"""

import copy
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...._types import Estimator, Params
from . import _setting_forms as forms
from ._catboost_pools import copyable_sets, validation_sets
from ._coalition_columns import CoalitionColumns
from ._library import Library
from ._setting_forms import ColumnSetting
from ._stand_ins import StandIn
from ._temporary_file import TemporaryFile

_OUTPUT = ("verbose", "verbose_eval", "silent", "logging_level", "plot", "plot_file")
_FILES = ("train_dir", "save_snapshot", "snapshot_file", "snapshot_interval", "output_borders")
_REPORTS = ("custom_metric", "custom_loss")


class _Shared(StandIn):
    """A value that is its own deep copy.

    ``clone`` demands the very object that it passed in, and CatBoost gives it a deep copy.
    """

    def __deepcopy__(self, memo: object) -> Self:
        return self


class _SharedList(_Shared, list[Any]):
    @property
    def stands_for(self) -> list[Any]:
        return list(self)


class _SharedDict(_Shared, dict[Any, Any]):
    @property
    def stands_for(self) -> dict[Any, Any]:
        return dict(self)


@dataclass
class _NoCopy(StandIn):
    """Its method is set as the ``__deepcopy__`` of an object whose class we cannot change."""

    value: object

    def deepcopy(self, memo: object) -> object:
        return self.value


def _shared(value: Any) -> Any:
    """An equal value that a deep copy leaves as it is, so that the model can be cloned."""
    own = copy.deepcopy(value)
    if isinstance(value, _Shared) or own is value:  # as for numbers and text
        return value
    if isinstance(own, Mapping):
        return _SharedDict(own)
    if hasattr(own, "__len__"):
        return _SharedList(own.tolist() if hasattr(own, "tolist") else own)
    if isinstance(own, np.generic | Path):
        return own.item() if isinstance(own, np.generic) else str(own)
    with suppress(AttributeError):  # a loss or a metric of the user's
        own.__deepcopy__ = _NoCopy(own).deepcopy
    return own


def _positions(keys: list[Any], columns: CoalitionColumns) -> list[int | None]:
    if all(str(key).isdigit() for key in keys):
        return [forms.new_position(key, columns) for key in keys]
    return [forms.position_of(str(key), columns) for key in keys]


def _per_feature(value: object, columns: CoalitionColumns) -> Any:
    """A list or a dict, or text such as "(1,0,-1)", "0:1,2:-1" and "age:1"."""
    if isinstance(value, str) and ":" in value:
        pairs = [pair.rpartition(":") for pair in value.strip().split(",")]
        value = {key: _number(number) for key, _, number in pairs}
    elif isinstance(value, str):
        value = [_number(number) for number in value.strip("() ").split(",")]
    if not isinstance(value, Mapping):
        return list(forms.one_each(value, columns, may_stop_early=True)) or None
    found = zip(_positions(list(value), columns), value.values(), strict=True)
    return {position: number for position, number in found if position is not None} or None


def _number(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _ignored(value: Any, columns: CoalitionColumns) -> list[int] | None:
    """Positions or names, and ranges of either such as "2-4"."""
    entries: list[Any] = []
    by_position = all(re.fullmatch(r"\d+(-\d+)?", str(entry)) for entry in value)
    names = list(map(str, columns.names or ()))
    for entry in map(str, value):
        first, dash, last = entry.partition("-")
        if by_position:
            entries += range(int(first), int(last or first) + 1)
        elif entry in names or not dash:
            entries += [forms.position_of(entry, columns)]
        else:
            span = range(names.index(first), names.index(last) + 1)
            entries += forms.references(span, columns)
    found = forms.references(entries, columns) if by_position else entries
    return sorted({position for position in found if position is not None}) or None


def _prefixed(value: object, columns: CoalitionColumns, separator: str = ":") -> list[str] | None:
    """Entries that begin with a position, such as "0:border_count=1024"."""
    entries = [entry.partition(separator) for entry in forms.listed(value)]
    moved = [(forms.new_position(old, columns), rest) for old, _, rest in entries]
    return [f"{new}{separator}{rest}" for new, rest in moved if new is not None] or None


def _borders(path: str | Path, columns: CoalitionColumns) -> str | None:
    lines = _prefixed([line for line in Path(path).read_text().splitlines() if line], columns, "\t")
    return TemporaryFile("\n".join(lines) + "\n") if lines else None


def _of_a_kind(value: Any, columns: CoalitionColumns) -> list[Any] | None:
    """A list such as ``cat_features``, in Python's own types, which CatBoost writes as JSON."""
    kept = forms.references(value, columns)
    return [int(item) if isinstance(item, Integral) else str(item) for item in kept] or None


def _sets_single_texts(value: object) -> bool:
    return isinstance(value, Mapping) and bool(
        set(value.get("feature_processing", ())) - {"default"}
    )


_KINDS = dict.fromkeys(
    ("cat_features", "text_features", "embedding_features"), ColumnSetting(_of_a_kind)
)


_SETTINGS = {
    **_KINDS,
    "monotone_constraints": ColumnSetting(_per_feature, forms.is_given),
    "feature_weights": ColumnSetting(_per_feature, forms.is_given),
    "first_feature_use_penalties": ColumnSetting(_per_feature, forms.is_given),
    "per_object_feature_penalties": ColumnSetting(_per_feature, forms.is_given),
    "ignored_features": ColumnSetting(_ignored),
    "per_float_feature_quantization": ColumnSetting(_prefixed, forms.is_given),
    "per_feature_ctr": ColumnSetting(_prefixed, forms.is_given),
    "input_borders": ColumnSetting(_borders, forms.is_given),
    "fixed_binary_splits": forms.refused("its splits are those of the full table", bool),
    "text_processing": forms.refused("it singles out text columns", _sets_single_texts),
}
_FIT_SETTINGS = {
    **_KINDS,
    "eval_set": ColumnSetting(validation_sets, forms.is_given),
    "column_description": forms.refused("it describes the columns of a file"),
    "init_model": forms.refused("the model to go on from was trained on all columns"),
}


class CatBoost(Library):
    packages = ("catboost",)
    ignores_names = True
    settings = _SETTINGS
    fit_settings = _FIT_SETTINGS

    def params(self, estimator: Estimator) -> Params:
        return estimator._init_params

    def with_params(self, estimator: Estimator, changes: Params) -> Estimator:
        """Its ``set_params`` cannot unset a parameter."""
        if not changes:
            return estimator
        params = {**estimator.get_params(), **changes}
        given = {name: _shared(value) for name, value in params.items() if value is not None}
        return type(estimator)(**given)

    def as_written(self, estimator: Estimator) -> Estimator:
        return self.with_params(estimator, dict.fromkeys(_REPORTS))

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        """No seed means a fixed one, with which the user's own model was fitted."""
        params = estimator._init_params
        for name in (*_OUTPUT, *_FILES, *_REPORTS):
            params.pop(name, None)
        shared = {name: _shared(value) for name, value in params.items()}
        quiet = {"thread_count": 1, "verbose": False, "allow_writing_files": False}
        estimator.set_params(**shared | quiet)

    def quiet_fit_params(self, estimator: Estimator, params: Params) -> Params:
        dropped = (*_OUTPUT, *_FILES, "log_cout", "log_cerr")
        quiet = {name: value for name, value in params.items() if name not in dropped}
        if "eval_set" in quiet:
            quiet["eval_set"] = copyable_sets(quiet["eval_set"])
        return quiet

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        if len(changes.get("ignored_features") or ()) == len(columns.kept):  # it ignores them all
            return None
        return self.with_params(estimator, changes)

    def quantile_level(self, estimator: Estimator) -> float | None:
        params = self.params(estimator)
        loss, _, options = str(params.get("objective", params.get("loss_function"))).partition(":")
        if loss not in ("Quantile", "MultiQuantile", "GroupQuantile"):
            return None
        pairs = (option.partition("=") for option in options.split(";"))  # "Quantile:alpha=0.9"
        level = {name: value for name, _, value in pairs}.get("alpha", "0.5")
        return None if "," in level else float(level)  # commas separate several levels
