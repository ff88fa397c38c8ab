"""The steps behind a selector, which may choose none of a coalition's columns."""

from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.feature_selection import SelectorMixin
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...tables import Table
from .._copies import quantile_level
from .._fitting import Params, weights_in
from ..libraries import walk
from ._comparing import width_of
from ._parts import Part
from ._trials import is_step
from ._wrappers import Wrapper

_CHOOSE_SOME = {"RFE", "RFECV", "SelectKBest", "SequentialFeatureSelector", "VarianceThreshold"}


def prepared_for_no_columns(steps: list[tuple[str, Part]], constant: Any) -> list[tuple[str, Part]]:
    """``steps`` end in a predictor."""
    result, at_risk = [], False
    for count, (name, part) in enumerate(steps, start=1):
        step = part.estimator
        # Pipelines and samplers are known by their class or methods, which a stand-in would lack.
        if at_risk and not hasattr(step, "steps") and not hasattr(step, "fit_resample"):
            stand_in = constant if count == len(steps) else None
            part = _MaybeEmptied(step, part, stand_in, apart=False, mixed_by=part.mixed_by)
        result.append((name, part))
        at_risk = at_risk or bool(part.mixed_by and any(map(_may_choose_none, walk(step))))
    return result


def _may_choose_none(step: Any) -> bool:
    return isinstance(step, SelectorMixin) and type(step).__name__ not in _CHOOSE_SOME


@dataclass
class _MaybeEmptied(Part):
    part: Part
    constant: Any  # None for a transformer

    def on(self, present: Bools | None) -> Any:
        step = self.part.on(present)
        return _UnlessEmpty(step, self.constant) if is_step(step) else step

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        return self.part.fit_params_on(present, params)


@dataclass(eq=False, repr=False)
class _UnlessEmpty(Wrapper):
    """Without columns, a transformer passes them on and a predictor is the constant model."""

    constant: Any

    def _fit(self, method: str, X: Table, y: Any, params: dict[str, Any]) -> Any:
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
