"""CrossConformalRegressor and JackknifeAfterBootstrapRegressor."""

import numpy as np
from mapie.regression import CrossConformalRegressor
from sklearn.linear_model import LinearRegression

from ....._coalitions import Bools
from ....._types import Predictor
from ....models import constant_regressor
from ....tables import Data
from ..._adapter import Batch, Fit, FitName, Settings, Setup
from ..._mapie import levels_from
from .._regression_scores import regression_score_of
from ._base import FoldRegression
from ._linear import linear_folds
from ._unscored_rows import leaving_unscored


class CrossAdapter(FoldRegression):
    """The plain way for both, with a batch for least squares on folds."""

    @staticmethod
    def read(predictor: Predictor) -> Settings:
        inner, done = predictor._mapie_regressor, predictor.is_fitted_and_conformalized
        options = {"method": inner.method, "random_state": inner.random_state}
        if type(predictor) is CrossConformalRegressor:
            # Once fitted, it holds the folds that were really drawn.
            options["cv"] = inner.estimator_.cv if done else inner.cv
        else:
            options |= {"resampling": inner.cv, "aggregation_method": inner.agg_function}
        return Settings(
            kind=type(predictor),
            models=[LinearRegression() if inner.estimator is None else inner.estimator],
            score=regression_score_of(inner),
            levels=levels_from(predictor._alphas),
            predict_params=predictor._predict_params,
            held_out=False,
            conformalized=done,
            options=options,
        )

    @classmethod
    def check(cls, settings: Settings, data: Data, groups: np.ndarray | None) -> None:
        if groups is not None and "resampling" in settings.options:
            raise ValueError(
                f"`groups` is for folds and splits, and {settings.kind.__name__} has none. Omit it."
            )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, constant_regressor())

    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        model, fit_params = self.model.on(columns)
        regressor = self.settings.kind(model, **self.arguments())
        with leaving_unscored(self.unscored, regressor):
            return Fit(self.fit_conformalize(regressor, columns, fit_params))

    def _make_batch(self) -> Batch | None:
        return linear_folds(self) if self.settings.kind is CrossConformalRegressor else None
