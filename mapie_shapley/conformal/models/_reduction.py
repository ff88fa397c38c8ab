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

from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ..._coalitions import Bools, Floats
from ..tables import Table, select, typical_row
from ._layout import (
    branch_input,
    check_column_wise,
    fit_step,
    parts_of,
    pin_categories,
    treats_columns_alike,
)
from ._models import constant_model, is_estimator, quantile_level, walk, weights_in
from ._ties import holds_tables, is_tied, map_tables, sets_columns
from ._wrappers import (
    ColumnTransformerOfRest,
    Padded,
    PredictOnVarying,
    RequireWidth,
    TransformOnVarying,
    counts_columns,
)

# The parameter in which each kind of estimator keeps parts that all see its own input.
_PARALLEL_PARTS = {
    ColumnTransformer: "transformers",
    FeatureUnion: "transformer_list",
    StackingRegressor: "estimators",
    VotingRegressor: "estimators",
}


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
        return (
            model if self.typical is None else Padded(model, columns, self.typical, self.constant)
        )

    def fit_params_on(self, columns: Bools, params: Mapping[str, Any]) -> dict[str, Any]:
        if not columns.any():
            return weights_in(params)  # nothing else means anything to a constant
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
    reduced = clone(model)
    if tied or any(map(counts_columns, walk(model))):
        rewriter = _Rewriter(y, constant, _ties_final_step(model, fit_params))
        reduced = rewriter.rewrite(reduced, X, held=tied, predicts=True)
    return Reducible(model, reduced, constant, typical_row(X) if tied else None)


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
            seen = branch_input(X, columns[0]) if columns and is_tied(part) else X
            parts.append((label, self.rewrite(part, seen, held=held, predicts=predicts), *columns))
        setattr(model, name, parts)
        if isinstance(model, ColumnTransformer):
            model.remainder = self.rewrite(model.remainder, None, held=held, predicts=False)
        if type(model) is ColumnTransformer:
            model.__class__ = ColumnTransformerOfRest
        return model

    def _rewrite_pipeline(self, model: Pipeline, X: Table, held: bool, predicts: bool) -> Pipeline:
        last = len(model.steps) - 1
        tied = [self._is_tied(step, predicts and i == last) for i, step in enumerate(model)]
        inputs, fitted = [X], []
        for step in list(model)[: _last(tied)]:
            known = inputs[-1] is not None
            twin, output = (
                fit_step(step, inputs[-1], self.y)
                if known and is_estimator(step)
                else (None, inputs[-1])
            )
            fitted.append(twin)
            inputs.append(output)
        # A function or a transformer of the user's is tied only for want of knowing better.
        alike = [
            tied[i] and i > 0 and seen is not None and treats_columns_alike(model[i], seen, self.y)
            for i, seen in enumerate(inputs)
        ]
        last_tied = _last([flag and not free for flag, free in zip(tied, alike, strict=False)])

        steps = []
        for i, (name, step) in enumerate(model.steps):
            seen = inputs[i] if i < len(inputs) else None
            if 0 < i <= last_tied and tied[i] and seen is not None and len(seen.shape) == 2:
                steps.append((f"width before {name}", RequireWidth(seen.shape[1])))
            if i < last_tied:
                check_column_wise(
                    step, f"the step {model.steps[last_tied][0]!r} (or its `fit_params`)"
                )
                pin_categories(step, fitted[i])
            elif i > last_tied and tied[i]:
                step, held = TransformOnVarying(step, held), False
            else:
                step = "passthrough" if step is None else step
                step = self.rewrite(step, seen, held=held, predicts=predicts and i == last)
                held = held and _passes_constants_on(step)
            steps.append((name, step))
        model.steps = steps
        return model


def _last(flags: list[bool]) -> int:
    return max((i for i, flag in enumerate(flags) if flag), default=0)


def _parts_parameter(model: Any) -> str | None:
    return next((name for kind, name in _PARALLEL_PARTS.items() if isinstance(model, kind)), None)


def _passes_constants_on(step: Any) -> bool:
    """If not, a constant in its output is its own, such as an intercept, and has to stay."""
    if isinstance(step, Pipeline):
        return _passes_constants_on(step[-1])
    if (parts := parts_of(step)) is not None:
        return any(map(_passes_constants_on, parts))
    return is_estimator(step) and not isinstance(step, TransformOnVarying)


def _search_space(model: Any) -> Any:
    return getattr(model, "param_grid", getattr(model, "param_distributions", None))
