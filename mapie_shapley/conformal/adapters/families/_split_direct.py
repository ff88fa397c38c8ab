"""A short cut for SplitConformalRegressor with one of MAPIE's plain scores.

Such a score needs only the models' predictions. So each model encodes its rows once, and a fit
is the models and a few quantiles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...._coalitions import Bools, Floats
from ...models import constant_regressor
from ...models.rewriting import Training
from ...models.short_cuts import LinearLearner, Trained, encode_for, linear_learner, make_learner
from ...tables import Table, take
from .._adapter import Batch, Fit, Part, Reader, Request, Setup, needed_by_all
from .._channels import DISPERSION, PREDICTION
from ._ranks import SplitRule, split_rule
from ._scale_model import scale_params
from ._split import SplitRegression

_BLOCK_CELLS = 2**19
_BLOCK_IF_SINGULAR = 64  # each of these fits takes up to milliseconds
FEW_COLUMNS = 64  # up to here, even a singular least-squares problem takes under a millisecond


class DirectSplitAdapter(SplitRegression):
    has_asked_mapie = True

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        return not setup.settings.predict_params and split_rule(setup) is not None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        rule, data, training = split_rule(setup), self.data, setup.training()
        assert rule is not None
        self.rule = rule
        main, *scale = setup.settings.models
        self.learners = [make_learner(main, constant_regressor(), training)]
        if scale:
            X, y, rows = data.X_train, data.y_train, rule.scale_rows
            if rows is None:
                on = Training(X, y, scale_params(setup), training.prepared)
            else:
                X, y = take(data.X_conformalize, rows), data.y_conformalize[rows]
                on = Training(X, y, {})
            self.learners.append(
                make_learner(scale[0], constant_regressor(), on, fixed_target=False)
            )
            # What the model is given, and is compared with, to make the scale model's target.
            self.scale_rows = (self.learners[0].encode(X), y)
        scored = (
            data.X_conformalize
            if rule.scale_rows is None
            else take(data.X_conformalize, rule.scored)
        )
        self.scored_rows = (encode_for(self.learners, scored), data.y_conformalize[rule.scored])
        self.runs = min(each.trainer.runs for each in self.learners)

    def fit(self, columns: Bools, part: Part) -> Fit:
        main = self.learners[0]
        models = [main.fit(columns)]
        if len(self.learners) > 1:
            X, y = self.scale_rows
            predict = main.predict_training if self.rule.scale_rows is None else main.predict
            targets = self.rule.scale_targets(y, np.ravel(predict(models[0], X)))
            models.append(self.learners[1].fit(columns, targets))
        encoded, y = self.scored_rows
        prediction, dispersion = self._predict(models, encoded)
        quantiles = self.rule.quantiles(y, prediction[None], dispersion)[0]
        self._check(quantiles)
        pairs = zip(self.learners, models, strict=True)
        needed = needed_by_all([learner.needed(model, columns) for learner, model in pairs])
        return Fit((models, quantiles[:, None]), needed)

    def prepare(self, request: Request) -> Any:
        return encode_for(self.learners, super().prepare(request).X)

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        models, quantiles = predictor
        prediction, dispersion = self._predict(models, prepared)
        bounds = self.rule.bound(prediction, dispersion, quantiles)
        self._check(bounds)
        extra = [] if dispersion is None else [dispersion]
        return np.vstack([prediction, bounds, *extra], dtype=float)

    def _predict(self, models: list[Trained], encoded: list[Table]) -> tuple[Floats, Any]:
        prediction, *scale = (
            np.ravel(learner.predict(model, X))
            for learner, model, X in zip(self.learners, models, encoded, strict=True)
        )
        return prediction, self.rule.dispersion(scale[0]) if scale else None

    def _check(self, numbers: Floats) -> None:
        if np.isnan(numbers).any():
            name = type(self.rule.score).__name__
            fault = "not positive" if "Gamma" in name else "NaN"
            raise ValueError(f"A prediction is {fault}, which {name} cannot use.")

    def batch(self) -> Batch | None:
        linear = [each for each in map(linear_learner, self.learners) if each is not None]
        return _LinearSplit(self, linear) if len(linear) == len(self.learners) else None


class _LinearSplit:
    """A fit is the model's solution, the scale model's if there is one, and the quantiles."""

    def __init__(self, adapter: DirectSplitAdapter, learners: list[LinearLearner]) -> None:
        self._adapter, self._learners, self._rule = adapter, learners, adapter.rule
        encoded, self._y = adapter.scored_rows
        self._scored = self._designs(encoded)
        cells = len(self._y)
        if len(learners) > 1:
            X, self._scale_y = adapter.scale_rows
            self._scale_design = learners[0].design(X)
            cells += len(self._scale_y)
        well_conditioned = all(learner.well_conditioned for learner in learners)
        self.cheap = well_conditioned or max(each.width for each in learners) <= FEW_COLUMNS + 1
        self.block_size = (
            max(_BLOCK_CELLS // cells, 128) if well_conditioned else _BLOCK_IF_SINGULAR
        )
        self.tolerance = max(learner.tolerance for learner in learners)

    def _designs(self, encoded: list[Table]) -> list[Floats]:
        return [learner.design(X) for learner, X in zip(self._learners, encoded, strict=True)]

    def fit(self, columns: Bools) -> Floats:
        solutions, dispersion = [self._learners[0].fit(columns)], None
        if len(self._learners) > 1:
            targets = self._rule.scale_targets(self._scale_y, solutions[0] @ self._scale_design)
            solutions.append(self._learners[1].fit(columns, targets))
            dispersion = self._rule.dispersion(solutions[1] @ self._scored[1])
        quantiles = self._rule.quantiles(self._y, solutions[0] @ self._scored[0], dispersion)
        return np.hstack([*solutions, quantiles])

    def prepare(self, request: Request, prepared: Any) -> Any:
        return self._designs(prepared)

    def predict(self, fits: Floats, prepared: Any) -> Reader:
        return _LinearIntervals(self._rule, fits, prepared).read


@dataclass
class _LinearIntervals:
    """The channels of some fits on some rows, each computed when it is first read."""

    rule: SplitRule
    fits: Floats
    designs: list[Floats]

    def read(self, channel: int) -> Floats:
        if channel == PREDICTION:
            return self._point.copy()
        if channel in (DISPERSION, 1 + len(self.rule.ranks)):
            return self._dispersion.copy()
        quantile = self.fits[:, sum(map(len, self.designs)) + channel - 1, None]
        return self.rule.bound(self._point, self._dispersion, quantile)

    @cached_property
    def _point(self) -> Floats:
        return self.fits[:, : len(self.designs[0])] @ self.designs[0]

    @cached_property
    def _dispersion(self) -> Any:
        if len(self.designs) == 1:
            return None
        start, design = len(self.designs[0]), self.designs[1]
        return self.rule.dispersion(self.fits[:, start : start + len(design)] @ design)
