"""The model that a user would write by hand for a coalition's columns.

An estimator that takes any columns simply gets fewer. One that is tied to its columns gets
them all, the absent ones held constant, and those are dropped again as soon as no later step
is tied. So a ColumnTransformer selects as it always did, and the forest behind it sees only
the coalition.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.impute import SimpleImputer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, OneHotEncoder

from .._coalitions import Bools, Floats
from ._mapie import FUNCTION_FORM
from ._models import constant_model, is_estimator, quantile_level, walk
from ._tables import Table, select, typical_row
from ._ties import holds_tables, is_tied, map_tables, sets_columns
from ._wrappers import (
    COUNT_PARAMETERS,
    Padded,
    PredictOnVarying,
    RequireWidth,
    TransformOnVarying,
)

# The parameter in which each kind of estimator keeps parts that all see its own input.
_PARALLEL_PARTS = {
    ColumnTransformer: "transformers",
    FeatureUnion: "transformer_list",
    StackingRegressor: "estimators",
    VotingRegressor: "estimators",
}
_COLUMN_WISE = (OneToOneFeatureMixin, OneHotEncoder, SimpleImputer, ColumnTransformer, Pipeline)


@dataclass(frozen=True)
class Reducible:
    """An unfitted model, ready to be cut down to any set of columns."""

    whole: Any
    reduced: Any
    constant: Any
    typical: Table  # None if the model can simply be given fewer columns

    def on(self, columns: Bools) -> Any:
        if not columns.any():
            return clone(self.constant)
        if columns.all():
            return clone(self.whole)
        model = clone(self.reduced)
        return model if self.typical is None else Padded(model, columns, self.typical)

    def fit_params_on(self, columns: Bools, params: Mapping[str, Any]) -> dict[str, Any]:
        if not columns.any():
            # Of all that the model's fit takes, only the weights mean anything to a constant.
            weights = [w for name, w in params.items() if name.split("__")[-1] == "sample_weight"]
            return {"sample_weight": weights[-1]} if weights else {}
        if self.typical is None:
            params = map_tables(params, lambda table: select(table, columns))
        return copy.deepcopy(dict(params))  # callbacks hold state


def needs_all_columns(model: Any, fit_params: Mapping[str, Any]) -> bool:
    return is_tied(model) or _ties_final_step(model, fit_params)


def _ties_final_step(model: Any, fit_params: Mapping[str, Any]) -> bool:
    transforms = any(isinstance(part, Pipeline) for part in walk(model))
    return sets_columns(fit_params) or (holds_tables(fit_params) and (transforms or is_tied(model)))


def make_reducible(
    model: Any, X: Table, y: Floats, fit_params: Mapping[str, Any], level: float | None = None
) -> Reducible:
    """``level`` is the quantile that the model predicts, unless its parameters say otherwise."""
    constant = constant_model(None if level is None else quantile_level(model, level))
    tied = needs_all_columns(model, fit_params)
    steps = [part for part in walk(model) if hasattr(part, "transform")]
    if holds_tables(fit_params):
        _check_column_wise(model)
    counted = any(
        name in step.get_params(deep=False) for step in steps for name in COUNT_PARAMETERS
    )
    reduced = clone(model)
    if tied or counted:
        rewriter = _Rewriter(y, constant, _ties_final_step(model, fit_params))
        reduced = rewriter.rewrite(reduced, X, held=tied, predicts=True)
    return Reducible(model, reduced, constant, typical_row(X) if tied else None)


def _check_column_wise(model: Any) -> None:
    """An eval_set behind a transformer cannot follow the columns, so they must not be mixed."""
    for pipeline in walk(model):
        for step in walk(pipeline.steps[:-1]) if isinstance(pipeline, Pipeline) else ():
            if not isinstance(step, _COLUMN_WISE) or isinstance(step, Normalizer):
                raise ValueError(
                    "`fit_params` holds validation data that has been through a "
                    f"{type(step).__name__}, whose output may differ for each coalition. To "
                    f"explain this pipeline, {FUNCTION_FORM}."
                )


@dataclass(frozen=True)
class _Rewriter:
    """Changes a clone in place.

    ``X`` is an estimator's training input, where it is known. ``held`` says that this input
    may have columns that are held constant.
    """

    y: Floats
    constant: Any
    regressors_are_tied: bool

    def rewrite(self, model: Any, X: Table, *, held: bool, predicts: bool) -> Any:
        if model == "passthrough":
            model = FunctionTransformer(accept_sparse=True, feature_names_out="one-to-one")
        if not is_estimator(model):  # "drop" or None
            return model
        if isinstance(model, Pipeline):
            return self._rewrite_pipeline(model, X, held, predicts)
        if (name := _parts_parameter(model)) is not None:
            return self._rewrite_parts(model, name, X, held, predicts)
        if isinstance(model, TransformedTargetRegressor):
            model.regressor = self.rewrite(model.regressor, X, held=held, predicts=True)
        elif (grid := _search_space(model)) is not None:
            # A search that swaps steps or sets columns decides the layout itself.
            if not (is_tied(grid) or any(True for _ in walk(grid))):
                model.estimator = self.rewrite(model.estimator, X, held=held, predicts=True)
        elif not self._is_tied(model, predicts):
            if predicts:
                return PredictOnVarying(model, held, self.constant)
            return TransformOnVarying(model, held)
        return model

    def _is_tied(self, model: Any, predicts: bool) -> bool:
        return is_tied(model) or (predicts and self.regressors_are_tied)

    def _rewrite_parts(self, model: Any, name: str, X: Table, held: bool, predicts: bool) -> Any:
        parts = []
        for label, part, *columns in getattr(model, name):
            seen = _branch_input(X, columns[0]) if columns and is_tied(part) else X
            parts.append((label, self.rewrite(part, seen, held=held, predicts=predicts), *columns))
        setattr(model, name, parts)
        if isinstance(model, ColumnTransformer):
            model.remainder = self.rewrite(model.remainder, None, held=held, predicts=False)
        return model

    def _rewrite_pipeline(self, model: Pipeline, X: Table, held: bool, predicts: bool) -> Pipeline:
        final = len(model.steps) - 1
        tied = [self._is_tied(step, predicts and i == final) for i, step in enumerate(model)]
        last_tied = max((i for i, flag in enumerate(tied) if flag), default=0)
        steps = []
        for i, (name, step) in enumerate(model.steps):
            if tied[i] and i > 0 and X is not None and len(X.shape) == 2:
                steps.append((f"width before {name}", RequireWidth(X.shape[1])))
            if i >= last_tied:
                step = "passthrough" if step is None else step
                step = self.rewrite(step, X, held=held, predicts=predicts and i == final)
                held = held and _passes_constants_on(step)
            elif X is not None and is_estimator(step):
                X = self._pin_layout(step, X)
            steps.append((name, step))
        model.steps = steps
        return model

    def _pin_layout(self, step: Any, X: Table) -> Table:
        """Make one-hot encoders keep all their columns for a constant input; return the output."""
        fitted = Pipeline([("step", clone(step))])
        output = fitted.fit_transform(copy.deepcopy(X), self.y)
        _pin_categories(step, fitted[0])
        return output


def _parts_parameter(model: Any) -> str | None:
    return next((name for kind, name in _PARALLEL_PARTS.items() if isinstance(model, kind)), None)


def _passes_constants_on(step: Any) -> bool:
    """If not, a constant in its output is its own, such as an intercept, and has to stay."""
    if isinstance(step, Pipeline):
        return _passes_constants_on(step[-1])
    if (name := _parts_parameter(step)) is not None:
        parts = [part[1] for part in getattr(step, name)] + [getattr(step, "remainder", None)]
        return any(map(_passes_constants_on, parts))
    return is_estimator(step) and not isinstance(step, TransformOnVarying)


def _pin_categories(step: Any, fitted: Any) -> None:
    if isinstance(step, OneHotEncoder) and hasattr(fitted, "categories_"):
        step.categories = fitted.categories_
    elif isinstance(step, ColumnTransformer):
        parts = [(name, part) for name, part, _ in step.transformers]
        for name, part in [*parts, ("remainder", step.remainder)]:
            _pin_categories(part, fitted.named_transformers_.get(name))
    elif isinstance(step, Pipeline | FeatureUnion) and fitted is not None:
        name = "steps" if isinstance(step, Pipeline) else "transformer_list"
        for (_, part), (_, twin) in zip(getattr(step, name), getattr(fitted, name), strict=True):
            _pin_categories(part, twin)


def _branch_input(X: Table, columns: Any) -> Table:
    """What a branch of a ColumnTransformer is given; None for a single, flat column."""
    if X is None or isinstance(columns, str | int):
        return None
    seen: list[Table] = []

    def record(table: Table) -> Floats:
        seen.append(table)
        return np.zeros((table.shape[0], 1))

    ColumnTransformer([("branch", FunctionTransformer(record), columns)]).fit(X)
    return seen[0] if seen else None


def _search_space(model: Any) -> Any:
    return getattr(model, "param_grid", getattr(model, "param_distributions", None))
