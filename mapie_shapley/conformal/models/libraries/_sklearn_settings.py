"""The parameters of scikit-learn's estimators that refer to columns."""

import copy
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ...._types import Params
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._setting_forms import ColumnSetting
from ._walking import is_kernel


def _is_precomputed(value: object) -> bool:
    return isinstance(value, str) and value == "precomputed"


def _precomputed(value: str, columns: CoalitionColumns) -> str:
    """The matrix may come from an earlier step, such as a KNeighborsTransformer."""
    if columns.in_place:
        raise ValueError("the columns of a precomputed matrix are not features")
    return value


def _has_arrays(options: object) -> bool:
    return isinstance(options, Mapping) and any(map(forms.is_collection, options.values()))


def _metric_params(options: Mapping[str, Any], columns: CoalitionColumns) -> Params:
    changed = dict(options)
    for name, value in options.items():
        if name == "VI":  # the inverse of a covariance, of which the coalition has a part
            changed[name] = np.linalg.inv(forms.square(np.linalg.inv(value), columns))
        elif name in ("V", "w") and value is not None:  # variances or a covariance, and weights
            form = forms.square if np.ndim(value) == 2 else forms.last_axis
            changed[name] = form(value, columns)
        elif forms.is_collection(value):
            raise ValueError(f"the meaning of its entry {name!r} is not known")
    return changed


def _kernel_refers(value: Any) -> bool:
    """Whether a kernel is precomputed, or some part of it has a number for each column."""
    if isinstance(value, list):
        return any(map(_kernel_refers, value))
    if not is_kernel(value):
        return _is_precomputed(value)
    return any(
        _kernel_refers(item) or _is_vector(name, item)
        for name, item in value.get_params(deep=False).items()
        if "__" not in name
    )


def _is_vector(name: str, value: Any) -> bool:
    numbers = isinstance(value, list | tuple | np.ndarray) and not any(map(is_kernel, value))
    return numbers and np.size(value) > 1 and not name.endswith("_bounds")


def _kernel(kernel: Any, columns: CoalitionColumns) -> Any:
    """A Gaussian process's kernel, whose parts may have a length scale for each column."""
    if isinstance(kernel, list):
        return [_kernel(part, columns) for part in kernel]
    if _is_precomputed(kernel):
        return _precomputed(kernel, columns)
    changed = copy.copy(kernel)
    for name, value in kernel.get_params(deep=False).items():
        if _kernel_refers(value):
            setattr(changed, name, _kernel(value, columns))
        elif _is_vector(name, value):
            if name != "length_scale":
                raise ValueError(f"the meaning of its parameter {name!r} is not known")
            changed.length_scale = forms.one_each(value, columns)
            bounds = kernel.length_scale_bounds
            if np.ndim(bounds) == 2 and len(bounds) > 1:  # a pair for each column
                changed.length_scale_bounds = forms.one_each(bounds, columns)
    return changed


def _marks_discrete(score: object) -> bool:
    return isinstance(score, partial) and forms.is_collection(
        score.keywords.get("discrete_features")
    )


def _score_func(score: Any, columns: CoalitionColumns) -> Any:
    return partial(score, discrete_features=discrete(score.keywords["discrete_features"], columns))


def discrete(value: object, columns: CoalitionColumns) -> Any:
    """The ``discrete_features`` of mutual information, which takes no empty list."""
    kept = forms.selection(value, columns)
    return kept if len(kept) else False


def _categorical(value: object, columns: CoalitionColumns) -> Any:
    kept = forms.selection(value, columns)
    return kept if len(kept) else None


def _interactions(value: Any, columns: CoalitionColumns) -> Any:
    return forms.groups(value, columns) or None


_EACH, _LAST_AXIS, _SQUARE = map(ColumnSetting, (forms.one_each, forms.last_axis, forms.square))
_EVERYWHERE = {
    "categorical_features": ColumnSetting(_categorical),
    "categories": _EACH,
    "drop": _EACH,
    "interaction_cst": ColumnSetting(_interactions),
    "kernel": ColumnSetting(_kernel, _kernel_refers),
    "kernel_params": forms.refused("it holds an array of unknown meaning", _has_arrays),
    "knots": _LAST_AXIS,
    "metric": ColumnSetting(_precomputed, _is_precomputed),
    "metric_params": ColumnSetting(_metric_params, _has_arrays),
    "min_categories": _EACH,
    "monotonic_cst": ColumnSetting(forms.each_or_by_column),
    "n_bins": _EACH,
    "noise_variance_init": _LAST_AXIS,
    "precompute": _SQUARE,
    "score_func": ColumnSetting(_score_func, _marks_discrete),
    **dict.fromkeys(("dict_init", "dictionary", "V_init", "means_init", "mean_prior"), _LAST_AXIS),
    **dict.fromkeys(
        ("precisions_init", "covariance_prior", "w_init"),
        forms.refused("it is a matrix for all columns", forms.is_collection),
    ),
}
_BY_CLASS = {
    "BernoulliNB": {"alpha": _EACH},
    "ComplementNB": {"alpha": _EACH},
    "MultinomialNB": {"alpha": _EACH},
    "FeatureAgglomeration": {"connectivity": _SQUARE},
    "IterativeImputer": {"min_value": _EACH, "max_value": _EACH},
    "KMeans": {"init": _LAST_AXIS},
    "MiniBatchKMeans": {"init": _LAST_AXIS},
    "MeanShift": {"seeds": _LAST_AXIS},
    "NeighborhoodComponentsAnalysis": {"init": _LAST_AXIS},
    "SelectFromModel": {"prefit": forms.refused("its model was trained on all columns", bool)},
}
FIT_SETTINGS = {"X_val": ColumnSetting(forms.table), "coef_init": _LAST_AXIS, "H": _LAST_AXIS}


def settings_of(class_name: str) -> dict[str, ColumnSetting]:
    return _EVERYWHERE | _BY_CLASS.get(class_name, {})
