"""feature-engine. A step changes its ``variables``, or else all of a kind, and needs some."""

import copy
import re
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, select
from . import _setting_forms as forms
from ._coalition_columns import CoalitionColumns
from ._library import CannotRewrite, Library, Reads, words
from ._setting_forms import ColumnSetting
from ._sklearn_settings import discrete
from ._wrapped_transformers import reads_within, refuse_settings, rewrite_within

_APART_MODULES = words("""
    discretisation encoding imputation outliers preprocessing scaling text transformation
""")
_APART = words("""
    CyclicalFeatures DatetimeFeatures DatetimeOrdinal DropConstantFeatures DropFeatures
""")
_TOGETHER = {"DropMissingData", "OutlierTrimmer", "RandomSampleImputer"}
# Without `variables`, these take columns of any type.
_OF_ANY_KIND = words("""
    AddMissingIndicator DropConstantFeatures DropDuplicateFeatures DropMissingData MatchVariables
    RandomSampleImputer SelectByInformationValue SelectByTargetMeanPerformance TextFeatures
""")
_WRAPPED_OF_ANY_KIND = {"FunctionTransformer", "OneHotEncoder", "OrdinalEncoder", "SimpleImputer"}
# These need two variables or more.
_COMPARING = words("""
    DropCorrelatedFeatures DropDuplicateFeatures MRMR MathFeatures RecursiveFeatureAddition
    RecursiveFeatureElimination SelectByShuffling SmartCorrelatedSelection
""")
# Parameters that say which columns a step works on: lists, dicts, and single coordinates.
_LISTS = ("variables", "reference", "features_to_drop", "features_to_combine")
_CHOOSING = ("binning_dict", "imputer_dict", "max_capping_dict", "min_capping_dict")
_PLACES = ("lat1", "lon1", "lat2", "lon2")


def _label(name: Any, columns: CoalitionColumns) -> Any:
    """It calls the columns of an array x0, x1 and so on."""
    if columns.names is None and re.fullmatch(r"x\d+", str(name)):
        position = forms.new_position(name[1:], columns)
        return None if position is None else f"x{position}"
    return forms.label(name, columns)


def _labels(names: object, columns: CoalitionColumns) -> list[Any]:
    return forms.references(forms.listed(names), columns, _label)


def _by_column(values: Any, columns: CoalitionColumns) -> Any:
    return forms.by_column(values, columns, _label) or None


def _combinations(combinations: Any, columns: CoalitionColumns) -> Any:
    """A combination that has lost a column goes."""
    kept = []
    for combination in combinations:
        labels = _labels(combination, columns)
        if len(labels) == len(forms.listed(combination)):
            kept.append(labels[0] if len(labels) == 1 else tuple(labels))
    return tuple(kept)


def _needed(names: object, columns: CoalitionColumns) -> Any:
    kept = _labels(names, columns)
    if len(kept) < len(forms.listed(names)):
        raise ValueError("the step cannot do without the column that it names")
    return kept if isinstance(names, list) else kept[0]


_SETTINGS = {
    "variables": ColumnSetting(_labels, forms.is_given),
    "reference": ColumnSetting(_labels, forms.is_given),
    "features_to_drop": ColumnSetting(_labels, forms.is_given),
    "features_to_combine": ColumnSetting(_combinations, lambda value: isinstance(value, tuple)),
    "split_col": ColumnSetting(_needed, forms.is_given),
    "discrete_features": ColumnSetting(discrete),
    **dict.fromkeys(_PLACES, ColumnSetting(_label, forms.is_given)),
    **dict.fromkeys((*_CHOOSING, "C", "keywords", "max_values"), ColumnSetting(_by_column)),
}


def no_columns(X: Table) -> Table:
    return select(X, [])


class FeatureEngine(Library):
    packages = ("feature_engine",)
    settings = _SETTINGS

    def params(self, estimator: Estimator) -> Params:
        params = vars(estimator)
        if self.module == "datetime" and params.get("variables") == "index":
            return params | {"variables": None}
        return params

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        if self.module == "pipeline" or getattr(estimator, "variables", None) == "index":
            return self.with_params(estimator, changes)
        if self._is_idle(estimator, changes, columns):
            return None
        if len(changes.get("features_to_drop", ())) == len(columns.kept):
            return FunctionTransformer(no_columns)  # it refuses to drop them all
        refuse_settings("estimator", getattr(estimator, "estimator", None))
        if self.kind == "SklearnTransformerWrapper":
            every = replace(columns, present=np.ones_like(columns.present))
            handed = forms.listed(estimator.variables or self._found(estimator, every))
            inner = rewrite_within("transformer", estimator.transformer, handed, columns)
            if inner is None:
                return None
            changes["transformer"] = inner
        if "discrete_features" in changes and estimator.variables is not None:
            raise CannotRewrite("discrete_features", "it counts among `variables`")
        if getattr(estimator, "seed", None) == "observation":  # `random_state` then names columns
            changes["random_state"] = _labels(estimator.random_state, columns)
            if not changes["random_state"]:
                changes |= {"seed": "general", "random_state": 0}
        if self.kind == "MathFeatures":
            changes["new_variables_names"] = _math_names(estimator, changes)
        if self.kind == "DatetimeSubtraction" and estimator.new_variables_names:
            changes["new_variables_names"] = _pair_names(estimator, columns)
        return self.with_params(estimator, changes)

    def _is_idle(self, step: Estimator, changes: Params, columns: CoalitionColumns) -> bool:
        """Whether it is left with too few columns to work on, which it would refuse."""
        if any(name in changes and not changes[name] for name in _LISTS):
            return True
        if any(changes[name] is None for name in _PLACES if name in changes):
            return True
        if choosing := [name for name in (*_CHOOSING, "C") if name in changes]:
            return not any(changes[name] for name in choosing)
        if not hasattr(step, "variables"):
            return False
        variables = changes.get("variables") or self._found(step, columns)
        if self.kind == "DatetimeSubtraction" and step.reference is None:
            return not (variables and self._found(step, columns))
        # Without a threshold, a selector holds each variable against the mean of them all.
        relative = self.kind.startswith("SelectBy") and step.threshold is None
        return len(variables) < (2 if relative or self.kind in _COMPARING else 1)

    def _found(self, step: Estimator, columns: CoalitionColumns) -> list[Any]:
        """The present columns that a step without ``variables`` would choose."""
        from feature_engine import variable_handling as find

        wrapped = type(getattr(step, "transformer", None)).__name__ in _WRAPPED_OF_ANY_KIND
        if self.kind in _OF_ANY_KIND or wrapped or getattr(step, "ignore_format", False):
            labels = columns.names or range(len(columns.present))
            return [labels[position] for position in columns.kept]
        frame = pd.DataFrame(select(columns.sample, columns.kept))
        try:
            if self.module == "datetime":
                return list(find.find_datetime_variables(frame))
            if hasattr(step, "ignore_format"):
                return list(find.find_categorical_variables(frame))
            return list(find.find_numerical_variables(frame))
        except (TypeError, ValueError):  # it has found none
            return []

    def own_reads(self, step: Estimator) -> Reads:
        if self.kind in _TOGETHER:
            return Reads.TOGETHER
        if self.kind in _APART or self.module in _APART_MODULES:
            return Reads.APART
        if self.kind == "RelativeFeatures" and not step.drop_original:
            return Reads.APART
        if self.kind == "SklearnTransformerWrapper":
            return reads_within(step.transformer)
        if self.module == "pipeline" or (self.kind == "MathFeatures" and not _takes_any(step.func)):
            return Reads.UNKNOWN
        return Reads.MIXED

    def own_sources(self, fitted: Estimator) -> Bools | None:
        inputs, outputs = fitted.feature_names_in_, fitted.get_feature_names_out()
        made_from: dict[str, list[Any]] = {}
        if self.kind == "RelativeFeatures":
            terms = product(fitted.variables, fitted.func, fitted.reference)
            made_from = {f"{one}_{func}_{other}": [one, other] for one, func, other in terms}
        elif self.kind == "OneHotEncoder":
            levels = fitted.encoder_dict_
            made_from = {f"{name}_{level}": [name] for name in levels for level in levels[name]}
        elif self.kind != "SklearnTransformerWrapper":  # a new column is named after its source
            for name in set(outputs) - set(inputs):
                made_from[name] = [one for one in inputs if name.startswith(f"{one}_")]
                if len(made_from[name]) != 1:
                    return None
        if len(set(outputs)) < len(outputs) or not made_from.keys().isdisjoint(inputs):
            return None
        return forms.sources_by_name(inputs, outputs, made_from)

    def reads_target(self, step: Estimator) -> bool:
        unsupervised = self.module in ("imputation", "outliers", "scaling", "transformation")
        return not (self.own and (unsupervised or self.kind in _APART))


def _takes_any(functions: object) -> bool:
    """Whether these are summaries, such as "mean" or np.sum, of however many columns."""
    return all(
        isinstance(function, str) or getattr(function, "__module__", "") == "numpy"
        for function in (functions if isinstance(functions, list) else [functions])
    )


def _math_names(step: Estimator, changes: Params) -> list[str]:
    """The new columns keep their names, which later steps may use."""
    if len(changes["variables"]) < len(step.variables) and not _takes_any(step.func):
        raise CannotRewrite("func", "it is not known what it makes of fewer columns")
    as_if_fitted = copy.copy(step)
    as_if_fitted.variables_ = step.variables
    return list(as_if_fitted._get_new_features_name())


def _pair_names(step: Estimator, columns: CoalitionColumns) -> list[str]:
    """The names of those differences of two dates whose columns are both present."""
    if step.variables is None or step.reference is None:
        raise CannotRewrite("new_variables_names", "the columns that it goes with are not listed")
    pairs = product(forms.listed(step.reference), forms.listed(step.variables))
    named = zip(step.new_variables_names, pairs, strict=True)
    return [name for name, pair in named if len(_labels(pair, columns)) == 2]
