"""Logistic regression without scikit-learn's checks, which cost a small fit half of its time.

L-BFGS stops early, at a point that rounding can move. So the objective is computed in
scikit-learn's order and with its compiled loss, and is used only if every bit of a fit agrees.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse, special
from sklearn.linear_model import LogisticRegression
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.extmath import softmax

from ...._coalitions import Bools, Floats
from ...tables import Table, select
from ..rewriting import Reducible, Training
from ._trainer import Runs, Trainer

_MOST_CELLS = 1_000_000  # beyond it the solver's own time is all that counts
_COLUMNS_IN_OTHER_FORMAT = 8


@dataclass(frozen=True)
class Logistic:
    weights: Floats  # (classes, columns), or (1, columns) for two classes
    intercept: Floats

    def predict_proba(self, X: Table) -> Floats:
        scores = X @ self.weights.T + self.intercept
        if not np.isfinite(scores).all():
            raise ValueError("Input X contains NaN or infinity, which LogisticRegression refuses.")
        if len(self.weights) > 1:
            return softmax(scores, copy=False)
        second = special.expit(scores[:, 0])
        return np.column_stack([1 - second, second])


@dataclass(frozen=True)
class LeanLogistic(Trainer):
    labels: Floats  # each row's class, counted from 0
    row_weights: Floats | None

    @property
    def runs(self) -> Runs:
        return Runs.IN_THE_CALLER

    def _train(self, columns: Bools, X: Table, y: Any) -> Any:
        """A fit that does not converge is left to scikit-learn, which warns of it."""
        return self.solve(X) or super()._train(columns, X, y)

    def solve(self, X: Table) -> Logistic | None:
        settings = self.model.part.estimator
        X = sparse.csr_matrix(X) if sparse.issparse(X) else np.ascontiguousarray(X)
        objective = _Objective(X, self.labels, self.row_weights, settings)
        result = optimize.minimize(
            objective,
            np.zeros(np.prod(objective.shape)),
            method="L-BFGS-B",
            jac=True,
            options={
                "maxiter": settings.max_iter,
                "maxls": 50,
                "gtol": settings.tol,
                "ftol": 64 * np.finfo(float).eps,
            },
        )
        weights, intercept = objective.unravel(result.x)
        return Logistic(np.atleast_2d(weights), intercept) if result.status == 0 else None


class _Objective:
    """The mean loss with its penalty, and their gradient."""

    def __init__(self, X: Table, labels: Floats, row_weights: Floats | None, settings: Any) -> None:
        from sklearn._loss import HalfBinomialLoss, HalfMultinomialLoss

        n_classes, self._width = int(labels.max()) + 1, X.shape[1]
        self._X, self._transposed, self._labels, self._row_weights = X, X.T, labels, row_weights
        self._loss = HalfBinomialLoss() if n_classes == 2 else HalfMultinomialLoss(None, n_classes)
        self._total = len(labels) if row_weights is None else float(row_weights.sum())
        by_alpha = isinstance(settings.C, str)  # from scikit-learn 1.10 on, C is "deprecated"
        self._penalty = settings.alpha / self._total if by_alpha else 1 / (settings.C * self._total)
        self.shape = (n_classes,) * (n_classes > 2) + (self._width + settings.fit_intercept,)

    def unravel(self, flat: Floats) -> tuple[Floats, Any]:
        table = flat.reshape(self.shape, order="F")
        return table[..., : self._width], table[..., -1] if self.shape[-1] > self._width else 0.0

    def __call__(self, flat: Floats) -> tuple[float, Floats]:
        weights, intercept = self.unravel(flat)
        losses, slopes = self._loss.loss_gradient(
            self._labels, self._X @ weights.T + intercept, self._row_weights
        )
        slopes /= self._total
        by_rows = slopes.ndim == 1 or sparse.issparse(self._X)
        pull = (self._transposed @ slopes).T if by_rows else slopes.T @ self._X
        gradient = np.empty(self.shape, order="F")
        gradient[..., -1] = slopes.sum(axis=0)  # overwritten if there is no intercept
        gradient[..., : self._width] = pull + self._penalty * weights
        squares = (raveled := weights.ravel(order="K")) @ raveled
        loss = losses.sum() / self._total + 0.5 * self._penalty * squares
        return float(loss), gradient.ravel(order="F")


def lean_logistic(model: Reducible, X: Table, training: Training) -> LeanLogistic | None:
    """The short cut, if it finds the same coefficients as the user's model."""
    estimator = model.part.estimator
    if not (
        type(estimator) is LogisticRegression
        and estimator.solver in ("auto", "lbfgs")
        and set(model.fit_params) <= {"sample_weight"}
        and (isinstance(X, np.ndarray) or sparse.issparse(X))
        and X.dtype == np.float64
        and X.size <= _MOST_CELLS
    ):
        return None
    try:
        labels = np.unique(training.y, return_inverse=True)[1].astype(float)
        lean = LeanLogistic(model, labels, _row_weights(model, training.y))
        # An encoder's output may be sparse for one coalition, and dense for the next.
        few = select(X, slice(-_COLUMNS_IN_OTHER_FORMAT, None))
        other = few.toarray() if sparse.issparse(X) else sparse.csr_matrix(few)
        return lean if all(_is_the_same(lean, table, training.y) for table in (X, other)) else None
    except Exception:  # scikit-learn has moved its loss, or will say what is wrong with the input
        return None


def _row_weights(model: Reducible, y: Any) -> Floats | None:
    given, by_class = model.fit_params.get("sample_weight"), model.part.estimator.class_weight
    if given is None and by_class is None:
        return None
    return compute_sample_weight(by_class, y) * (1.0 if given is None else np.asarray(given, float))


def _is_the_same(lean: LeanLogistic, X: Table, y: Any) -> bool:
    if (ours := lean.solve(X)) is None:  # it would warn in many fits, which workers do only once
        return False
    theirs = lean.model.fit(np.ones(X.shape[1], dtype=bool), X, y)
    return np.array_equal(ours.weights, theirs.coef_) and np.allclose(
        ours.predict_proba(X), theirs.predict_proba(X), rtol=0, atol=1e-14
    )
