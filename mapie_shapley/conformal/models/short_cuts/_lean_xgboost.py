"""A plain XGBoost regressor, trained without its wrapper, which reloads every finished model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone

from ...._coalitions import Bools, Floats
from ...tables import Table
from ..libraries import library_of, package_of
from ..rewriting import Reducible, Training
from ._trainer import Runs, Trainer, checked_rows

_CHECKED_ROUNDS = 2


@dataclass(frozen=True)
class Trees:
    booster: Any
    missing: float

    def predict(self, X: Table) -> Floats:
        return self.booster.inplace_predict(X, missing=self.missing, validate_features=False)


@dataclass(frozen=True)
class LeanXGBoost(Trainer):
    params: dict[str, Any]
    rounds: int

    def convert(self, X: Table) -> Table:
        return X.tocsr() if sparse.issparse(X) else X

    def _train(self, columns: Bools, X: Table, y: Any) -> Any:
        import xgboost

        settings, weights = self.model.part.estimator, self.model.fit_params.get("sample_weight")
        with xgboost.config_context(verbosity=0):  # the booster would set it for good
            data = xgboost.QuantileDMatrix(
                X, y, weight=weights, missing=settings.missing, max_bin=settings.max_bin, nthread=1
            )
            booster = xgboost.Booster(self.params, [data])
            # Each round would compare column names, of which there are none, and hold the GIL.
            vars(booster)["_assign_dmatrix_features"] = lambda data: None
            for number in range(self.rounds):
                booster.update(data, number)
            del vars(booster)["_assign_dmatrix_features"]
        return Trees(booster, settings.missing)


def lean_xgboost(model: Reducible, X: Table, training: Training) -> LeanXGBoost | None:
    """The short cut, if it trains the same trees as the user's model."""
    estimator = model.part.estimator
    if not (
        package_of(estimator) == "xgboost"
        and type(estimator).__name__ == "XGBRegressor"
        and Trainer(model).runs is Runs.ON_THREADS  # it is given only weights, and calls nothing
        and not library_of(estimator).column_settings(estimator, {})
        and estimator.booster in (None, "gbtree")
        and estimator.tree_method in (None, "auto", "hist")
        and not estimator.early_stopping_rounds
        and (isinstance(X, np.ndarray) or sparse.issparse(X))
    ):
        return None
    lean = LeanXGBoost(model, estimator.get_xgb_params(), estimator.get_num_boosting_rounds())
    return lean if _equals_the_wrapper(lean, lean.convert(X), training.y) else None


def _equals_the_wrapper(lean: LeanXGBoost, X: Table, y: Any) -> bool:
    X, y = checked_rows(X, y)
    short = replace(lean, rounds=_CHECKED_ROUNDS, model=replace(lean.model, fit_params={}))
    try:
        wrapper = clone(lean.model.part.estimator).set_params(n_estimators=_CHECKED_ROUNDS)
        fitted = short.fit(np.ones(X.shape[1], dtype=bool), X, y)
        return np.array_equal(fitted.predict(X), wrapper.fit(X, y).predict(X))
    except Exception:  # the wrapper will say what is wrong
        return False
