"""A short cut for SplitConformalRegressor with one of MAPIE's plain scores.

Such a score needs only the models' predictions. So each model encodes its rows once, and a fit
is the models and a few quantiles.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....._coalitions import Bools, Floats
from ....models import constant_regressor
from ....models.short_cuts import (
    LinearLearner,
    PreparedRows,
    ShortCut,
    Trained,
    encode_for,
    linear_learner,
)
from ....tables import take
from ..._adapter import Batch, Fit, FitName, Fitted, Reader, Request, Setup
from ..._channels import DISPERSION, PREDICTION
from .._direct import Direct, needed_by_all
from .._scale_model import has_scale_model, scale_params
from ._plain import SplitRegression
from ._score_quantiles import SplitRule, outwards, split_rule

_BLOCK_CELLS = 2**19  # coalitions times rows: 4 MB of floats, which stay in the CPU's cache
_BLOCK_IF_SINGULAR = 64  # each of these fits takes up to milliseconds
FEW_COLUMNS = 64  # up to here, even a singular least-squares problem takes under a millisecond


class DirectSplitAdapter(Direct, SplitRegression):
    """The ``rule`` does MAPIE's arithmetic. A fit is the list of models, and the quantiles.

    The conformity scores come from ``scored`` and ``scored_y``. The scale model, if any, learns the
    main model's residuals on ``scale_rows`` and ``scale_y``.
    """

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        plain = super().suits(setup) and not setup.settings.predict_params
        return plain and split_rule(setup) is not None

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        rule, data, training = split_rule(setup), self.data, setup.training()
        assert rule is not None
        self.rule, scored = rule, data.X_conformalize
        main = self.add_learner(setup.settings.models[0], constant_regressor(), training)
        if has_scale_model(setup.settings):
            rows = rule.scale_rows
            if rows is None:  # it is prefit, and so learns from the training rows
                training = replace(training, fit_params=scale_params(setup))
            else:
                training = setup.training_on(take(scored, rows), data.y_conformalize[rows], {})
                scored = take(scored, rule.scored)
            scale = setup.settings.models[1]
            self.add_learner(scale, constant_regressor(), training, fixed_target=False)
            self.scale_rows, self.scale_y = main.encode(training.X), np.asarray(training.y)
        self.scored = encode_for(self.learners, scored)
        self.scored_y = data.y_conformalize[rule.scored]

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        main = self.learners[0]
        models = [main.fit(columns)]
        for scale in self.learners[1:]:
            prediction = main.predict(models[0], self.scale_rows).ravel()
            models.append(scale.fit(columns, self.rule.scale_targets(self.scale_y, prediction)))
        prediction, dispersion = self._predict(models, self.scored)
        quantiles = self.rule.quantiles(self.scored_y, prediction[None], dispersion)[0]
        self._check(quantiles)
        return Fit((models, quantiles[:, None]), needed_by_all(self.learners, models))

    def predict(
        self, predictor: Fitted, columns: Bools, prepared: list[PreparedRows], fit_name: FitName
    ) -> Floats:
        models, quantiles = predictor
        prediction, dispersion = self._predict(models, prepared)
        bounds = self.rule.bound(prediction, dispersion, quantiles)
        self._check(bounds)
        extra = [] if dispersion is None else [dispersion]
        return np.vstack([prediction, bounds, *extra], dtype=float)

    def _predict(
        self, models: list[Trained], prepared: list[PreparedRows]
    ) -> tuple[Floats, Floats | None]:
        prediction, *scale = (
            learner.predict(model, rows).ravel()
            for learner, model, rows in zip(self.learners, models, prepared, strict=True)
        )
        return prediction, self.rule.dispersion(scale[0]) if scale else None

    def _check(self, numbers: Floats) -> None:
        if np.isnan(numbers).any():
            name = type(self.rule.score).__name__
            fault = "not positive" if "Gamma" in name else "NaN"
            raise ValueError(f"A prediction is {fault}, which {name} cannot use.")

    def _make_batch(self) -> Batch | None:
        linear = [each for each in map(linear_learner, self.learners) if each is not None]
        return _LinearSplit(self, linear) if len(linear) == len(self.learners) else None


class _LinearSplit:
    """The batch of a split regressor whose models are least squares.

    A fit is the model's solution, the scale model's if there is one, and the quantiles.
    """

    short_cuts = ShortCut.LEAST_SQUARES

    def __init__(self, adapter: DirectSplitAdapter, learners: list[LinearLearner]) -> None:
        self._learners, self._rule = learners, adapter.rule
        self._scored, self._y = self._designs(adapter.scored), adapter.scored_y
        self._largest_y = np.abs(self._y).max()
        cells = len(self._y)
        if len(learners) > 1:
            self._scale_design = learners[0].design(adapter.scale_rows)
            self._scale_y = adapter.scale_y
            cells += len(self._scale_y)
        well_conditioned = all(learner.well_conditioned for learner in learners)
        self.cheap = well_conditioned or max(each.width for each in learners) <= FEW_COLUMNS + 1
        self.block_size = (
            max(_BLOCK_CELLS // cells, 128) if well_conditioned else _BLOCK_IF_SINGULAR
        )
        self.tolerance = max(learner.tolerance for learner in learners)

    def _designs(self, prepared: list[PreparedRows]) -> list[Floats]:
        return [each.design(rows) for each, rows in zip(self._learners, prepared, strict=True)]

    def fit(self, columns: Bools) -> Floats:
        solutions, dispersion = [self._learners[0].fit(columns)], None
        if len(self._learners) > 1:
            targets = self._rule.scale_targets(self._scale_y, solutions[0] @ self._scale_design)
            solutions.append(self._learners[1].fit(columns, targets))
            dispersion = self._rule.dispersion(solutions[1] @ self._scored[1])
        quantiles = self._rule.quantiles(self._y, solutions[0] @ self._scored[0], dispersion)
        return np.hstack([*solutions, quantiles])

    def prepare(self, request: Request, prepared: list[PreparedRows]) -> list[Floats]:
        return self._designs(prepared)

    def predict(self, fits: Floats, prepared: list[Floats]) -> Reader:
        return _LinearIntervals(self._rule, fits, prepared, self._largest_y).read


@dataclass
class _LinearIntervals:
    """The channels of some fits on some rows, each computed when it is first read.

    ``designs`` has a matrix of the shape (coefficients, rows) for each model.
    """

    rule: SplitRule
    fits: Floats
    designs: list[Floats]
    largest_y: float

    def read(self, channel: int) -> Floats:
        if channel == PREDICTION:
            return self._point.copy()
        last_channel = 1 + len(self.rule.ranks)
        if self._dispersion is not None and channel in (DISPERSION, last_channel):
            return self._dispersion.copy()
        n_coefficients = sum(map(len, self.designs))  # the quantiles come after them
        quantile = self.fits[:, n_coefficients + channel - 1, None]
        bounds = self.rule.bound(self._point, self._dispersion, quantile)
        return outwards(bounds, channel, self.largest_y)

    @cached_property
    def _point(self) -> Floats:
        return self.fits[:, : len(self.designs[0])] @ self.designs[0]

    @cached_property
    def _dispersion(self) -> Floats | None:
        if len(self.designs) == 1:
            return None
        start, design = len(self.designs[0]), self.designs[1]
        return self.rule.dispersion(self.fits[:, start : start + len(design)] @ design)
