"""A time series regressor that predicts a block of rows, learns their outcomes, and goes on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mapie.conformity_scores import ResidualNormalisedScore

from ....._coalitions import Floats, batches
from ....._logging import Attempt, logger
from ....._types import Estimator, Params, Predictor
from ....tables import Table, take
from ..._mapie import Precomputed, Prefit, private_access
from .._arrays_to_tables import FromArrays, as_array
from .._scale_model import shield_scale_model
from ._online import Online

_ROUNDING = 1e-12  # of the largest prediction


def block_by_block(
    regressor: Predictor, X: Table, y: Floats, online: Online, predict: Callable[[Table], Floats]
) -> Floats:
    """The channels that ``predict`` gives for each block, while ``regressor`` updates itself."""
    blocks = []
    for block in batches(X.shape[0], online.every):
        rows, outcomes = take(X, block), y[block]
        blocks.append(predict(rows))
        if block.stop == X.shape[0]:  # no row is left to gain from an update
            break
        if online.update:
            _replace_oldest_scores(regressor, rows, outcomes)
        if online.gamma:
            regressor.adapt_conformal_inference(rows, outcomes, gamma=online.gamma)
    return np.hstack(blocks)


def ready_for_blocks(
    regressor: Predictor, X: Table, online: Online, params: Params, *, at_once: bool
) -> Table:
    """Gives ``regressor`` stand-ins for its models, and returns the rows as those take them.

    MAPIE's updates hand no ``params`` to the models, and it adapts on arrays only. With
    ``at_once``, models that treat each row on its own predict all rows beforehand, in one call.
    """
    with private_access():
        ensemble, score = regressor.estimator_, regressor.conformity_score_function_
        models = [ensemble.single_estimator_, *ensemble.estimators_]
    regressor._predict_params = False  # or MAPIE would demand them; the stand-ins hold them
    predictions = _predict_at_once(models, X, online.every, params) if at_once else None
    if predictions is not None:
        ensemble.single_estimator_, *ensemble.estimators_ = map(Precomputed, range(len(models)))
        if online.update and online.gamma and online.every > 1:
            # An outcome can then lie on its own bound, and rounding decides if it is covered.
            ensemble.single_estimator_ = _AsAsked(models[0], X, params)
        # The new rows hold each model's prediction, and last the row's position in `X`.
        return np.column_stack([*predictions, np.arange(X.shape[0])])
    ensemble.single_estimator_, *ensemble.estimators_ = (
        FromArrays(model, X, params) for model in models
    )
    if isinstance(score, ResidualNormalisedScore):
        shield_scale_model(score, FromArrays(score.residual_estimator_, X))
    return as_array(X) if online.gamma else X


def _predict_at_once(
    models: list[Estimator], X: Table, every: int, params: Params
) -> list[Floats] | None:
    """Each model's predictions, or None if a row's depends on the rows that come with it.

    So it does for a forecaster, which takes the rows of a call for the next steps. That shows when
    a model is asked again for the last block, for one row, and for every other row backwards.
    """
    rows = np.arange(X.shape[0])
    trials = rows[-every:], rows[[len(rows) // 2]], rows[::-2]
    if len(rows) <= every * (len(trials) + 1):  # it would save nothing
        return None
    predictions = []
    for model in map(Prefit, models):
        with Attempt("predicting all rows at once") as attempt:
            whole = np.ravel(model.predict(X, **params))
            again = [np.ravel(model.predict(take(X, some), **params)) for some in trials]
            gap = np.abs(np.concatenate(again) - whole[np.concatenate(trials)]).max()
        if attempt.error or not gap <= _ROUNDING * np.abs(whole).max():  # NaN fails too
            logger.debug("Predicting block by block, as a row's prediction depends on the others.")
            return None
        predictions.append(whole)
    return predictions


@dataclass
class _AsAsked:
    """A model that predicts just the rows that MAPIE asks for: the last column numbers them."""

    model: Estimator
    X: Table
    params: Params

    def predict(self, rows: Floats) -> Floats:
        return self.model.predict(take(self.X, rows[:, -1].astype(int)), **self.params)


def _replace_oldest_scores(regressor: Predictor, X: Table, y: Floats) -> None:
    """What MAPIE's ``update`` does, without the notice that it repeats each time."""
    with private_access():
        score_rows = regressor._relative_conformity_scores
    new = score_rows(X, y)
    regressor.conformity_scores_ = np.r_[regressor.conformity_scores_[len(new) :], new]
