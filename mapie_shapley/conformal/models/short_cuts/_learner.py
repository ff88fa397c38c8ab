"""A model bound to its training rows, which fits any coalition in the quickest sound way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._coalitions import Bools
from ...tables import Table
from ..rewriting import Reducible, Training, Trial, read_model
from ._encoding import Encoding, encode_once
from ._lean_forest import lean_forest
from ._lean_lightgbm import lean_lightgbm
from ._lean_logistic import lean_logistic
from ._lean_xgboost import lean_xgboost
from ._trainer import Trainer

_SHORT_CUTS = (lean_lightgbm, lean_xgboost, lean_forest, lean_logistic)


@dataclass(frozen=True)
class Trained:
    estimator: Any
    outputs: Bools  # the encoded columns that it takes


@dataclass(frozen=True)
class Learner:
    """Rows are encoded once, with ``encode``, and then serve the fits of all coalitions."""

    encoding: Encoding
    model: Reducible  # what is left behind the encoding
    trainer: Trainer
    X: Table  # encoded for fitting, which for a target encoder is not what ``encode`` gives
    y: Any

    def encode(self, X: Table) -> Table:
        return self.trainer.convert(self.encoding.encode(X))

    def fit(self, columns: Bools, y: Any = None) -> Trained:
        outputs = self.encoding.outputs(columns)
        X = self._cut(self.X, outputs)
        return Trained(self.trainer.fit(outputs, X, self.y if y is None else y), outputs)

    def predict(self, fit: Trained, encoded: Table, method: str = "predict", **params: Any) -> Any:
        return getattr(fit.estimator, method)(self._cut(encoded, fit.outputs), **params)

    def predict_training(self, fit: Trained, encoded: Table) -> Any:
        """As ``predict``, for the training rows."""
        same_rows = self.encoding.head is None or not self.encoding.head.reads_target
        at_hand = self.trainer.training_predictions(fit.estimator) if same_rows else None
        return self.predict(fit, encoded) if at_hand is None else at_hand

    def needed(self, fit: Trained, columns: Bools) -> Bools | None:
        """The columns without which the fit would be another, or None if that is not known."""
        if (used := self.trainer.used_columns(fit.estimator)) is None:
            return None
        wanted = fit.outputs.copy()
        wanted[fit.outputs] = used
        if self.encoding.head is None:
            return wanted
        without_each = self.encoding.outputs(columns & ~np.eye(len(columns), dtype=bool))
        needed = (wanted & ~without_each).any(axis=1)
        return (
            needed if needed.any() and not (wanted & ~self.encoding.outputs(needed)).any() else None
        )

    def _cut(self, encoded: Table, outputs: Bools) -> Table:
        if not outputs.any():
            return np.zeros((encoded.shape[0], 1))
        return self.encoding.cut(encoded, outputs)


def make_learner(
    model: Any,
    constant: Any,
    training: Training,
    *,
    fixed_target: bool = True,
    plain_predictions: bool = True,
    check: bool = True,
) -> Learner:
    """Without ``plain_predictions``, the model will be given parameters when it predicts."""
    trail: list[Trial | None] = []
    whole = read_model(model, constant, training, trail)
    encoding, rest, X = encode_once(whole, trail, training, fixed_target=fixed_target, check=check)
    # In a regressor, a classifier is asked for its labels, which no short cut gives.
    same_task = hasattr(rest.part.estimator, "predict_proba") == hasattr(constant, "predict_proba")
    offers = (offer(rest, X, training) for offer in _SHORT_CUTS if plain_predictions and same_task)
    trainer = next(filter(None, offers), Trainer(rest))
    return Learner(encoding, rest, trainer, trainer.convert(X), training.y)


def encode_for(learners: list[Learner], X: Table) -> list[Table]:
    """``X`` for each of ``learners``; those that share their steps encode it once."""
    encoded: dict[int, Table] = {}
    for learner in learners:
        if id(learner.encoding) not in encoded:
            encoded[id(learner.encoding)] = learner.encoding.encode(X)
    return [learner.trainer.convert(encoded[id(learner.encoding)]) for learner in learners]
