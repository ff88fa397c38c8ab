"""The steps behind a selector, which may choose none of a coalition's columns."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.feature_selection import SelectorMixin
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, Target
from .._copies import quantile_level
from .._fitting import weights_in
from ..libraries import walk
from ._nodes import Node
from ._step_outputs import width_of
from ._trial_fits import is_step
from ._wrappers import Wrapper

# These selectors keep a column or raise. The others may put out an empty table.
_CHOOSE_SOME = {"RFE", "RFECV", "SelectKBest", "SequentialFeatureSelector", "VarianceThreshold"}


def prepared_for_no_columns(
    steps: list[tuple[str, Node]], constant: Estimator
) -> list[tuple[str, Node]]:
    """The steps of a pipeline, those behind a selector made to cope with an empty table."""
    result, at_risk = [], False
    for count, (name, node) in enumerate(steps, start=1):
        step = node.estimator
        # Pipelines and samplers are known by their class or methods, which a stand-in would lack.
        if at_risk and not hasattr(step, "steps") and not hasattr(step, "fit_resample"):
            stand_in = constant if count == len(steps) else None
            node = _MaybeEmptied(step, node, stand_in, apart=False, mixed_by=node.mixed_by)
        result.append((name, node))
        if node.mixed_by and any(map(_may_choose_none, walk(step))):
            at_risk = True
    return result


def _may_choose_none(step: Estimator) -> bool:
    return isinstance(step, SelectorMixin) and type(step).__name__ not in _CHOOSE_SOME


@dataclass
class _MaybeEmptied(Node):
    """A step behind a selector, which is wrapped in ``_UnlessEmpty``."""

    node: Node
    constant: Estimator | None  # None for a transformer

    def on(self, present: Bools | None) -> Any:
        step = self.node.on(present)
        return _UnlessEmpty(step, self.constant) if is_step(step) else step

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        return self.node.fit_params_on(present, params)


@dataclass(eq=False, repr=False)
class _UnlessEmpty(Wrapper):
    """Without columns, a transformer passes them on and a predictor is the constant model."""

    constant: Estimator | None

    def _fit(self, method: str, X: Table, y: Target, params: Params) -> Any:
        if not width_of(X) and self.constant is None:
            self.inner, params = FunctionTransformer(), {}
        elif not width_of(X):
            constant = clone(self.constant)
            if getattr(constant, "strategy", None) == "quantile":  # the level may be set per fit
                inner = self.inner
                while isinstance(inner, Wrapper):
                    inner = inner.inner
                constant.quantile = quantile_level(inner, constant.quantile)
            self.inner, params = constant, weights_in(params)
        return super()._fit(method, X, y, params)
