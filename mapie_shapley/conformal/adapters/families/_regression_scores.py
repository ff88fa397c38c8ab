"""What the regressors share about their conformity scores."""

import numpy as np
from mapie.conformity_scores import BaseRegressionScore, ResidualNormalisedScore

from ...._types import Predictor
from ...models import seeded
from .._adapter import Adapter
from .._mapie import Score, is_mapies, unfitted_score


def regression_score_of(inner: Predictor) -> Score:
    """The TypeError is for ``private_access``, which reports that MAPIE has changed."""
    if not isinstance(inner.conformity_score, BaseRegressionScore):
        raise TypeError("the conformity score is not a score")
    return inner.conformity_score


class ScoredRegression(Adapter):
    """A family of regressors that take a conformity score."""

    @staticmethod
    def fresh_score(score: Score, y: np.ndarray, seed: int) -> Score:
        """An unfitted, seeded copy. Its scale model, if any, is supplied for each coalition."""
        score = unfitted_score(score)
        if isinstance(score, ResidualNormalisedScore):
            score.residual_estimator = None
        # MAPIE's consistency check has an absolute tolerance, which large targets exceed.
        if is_mapies(score):
            score.consistency_check = False
        elif score.consistency_check:  # the user's own is still checked, to the target's rounding
            score.eps = max(score.eps, 1e-13 * np.abs(y).max())
        return seeded(score, seed)

    @staticmethod
    def remedy(error: BaseException | None) -> str:
        if "GammaConformityScore" not in str(error):
            return Adapter.remedy(error)
        return (
            "The gamma score needs positive targets, and positive predictions from the model of "
            "every coalition. Use a model that cannot predict zero or less, such as "
            "GammaRegressor or a tree model, or another conformity score."
        )
