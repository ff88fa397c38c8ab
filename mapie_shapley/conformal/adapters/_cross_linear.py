"""A short cut for a cross-conformal least-squares model: one factorization per fold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import CrossConformalRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import KFold

from ..._coalitions import Bools, Floats, Ints
from ..models import (
    LinearLearner,
    Training,
    constant_regressor,
    final_step,
    linear_learner,
    make_learner,
)
from ..tables import take
from ._base import Reader, Request
from ._channels import PREDICTION
from ._folds import FoldAdapter
from ._mapie import Told
from ._ranks import order_statistics, ranks_in
from ._split_direct import FEW_COLUMNS

_MOST_FOLDS = 30
_BLOCK_CELLS = 2**21


def linear_folds(adapter: FoldAdapter) -> "LinearFolds | None":
    """The short cut, if it gives what MAPIE and scikit-learn would."""
    settings, data, params = adapter.settings, adapter.data, adapter.fit_params
    if (
        type(final_step(settings.models[0])[1]) not in (LinearRegression, Ridge)
        or type(settings.score) is not AbsoluteConformityScore
        or settings.predict_params
        or set(adapter.setup.output_params) - {"allow_infinite_bounds"}
        or set(params) - {"sample_weight"}
        or not np.all(params.get("sample_weight", 1))
    ):
        return None
    if (folds := _partition(adapter)) is None:
        return None
    trained_on = [train for train, _ in folds]
    if adapter.options["method"] == "base":
        trained_on.append(np.arange(len(data.y_train)))
    learners: list[LinearLearner] = []
    for train in trained_on:
        weights = {name: value[train] for name, value in params.items()}
        training = Training(take(data.X_train, train), data.y_train[train], weights)
        learner = make_learner(
            settings.models[0], constant_regressor(), training, check=not learners
        )
        if (linear := linear_learner(learner)) is None:
            return None
        learners.append(linear)
    return LinearFolds(adapter, learners, [held for _, held in folds])


def _partition(adapter: FoldAdapter) -> list[tuple[Ints, Ints]] | None:
    """The folds, if they are few and hold out every row once."""
    cv, data = adapter.splitter, adapter.data
    if cv == -1:  # leave one out
        return None
    if not hasattr(cv, "split"):
        cv = KFold(cv or 5, shuffle=True, random_state=adapter.options["random_state"])
    rows = (data.X_train, data.y_train, adapter.groups)
    if not 1 < cv.get_n_splits(*rows) <= _MOST_FOLDS:
        return None
    folds = list(cv.split(*rows))
    held_out = np.sort(np.concatenate([held for _, held in folds]))
    return folds if np.array_equal(held_out, np.arange(len(data.y_train))) else None


class LinearFolds:
    """A fit is each fold's solution, and for the method "base" that of all rows."""

    def __init__(
        self, adapter: FoldAdapter, learners: list[LinearLearner], held: list[Ints]
    ) -> None:
        X, y = adapter.data.X_train, adapter.data.y_train
        self.learners = learners
        self.method, self.symmetric = adapter.options["method"], adapter.settings.score.sym
        self.y = y[np.concatenate(held)]
        self.fold_of_row = np.repeat(np.arange(len(held)), list(map(len, held)))
        self.scored = [
            _design(each, take(X, rows)) for each, rows in zip(learners, held, strict=False)
        ]
        self.ranks = self._ask_ranks(adapter)
        well_conditioned = all(learner.well_conditioned for learner in learners)
        self.cheap = False
        self.block_size = 256 if well_conditioned or learners[0].width <= FEW_COLUMNS else 16
        self.tolerance = learners[0].tolerance

    def _ask_ranks(self, adapter: FoldAdapter) -> Ints:
        score = AbsoluteConformityScore(sym=self.symmetric)
        probe = CrossConformalRegressor(
            Told(), adapter.settings.levels, score, self.method, KFold(2), 1, random_state=0
        )
        probe.fit_conformalize(np.zeros((len(self.y), 1)), np.arange(float(len(self.y))))
        return ranks_in(
            probe.predict_interval(np.zeros((1, 1)), **adapter.setup.output_params)[1][0]
        )

    def fit(self, columns: Bools) -> Floats:
        return np.hstack([learner.fit(columns) for learner in self.learners])

    def prepare(self, request: Request, prepared: Any) -> Any:
        return [_design(learner, prepared.X) for learner in self.learners]

    def predict(self, fits: Floats, prepared: Any) -> Reader:
        edges = np.cumsum([learner.width for learner in self.learners])[:-1]
        return _FoldIntervals(self, np.split(fits, edges, axis=1), prepared).read


def _design(linear: LinearLearner, X: Any) -> Floats:
    return linear.design(linear.learner.encode(X))


@dataclass
class _FoldIntervals:
    folds: LinearFolds
    solutions: list[Floats]
    designs: list[Floats]

    @cached_property
    def _predictions(self) -> Floats:
        """Shape (coalitions, rows, models)."""
        return np.stack([s @ d for s, d in zip(self.solutions, self.designs, strict=True)], axis=2)

    def read(self, channel: int) -> Floats:
        folds, predictions = self.folds, self._predictions
        if channel == PREDICTION:
            if folds.method == "base":
                return predictions[:, :, -1].copy()
            return predictions @ (np.bincount(folds.fold_of_row) / len(folds.y))
        is_lower = channel % 2 == 1
        sign = -1 if is_lower and folds.symmetric else 1
        size = max(_BLOCK_CELLS // len(folds.y), 1)
        return np.vstack(
            [
                self._bound(slice(start, start + size), folds.ranks[channel - 1], sign, is_lower)
                for start in range(0, len(predictions), size)
            ]
        )

    def _bound(self, block: slice, rank: int, sign: int, is_lower: bool) -> Floats:
        folds, predictions = self.folds, self._predictions[block]
        pairs = zip(self.solutions, folds.scored, strict=False)
        scores = folds.y - np.hstack([solution[block] @ design for solution, design in pairs])
        if folds.symmetric:
            np.abs(scores, out=scores)
        quantiles = order_statistics(scores.copy(), np.array([rank]))
        if folds.method == "base":
            return predictions[:, :, -1] + sign * quantiles
        if folds.method == "minmax":
            return (
                predictions.min(axis=2) if is_lower else predictions.max(axis=2)
            ) + sign * quantiles
        shifts = sign * predictions
        return sign * np.array(
            [
                _shifted_order_statistic(*each, folds.fold_of_row, rank)
                for each in zip(scores, quantiles[:, 0], shifts, strict=True)
            ]
        )


def _shifted_order_statistic(
    scores: Floats, quantile: float, shifts: Floats, fold_of_row: Ints, rank: int
) -> Floats:
    """For each line of ``shifts``, that order statistic of the scores plus their fold's shift.

    Folds predict alike, so only the scores near the unshifted ``quantile`` can change places.
    """
    reach = np.ptp(shifts, axis=1).max() * (1 + 1e-9)
    near = np.flatnonzero(np.abs(scores - quantile) <= reach)
    rank -= int(np.count_nonzero(scores - quantile < -reach))
    candidates = shifts[:, fold_of_row[near]] + scores[near]
    return np.partition(candidates, rank, axis=1)[:, rank]
