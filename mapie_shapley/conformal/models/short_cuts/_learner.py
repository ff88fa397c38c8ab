"""A model bound to its training rows, which fits any coalition in the quickest way allowed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...._coalitions import Bools, Floats
from ...._logging import logger
from ...._types import Estimator
from ...tables import Table, nbytes_of, select
from ..rewriting import FittedStep, Reducible, Training, read_model
from ._encoding import Encoding, encode_once
from ._lean_lightgbm import lean_lightgbm
from ._switches import ShortCut
from ._trainer import VALIDATION_LOCK, Trainer


@dataclass(frozen=True)
class PreparedRows:
    """Rows to predict. They are left as they came if the steps would mix their columns."""

    X: Table
    is_encoded: bool = True

    @property
    def nbytes(self) -> int:
        return nbytes_of(self.X)


@dataclass(frozen=True)
class Trained:
    """A coalition's fitted model, without the steps that all coalitions share."""

    estimator: Estimator
    columns: Bools  # the coalition's
    outputs: Bools  # the encoded columns that it takes
    y: ArrayLike | None = None  # a target of its own, if it may have to be fitted again


@dataclass(frozen=True)
class Learner:
    """Rows are encoded once, with ``encode``, and then serve the fits of all coalitions."""

    whole: Reducible  # the model with all of its steps
    training: Training
    encoding: Encoding
    trainer: Trainer  # of what is left behind the encoding
    X: Table  # encoded for fitting, which for a target encoder is not what ``encode`` gives

    @property
    def short_cuts(self) -> ShortCut:
        once = ShortCut.NONE if self.encoding.head is None else ShortCut.ENCODING_ONCE
        return once | self.trainer.short_cuts

    def encode(self, X: Table) -> PreparedRows:
        return encode_for([self], X)[0]

    def fit(self, columns: Bools, target: Floats | None = None) -> Trained:
        """``target`` takes the place of the training rows' own."""
        y, outputs = self.training.y, self.encoding.outputs(columns)
        if target is not None:
            y = pd.Series(target, y.index) if isinstance(y, pd.Series) else target
        estimator = self.trainer.fit(outputs, self._cut(self.X, outputs), y)
        keeps_target = target is not None and self.encoding.runs_users_code
        return Trained(estimator, columns, outputs, y if keeps_target else None)

    def predict(
        self, fit: Trained, rows: PreparedRows, method: str = "predict", **params: object
    ) -> Floats:
        if rows.is_encoded or not fit.outputs.any():
            X = self._cut(rows.X, fit.outputs)
            return np.asarray(getattr(fit.estimator, method)(X, **params))
        y = self.training.y if fit.y is None else fit.y
        with (
            VALIDATION_LOCK
        ):  # the plain way, since only the coalition's own steps can encode these rows
            model = self.whole.fit(fit.columns, select(self.training.X, fit.columns), y)
            return np.asarray(getattr(model, method)(select(rows.X, fit.columns), **params))

    def needed(self, fit: Trained) -> Bools | None:
        """The columns without which the fit would be another, or None if that is not known."""
        used = self.trainer.used_columns(fit.estimator)
        if used is None:
            return None
        used_outputs = fit.outputs.copy()
        used_outputs[fit.outputs] = used
        if self.encoding.head is None:
            return used_outputs
        # A column is needed if a used output goes when that column alone is left out.
        without_each = self.encoding.outputs(fit.columns & ~np.eye(len(fit.columns), dtype=bool))
        needed = (used_outputs & ~without_each).any(axis=1)
        # An output that any of several columns can give would be missed by that.
        suffices = needed.any() and not (used_outputs & ~self.encoding.outputs(needed)).any()
        return needed if suffices else None

    def _cut(self, encoded: Table, outputs: Bools) -> Table:
        if not outputs.any():  # the constant model wants a column, and ignores it
            return np.zeros((encoded.shape[0], 1))
        return self.encoding.cut(encoded, outputs)


def make_learner(
    model: Estimator,
    constant: Estimator,
    training: Training,
    allowed: ShortCut,
    *,
    fixed_target: bool = True,
) -> Learner:
    """Without ``fixed_target``, each fit brings a target of its own."""
    trail: list[FittedStep | None] = []
    rest = whole = read_model(model, constant, training, trail)
    encoding, X = Encoding(), training.X
    if ShortCut.ENCODING_ONCE in allowed:
        encoding, rest, X = encode_once(whole, trail, training, fixed_target=fixed_target)
    if encoding.runs_users_code:  # on later rows, a column that no tree uses may yet matter
        allowed &= ~ShortCut.SPARE_COLUMNS
    trainer = lean_lightgbm(rest, X, training, allowed) or Trainer(rest)
    return Learner(whole, training, encoding, trainer, trainer.convert(X))


def encode_for(learners: list[Learner], X: Table) -> list[PreparedRows]:
    """``X`` for each of ``learners``; those that share their steps encode it once."""
    encodings = {id(learner.encoding): learner.encoding for learner in learners}
    encoded = {key: encoding.encode_apart(X) for key, encoding in encodings.items()}
    if any(table is None for table in encoded.values()):
        logger.info("Encoding once is off for these rows, since a step mixes their columns.")
    prepared = []
    for learner in learners:
        table = encoded[id(learner.encoding)]
        if table is None:
            prepared.append(PreparedRows(X, is_encoded=False))
        else:
            prepared.append(PreparedRows(learner.trainer.convert(table)))
    return prepared
