"""The arithmetic of MAPIE's own regression scores, for many coalitions at once.

Which order statistic makes a bound has changed between MAPIE's versions, so MAPIE is asked
rather than copied: it is given the scores 0, 1, 2... and its bounds are the ranks.
"""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from mapie.conformity_scores import (
    AbsoluteConformityScore,
    GammaConformityScore,
    ResidualNormalisedScore,
)
from mapie.regression import SplitConformalRegressor
from sklearn.model_selection import train_test_split

from ....._coalitions import Floats, Ints
from ..._adapter import Setup
from ..._mapie import Precomputed, Score, without_draws

_SCORES = (AbsoluteConformityScore, GammaConformityScore, ResidualNormalisedScore)
_ROUNDING = 2.0**-46  # 64 units in the last place


def ranks_in(bounds: Floats) -> Ints:
    """From one row's bounds (2, levels), in the order of the channels."""
    if not np.isfinite(bounds).all():
        raise ValueError("The bounds are infinite.")
    return np.abs(bounds.T.ravel()).round().astype(np.intp)


def outwards(bounds: Floats, channel: int, largest_y: float) -> Floats:
    """Moves a batch's bounds out, in place, by as much as rounding can have moved them in.

    With few distinct rows, many outcomes lie exactly on their bound. Whether they are covered must
    not depend on the last bit of a matrix product, which changes with the other rows of the call.
    """
    margin, is_lower = _ROUNDING * largest_y, channel % 2 == 1
    bounds += -margin if is_lower else margin
    return bounds


def order_statistics(scores: Floats, ranks: Ints) -> Floats:
    """Shape (coalitions, ranks). It reorders ``scores``; a line with NaN gives NaN."""
    broken = np.isnan(scores.sum(axis=1))
    distinct = np.unique(ranks)
    if len(distinct) == 1:  # NumPy's partition is fast for one rank only
        scores.partition(distinct[0], axis=1)
    else:
        scores.sort(axis=1)
    return np.where(broken[:, None], np.nan, scores[:, ranks])


@dataclass(frozen=True)
class SplitRule:
    """From predictions to a split regressor's bounds. NaN marks where MAPIE would raise.

    The score is (y - prediction) / scale, and a bound is prediction + scale * q, where q is an
    order statistic of the scores. The scale is 1, the prediction (gamma score), or the dispersion.
    """

    score: Score
    ranks: Ints  # of q among the sorted scores, for the lower and the upper bound of each level
    scored: Ints  # the conformalization rows that give scores
    scale_rows: Ints | None  # those that a scale model is fitted on, unless it is prefit

    def scale_targets(self, y: Floats, prediction: Floats) -> Floats:
        residuals = y - prediction
        np.abs(residuals, out=residuals)
        return residuals if self.score.prefit else np.log(np.maximum(residuals, self.score.eps))

    def dispersion(self, scale_prediction: Floats) -> Floats:
        return scale_prediction if self.score.prefit else np.exp(scale_prediction)

    def quantiles(self, y: Floats, prediction: Floats, dispersion: Floats | None) -> Floats:
        """Shape (coalitions, bounds), from arrays of shape (coalitions, scored rows)."""
        scores = y - prediction
        if type(self.score) is GammaConformityScore:
            scores /= np.where(prediction > 0, prediction, np.nan)
        if dispersion is not None:
            scores /= np.maximum(dispersion, self.score.eps)
        if self.score.sym:
            np.abs(scores, out=scores)
        quantiles = order_statistics(scores, self.ranks)
        if self.score.sym:
            quantiles[:, ::2] *= -1  # those of the lower bounds
        return quantiles

    def bound(self, prediction: Floats, dispersion: Floats | None, quantile: Floats) -> Floats:
        if type(self.score) is GammaConformityScore:
            return np.where(prediction > 0, prediction * (1 + quantile), np.nan)
        return prediction + (quantile if dispersion is None else quantile * dispersion)


def split_rule(setup: Setup) -> SplitRule | None:
    """None unless the score is one of MAPIE's plain ones, and its bounds are finite."""
    settings, y = setup.settings, setup.data.y_conformalize
    score = settings.score
    if type(score) not in _SCORES or setup.output_params.get("minimize_interval_width"):
        return None
    if type(score) is GammaConformityScore and (y <= 0).any():
        return None
    scored, scale_rows = np.arange(len(y)), None
    try:
        if type(score) is ResidualNormalisedScore and not score.prefit:
            # The very draw that the score makes.
            scored, scale_rows = train_test_split(
                scored, test_size=score.split_size, random_state=deepcopy(score.random_state)
            )
        plain = AbsoluteConformityScore(sym=score.sym)
        probe = without_draws(SplitConformalRegressor(Precomputed(), settings.levels, plain))
        probe.conformalize(np.zeros((len(scored), 1)), np.arange(len(scored), dtype=float))
        ranks = ranks_in(probe.predict_interval(np.zeros((1, 1)), **setup.output_params)[1][0])
    except (TypeError, ValueError):  # too few rows, or bad settings: MAPIE will say so
        return None
    return SplitRule(score, ranks, scored, scale_rows)
