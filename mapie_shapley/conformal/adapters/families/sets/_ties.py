"""The chance that a set holds a class, if ties between conformity scores are broken at random.

Without features, or with a few labels, many scores equal the threshold. MAPIE admits them all,
so its sets cover more than was asked, and any column that parts those scores seems to shrink them.
"""

import copy
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from mapie.conformity_scores import LACConformityScore
from scipy.special import chdtrc

from ....._coalitions import Bools, Floats, Ints
from ....._logging import Attempt
from ....._types import Params, Predictor
from ....tables import Table, take
from ..._mapie import is_mapies, private_access
from ..conditional import is_conditional, ready_to_predict

_TIE = 1e-8  # MAPIE takes scores this near for equal
_BY_CHANCE = 1e-3  # how rarely chance alone may pass for a difference between folds
_TRIAL_ROWS = 32
_NUDGE = 1e-4  # of the range of the scores: too little to matter, and enough for MAPIE to see
_GOLDEN = (5**0.5 - 1) / 2  # any run of its multiples is spread evenly over [0, 1), modulo 1


@dataclass(frozen=True)
class Predicted:
    """A MAPIE classifier's answer for the rows ``X``."""

    X: Table
    probabilities: Floats  # (models, rows, classes): those of each fold, or of the one model
    sets: Bools  # (rows, classes, levels)


class TieSharing:
    """Gives the chances for the classifiers of one split. ``params`` are the score's own."""

    def __init__(self, params: Params) -> None:
        self._last_label = params.get("include_last_label", True)
        self._ranks: dict[tuple, Ints | None] = {}  # remembered, as all coalitions ask the same

    def chances(self, classifier: Predictor, predicted: Predicted) -> Floats:
        """Of the shape of the sets. NaN if there are ties, and the score cannot share them."""
        with private_access():
            inner, alphas = classifier._mapie_classifier, tuple(classifier._alphas)
            score, calibration = inner.conformity_score_function_, inner.conformity_scores_
        sets = predicted.sets.astype(float)
        # Of MAPIE's other scores, two are randomized, one ties by design, and one has no threshold.
        if is_mapies(score) and not isinstance(score, LACConformityScore):
            return sets
        ordered = np.sort(calibration, axis=None).astype(float)
        has_folds = len(predicted.probabilities) > 1
        if not (has_folds or (ordered[1:] <= ordered[:-1] + _TIE).any()):
            return sets
        if (key := (type(score), len(ordered), alphas)) not in self._ranks:
            with Attempt("asking the conformity score for its threshold"):
                self._ranks[key] = self._ask_ranks(classifier, predicted)
        if (ranks := self._ranks.setdefault(key, None)) is None:
            return sets * np.nan if (ordered[1:] == ordered[:-1]).any() else sets
        if is_conditional(classifier):
            return _by_nudging(classifier, predicted, ordered)
        thresholds = ordered[ranks - 1]
        below, equal = _count(ordered, thresholds)
        if not has_folds and (equal == 1).all():
            return sets
        return _by_rank(classifier, predicted, thresholds, (ranks - below) / (equal + 1))

    def _ask_ranks(self, classifier: Predictor, predicted: Predicted) -> Ints | None:
        """For each level, which conformity score is the threshold, counted from the smallest.

        MAPIE is shown made-up probabilities and scores. The result is None unless its sets are
        then just the classes whose own score is within one such threshold.
        """
        X = take(predicted.X, np.zeros(_TRIAL_ROWS, dtype=int))
        ones = np.ones(predicted.sets.shape[1])
        probabilities = np.random.default_rng(0).dirichlet(ones, _TRIAL_ROWS)
        scores = _scores_of(classifier, X, probabilities)
        trial = copy.copy(classifier._mapie_classifier)
        shape = np.shape(trial.conformity_scores_)
        ladder = np.linspace(scores.min(), scores.max(), shape[0])
        trial.conformity_scores_ = ladder.reshape(shape)
        trial.conformity_score_function_ = copy.copy(trial.conformity_score_function_)
        trial.estimator_ = copy.copy(trial.estimator_)
        trial.estimator_.cv, trial._predict_params = "prefit", False
        trial.estimator_.single_estimator_ = SimpleNamespace(
            predict=lambda _: None, predict_proba=lambda _: probabilities
        )
        _, sets = trial.predict(X, alpha=classifier._alphas, include_last_label=self._last_label)
        thresholds = np.reshape(trial.quantiles_, len(classifier._alphas))
        gaps = scores[..., None] - thresholds
        if ((sets != (gaps < 0)) & (np.abs(gaps) > _TIE)).any():
            return None
        return 1 + np.abs(ladder[:, None] - thresholds).argmin(axis=0)


def _scores_of(classifier: Predictor, X: Table, probabilities: Floats) -> Floats:
    """The conformity score that each row would have with each class as its label."""
    with private_access():
        inner = classifier._mapie_classifier
        score, classes = copy.copy(inner.conformity_score_function_), np.asarray(inner.classes_)
    scores = np.empty(probabilities.shape)
    for position in range(len(classes)):
        codes = np.full(len(scores), position)
        scores[:, position] = np.ravel(
            score.get_conformity_scores(classes[codes], probabilities.copy(), y_enc=codes, X=X)
        )
    return scores


def _count(ordered: Floats, scores: Floats) -> Ints:
    """How many of ``ordered`` lie below each of ``scores``, and how many equal it."""
    below = np.searchsorted(ordered, scores - _TIE)
    return np.array([below, np.searchsorted(ordered, scores + _TIE, side="right") - below])


def _by_rank(
    classifier: Predictor, predicted: Predicted, thresholds: Floats, at_threshold: Floats
) -> Floats:
    """For one threshold at each level. A score that equals it has the chance ``at_threshold``.

    With folds, each model has other class shares, so rows that no feature tells apart tie within
    each fold, and never with the mean over the folds. MAPIE still admits all of them or none, as
    it does if a weak feature parts them by less than the folds do. Such rows get the mean of their
    chances under each fold's model. A split classifier is one fold.
    """
    with private_access():
        inner = classifier._mapie_classifier
        calibration, folds = np.ravel(inner.conformity_scores_), np.ravel(inner.estimator_.k_)
    folds = np.nan_to_num(folds)  # NaN where there are none
    in_folds = [np.sort(calibration[folds == fold]) for fold in range(len(predicted.probabilities))]
    scores = np.array([_scores_of(classifier, predicted.X, p) for p in predicted.probabilities])
    n_equal = np.sum(list(map(_count, in_folds, scores)), axis=0)[1, ..., None]
    gaps = scores[..., None] - thresholds
    chances = np.where(np.abs(gaps) <= _TIE, at_threshold, gaps < 0).mean(axis=0)
    return np.where((n_equal > 1) | _cover_unevenly(in_folds, thresholds), chances, predicted.sets)


def _cover_unevenly(in_folds: list[Floats], thresholds: Floats) -> Bools:
    """Whether the share within each threshold differs between folds, by a chi-square test."""
    if len(in_folds := [each for each in in_folds if len(each)]) == 1:
        return np.zeros(len(thresholds), dtype=bool)
    sizes = np.array([[len(each)] for each in in_folds])
    within = np.array([_count(each, thresholds).sum(axis=0) for each in in_folds])
    share = within.sum(axis=0) / sizes.sum()
    variance = sizes * np.maximum(share * (1 - share), _TIE)
    statistic = ((within - sizes * share) ** 2 / variance).sum(axis=0)
    return chdtrc(len(sizes) - 1, statistic) < _BY_CHANCE


def _by_nudging(classifier: Predictor, predicted: Predicted, ordered: Floats) -> Floats:
    """For a conditional classifier, whose cutoff for a row has no rank.

    Each conformity score is raised by another part of one small step, and MAPIE finds the cutoffs
    anew. The chance is the part of that step by which a cutoff exceeds the class's score.
    """
    scores = _scores_of(classifier, predicted.X, predicted.probabilities[0])
    tied = (_count(ordered, scores)[1] > 1).any(axis=1)
    if not tied.any():
        return predicted.sets.astype(float)
    with private_access():
        calibration, outputs = classifier.scores_calib.astype(float), classifier.phi_calib
    step = _NUDGE * (np.ptp(ordered) or 1.0)
    nudges = _spread_evenly(np.c_[calibration, outputs])
    with ready_to_predict(classifier, calibration / step + nudges) as nudged:
        cutoffs = [
            [nudged._predict_conditional_cutoff(1 - alpha, row[None]) for alpha in nudged._alphas]
            for row in np.asarray(predicted.X)
        ]
    shared = np.clip(np.array(cutoffs)[:, None] - scores[..., None] / step, 0, 1)
    return np.where(tied[:, None, None], shared, predicted.sets)


def _spread_evenly(rows: Floats) -> Floats:
    """A number between 0 and 1 for each row, such that like rows get unlike numbers.

    Equal rows get the means of as many sorted uniform draws, which is exact for disjoint groups.
    """
    _, kinds, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    kinds = kinds.ravel()
    places = np.argsort(np.argsort(kinds, kind="stable")) - (np.cumsum(counts) - counts)[kinds]
    return np.where(counts[kinds] > 1, (places + 1) / (counts[kinds] + 1), kinds * _GOLDEN % 1)
