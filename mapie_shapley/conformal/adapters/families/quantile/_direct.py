"""A short cut for ConformalizedQuantileRegressor, which fits the median model only on demand.

Each bound is its quantile model's prediction, moved outwards by an order statistic of the scores
lower - y or y - upper. A symmetric correction takes the larger of the two scores for both bounds.
"""

from dataclasses import dataclass

import numpy as np

from ....._coalitions import Bools, Floats
from ....models.short_cuts import PreparedRows, Trained, encode_for
from ..._adapter import MAIN, Fit, FitName, Fitted, Setup
from ..._channels import PREDICTION
from ..._mapie import Precomputed
from .._direct import Direct, needed_by_all
from ._plain import QuantileRegression, corrected_bounds

_MEDIAN: FitName = "median"


@dataclass(frozen=True)
class _Bounds:
    """The two outer models, and how far each bound lies outside its model's prediction."""

    lower: Trained
    upper: Trained
    below: float
    above: float


class DirectQuantileAdapter(Direct, QuantileRegression):
    """The main fit is a ``_Bounds``, and the median model is a fit of its own.

    The ``learners`` are those of the lower, the upper and the median model, in that order.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        three, training = self.three_models()
        for each in three:
            self.add_learner(each.model, each.constant, training)
        self._scored = encode_for(self.learners[:2], self.data.X_conformalize)
        self._rank = self._ask_rank()

    def _ask_rank(self) -> int:
        """Which order statistic MAPIE takes: its correction, if the scores are 0, 1, 2..."""
        count, zero = len(self.data.y_conformalize), np.zeros(1)
        probe = self.conformalize(
            [Precomputed()] * 3, np.zeros((count, 1)), np.arange(float(count))
        )
        _, upper = corrected_bounds(probe, zero, zero, self.setup.output_params)
        return round(upper[0])

    def fit_name_of(self, channel: int | slice) -> FitName:
        return _MEDIAN if channel == PREDICTION else MAIN

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        learners = self.learners[2:] if fit_name == _MEDIAN else self.learners[:2]
        models = [learner.fit(columns) for learner in learners]
        needed = needed_by_all(learners, models)
        if fit_name == _MEDIAN:
            return Fit(models[0], needed)
        lower, upper = (self._predict(i, models[i], self._scored) for i in (0, 1))
        scores = np.array([lower - self.data.y_conformalize, self.data.y_conformalize - upper])
        if np.isnan(scores).any():
            raise ValueError("A quantile model predicts NaN for some conformalization rows.")
        if self.setup.output_params.get("symmetric_correction"):
            scores[:] = scores.max(axis=0)
        below, above = np.partition(scores, self._rank)[:, self._rank].tolist()
        return Fit(_Bounds(models[0], models[1], below, above), needed)

    def predict(
        self, predictor: Fitted, columns: Bools, prepared: list[PreparedRows], fit_name: FitName
    ) -> Floats:
        if fit_name == _MEDIAN:
            return self._predict(2, predictor, prepared)[None]
        lower = self._predict(0, predictor.lower, prepared) - predictor.below
        upper = self._predict(1, predictor.upper, prepared) + predictor.above
        return np.vstack([np.full_like(lower, np.nan), lower, upper])  # without the median

    def _predict(self, which: int, model: Trained, rows: list[PreparedRows]) -> Floats:
        params = self.settings.predict_params
        return self.learners[which].predict(model, rows[which], **params).astype(float).ravel()
