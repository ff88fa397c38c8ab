"""Training rows that no fold or resample holds out, and which therefore get no score.

MAPIE carries them along as NaN, and it and NumPy warn of that in every fit and prediction. So they
are held out once, and struck off afterwards. The intervals are the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from mapie.regression import TimeSeriesRegressor
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from ....._coalitions import Ints
from ....._types import Predictor
from ....models import StandIn
from ....tables import Table
from ..._mapie import private_access


def never_held_out(
    splitter: BaseCrossValidator, X: Table, y: np.ndarray, groups: ArrayLike | None
) -> Ints:
    unscored = np.ones(len(y), dtype=bool)
    for _, held_out in splitter.split(X, y, groups):
        unscored[held_out] = False
    return np.flatnonzero(unscored)


class _AlsoHoldingOut(StandIn, BaseCrossValidator):
    """The folds of ``splitter``, of which the first also holds out ``rows``."""

    def __init__(self, splitter: BaseCrossValidator, rows: Ints) -> None:
        self.splitter = splitter
        self.rows = rows

    @property
    def stands_for(self) -> BaseCrossValidator:
        return self.splitter

    def get_n_splits(
        self, X: Table | None = None, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> int:
        return self.splitter.get_n_splits(X, y, groups)

    def split(
        self, X: Table, y: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Ints, Ints]]:
        for number, (train, held_out) in enumerate(self.splitter.split(X, y, groups)):
            yield train, np.r_[held_out, self.rows] if number == 0 else held_out


@contextmanager
def leaving_unscored(rows: Ints, regressor: Predictor) -> Iterator[None]:
    """Fit ``regressor`` within this block. It then has no scores for the unscored ``rows``."""
    if not len(rows):
        yield
        return
    inner = _inner(regressor)
    inner.cv = _AlsoHoldingOut(inner.cv, rows)
    yield
    with private_access():
        inner.estimator_.k_[rows] = inner.conformity_scores_[rows] = np.nan
    strike_off_unscored(regressor)


def strike_off_unscored(regressor: Predictor) -> None:
    """MAPIE's ``k_`` has the shape (rows, folds), and is NaN where a fold does not score a row."""
    inner = _inner(regressor)
    with private_access():
        ensemble = inner.estimator_
        scored = ~np.isnan(ensemble.k_).all(axis=1)
        ensemble.k_ = ensemble.k_[scored]
        if inner.method == "plus":  # which alone pairs each score with its row's models
            inner.conformity_scores_ = inner.conformity_scores_[scored]


def _inner(regressor: Predictor) -> Predictor:
    """The object that holds the folds. A time series regressor is that itself."""
    if isinstance(regressor, TimeSeriesRegressor):
        return regressor
    with private_access():
        return regressor._mapie_regressor
