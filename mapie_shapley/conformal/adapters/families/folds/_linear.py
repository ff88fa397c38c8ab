"""A short cut for a cross-conformal least-squares model: one factorization per fold.

Let R_i be the score of training row i, and m_i(x) the prediction of the fold that held it out.
An upper bound is then, by MAPIE's ``method``, with q the order statistic that the level asks for:

    plus     q of the m_i(x) + R_i, which is CV+
    minmax   the largest m_i(x), plus q of the R_i
    base     the prediction of the model of all rows, plus q of the R_i
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mapie.conformity_scores import AbsoluteConformityScore
from mapie.regression import CrossConformalRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import KFold

from ....._coalitions import Bools, Floats, Ints, batches
from ....models import constant_regressor, final_step
from ....models.short_cuts import LinearLearner, ShortCut, linear_learner, make_learner
from ....tables import Table, take
from ..._adapter import Reader, Request
from ..._channels import PREDICTION
from ..._mapie import Precomputed
from ..split import FEW_COLUMNS, outwards, ranks_in
from ._base import FoldAdapter

_MOST_FOLDS = 30  # each keeps its own factorization and encoded rows
_BLOCK_CELLS = 2**17  # 1 MB of floats, which stay in the CPU's cache
_FIT_CELLS = 2**22  # coalitions times training rows
_NEAR_SCORES = 64  # on each side of a quantile


def linear_folds(adapter: FoldAdapter) -> "LinearFolds | None":
    """The short cut, if it suits the regressor and its rows."""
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
    folds = _partition(adapter)
    if folds is None:
        return None
    trained_on = [train for train, _ in folds]
    if adapter.options["method"] == "base":
        trained_on.append(np.arange(len(data.y_train)))
    learners, allowed = [], adapter.setup.short_cuts
    for train in trained_on:
        weights = {name: value[train] for name, value in params.items()}
        training = adapter.setup.training_on(
            take(data.X_train, train), data.y_train[train], weights
        )
        learner = make_learner(settings.models[0], constant_regressor(), training, allowed)
        linear = linear_learner(learner)
        if linear is None:
            return None
        learners.append(linear)
    return LinearFolds(adapter, learners, [held for _, held in folds])


def _partition(adapter: FoldAdapter) -> list[tuple[Ints, Ints]] | None:
    """The folds, if they are few and hold out every row once."""
    cv, data = adapter.splitter, adapter.data
    if cv == -1:  # leave one out
        return None
    if not hasattr(cv, "split"):  # the folds that MAPIE makes of a number or of None
        cv = KFold(cv or 5, shuffle=True, random_state=adapter.options["random_state"])
    rows = (data.X_train, data.y_train, adapter.groups)
    if not 1 < cv.get_n_splits(*rows) <= _MOST_FOLDS:
        return None
    folds = list(cv.split(*rows))
    held_out = np.sort(np.concatenate([held for _, held in folds]))
    return folds if np.array_equal(held_out, np.arange(len(data.y_train))) else None


class LinearFolds:
    """The batch of a cross-conformal regressor whose model is least squares.

    A fit is each fold's solution, and for the method "base" that of all rows. After them come, for
    the rank of each bound, the conformity scores in a window around it and the fold of each.
    """

    def __init__(
        self, adapter: FoldAdapter, learners: list[LinearLearner], held: list[Ints]
    ) -> None:
        X, y = adapter.data.X_train, adapter.data.y_train
        self.learners = learners
        self.short_cuts = ShortCut.LEAST_SQUARES | learners[0].learner.short_cuts
        self.largest_y = np.abs(y).max()
        self.method, self.symmetric = adapter.options["method"], adapter.settings.score.sym
        self.y = y[np.concatenate(held)]
        self.fold_of_row = np.repeat(np.arange(len(held)), list(map(len, held)))
        self.scored = [
            _design(each, take(X, rows)) for each, rows in zip(learners, held, strict=False)
        ]
        self.ranks = self._ask_ranks(adapter)
        # Folds predict alike, so only the scores near a quantile can change places with it.
        reach = _NEAR_SCORES if self.method == "plus" else 0
        self.windows = {
            rank: slice(max(rank - reach, 0), min(rank + reach + 1, len(self.y)))
            for rank in self.ranks.tolist()
        }
        well_conditioned = all(learner.well_conditioned for learner in learners)
        self.cheap = False
        most = 256 if well_conditioned or learners[0].width <= FEW_COLUMNS else 16
        self.block_size = min(most, max(_FIT_CELLS // len(self.y), 1))
        self.tolerance = learners[0].tolerance

    def _ask_ranks(self, adapter: FoldAdapter) -> Ints:
        """Which order statistics MAPIE takes: its bounds, if the scores are 0, 1, 2..."""
        score = AbsoluteConformityScore(sym=self.symmetric)
        probe = CrossConformalRegressor(
            Precomputed(), adapter.settings.levels, score, self.method, KFold(2), 1, random_state=0
        )
        probe.fit_conformalize(np.zeros((len(self.y), 1)), np.arange(float(len(self.y))))
        return ranks_in(
            probe.predict_interval(np.zeros((1, 1)), **adapter.setup.output_params)[1][0]
        )

    def fit(self, columns: Bools) -> Floats:
        solutions = [learner.fit(columns) for learner in self.learners]
        scores, near = self.scores(solutions), []
        for window in self.windows.values():
            # The rows whose scores have the window's ranks. The lower scores are not sorted.
            higher = scores.argpartition(window.start, axis=1)[:, window.start :]
            ascending = np.take_along_axis(scores, higher, axis=1).argsort(axis=1)
            order = np.take_along_axis(higher, ascending, axis=1)[:, : window.stop - window.start]
            near += [np.take_along_axis(scores, order, axis=1), self.fold_of_row[order]]
        return np.hstack([*solutions, *near])

    def scores(self, solutions: list[Floats]) -> Floats:
        pairs = zip(solutions, self.scored, strict=False)
        scores = self.y - np.hstack([solution @ design for solution, design in pairs])
        return np.abs(scores) if self.symmetric else scores

    def prepare(self, request: Request, prepared: Request) -> list[Floats]:
        return [_design(learner, prepared.X) for learner in self.learners]

    def predict(self, fits: Floats, prepared: list[Floats]) -> Reader:
        # Take each line of `fits` apart, in the order in which `fit` has joined it.
        widths = [learner.width for learner in self.learners]
        for window in self.windows.values():
            widths += [window.stop - window.start] * 2  # the scores, and their folds
        parts = iter(np.split(fits, np.cumsum(widths)[:-1], axis=1))
        solutions = [next(parts) for _ in self.learners]
        near = {rank: (next(parts), next(parts)) for rank in self.windows}
        return _FoldIntervals(self, solutions, near, prepared).read


def _design(linear: LinearLearner, X: Table) -> Floats:
    return linear.design(linear.learner.encode(X))


@dataclass
class _FoldIntervals:
    """The channels of some fits on some rows."""

    folds: LinearFolds
    solutions: list[Floats]
    near: dict[int, tuple[Floats, Floats]]  # by rank: the scores around it, and their folds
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
            # The mean of m_i(x) over the training rows, so each fold counts by its size.
            return predictions @ (np.bincount(folds.fold_of_row) / len(folds.y))
        return outwards(self._bounds(channel), channel, folds.largest_y)

    def _bounds(self, channel: int) -> Floats:
        folds, predictions = self.folds, self._predictions
        is_lower, rank = channel % 2 == 1, int(folds.ranks[channel - 1])
        # With absolute scores, a lower bound is minus the upper bound of the negated predictions.
        sign = -1 if is_lower and folds.symmetric else 1
        if folds.method == "plus":
            bounds = np.empty(predictions.shape[:2])
            n_coalitions, n_rows = bounds.shape
            at_once = _BLOCK_CELLS // (2 * _NEAR_SCORES)  # coalitions times rows
            for block in batches(n_coalitions, at_once // n_rows):
                for rows in batches(n_rows, at_once):
                    shifts = sign * predictions[block, rows]
                    bounds[block, rows] = sign * self._plus(shifts, block, rank)
            return bounds
        outermost = predictions.min(axis=2) if is_lower else predictions.max(axis=2)
        centre = predictions[:, :, -1] if folds.method == "base" else outermost
        return centre + sign * self.near[rank][0]

    def _plus(self, shifts: Floats, block: slice, rank: int) -> Floats:
        """That order statistic of the scores, each shifted by its own fold's prediction.

        ``shifts`` has the shape (coalitions of ``block``, rows, folds).
        """
        folds, window = self.folds, self.folds.windows[rank]
        scores, fold_of_score = (part[block] for part in self.near[rank])
        # candidates[row, c, s] = shifts[c, row, fold_of_score[c, s]] + scores[c, s], by one `take`.
        places = np.arange(len(shifts))[:, None] * shifts.shape[2] + fold_of_score.astype(np.intp)
        candidates = shifts.transpose(1, 0, 2).reshape(shifts.shape[1], -1).take(places, axis=1)
        candidates += scores
        candidates.partition(rank - window.start, axis=2)
        result = candidates[:, :, rank - window.start].T.copy()
        # Where the folds disagree widely, a score from outside the window may take that place.
        doubtful = (window.start > 0) & (scores[:, :1] + shifts.max(axis=2) > result)
        doubtful |= (window.stop < len(folds.y)) & (scores[:, -1:] + shifts.min(axis=2) < result)
        for line in np.flatnonzero(doubtful.any(axis=1)):
            (every,) = folds.scores([solution[block][[line]] for solution in self.solutions])
            rows = np.flatnonzero(doubtful[line])
            for part in batches(len(rows), _BLOCK_CELLS // len(every)):
                shifted = shifts[line, rows[part]][:, folds.fold_of_row] + every
                result[line, rows[part]] = np.partition(shifted, rank, axis=1)[:, rank]
        return result
