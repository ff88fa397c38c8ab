"""A learner whose model is least squares, fitted on many coalitions at once."""

import numpy as np
from scipy import sparse
from sklearn.linear_model import Ridge

from ...._coalitions import Bools, Floats
from ...._threads import one_blas_thread
from ...tables import Table, is_frame, to_numbers
from .._fitting import final_step
from ._learner import Learner, PreparedRows
from ._least_squares import LeastSquares, is_least_squares
from ._precision import widens_floats

# A sparse table is made dense to be factorized, which is done only up to this size.
_MOST_COLUMNS = 2_000
_MOST_CELLS = 10**8


class LinearLearner:
    """Solves a learner's least-squares problem for many coalitions at once.

    A fit is one line of ``width`` numbers, which times a ``design`` gives the predictions.
    ``tolerance`` is how far rounding can move an interval from a refit's, as a share of its width.
    """

    def __init__(self, learner: Learner, X: Floats, may_be_sparse: bool) -> None:
        self.learner = learner
        self.width = X.shape[1] + 1
        self._origin = X.mean(axis=0)
        model = learner.trainer.model
        self._solver = LeastSquares(
            model.tree.estimator, X, model.fit_params, self._origin, may_be_sparse
        )
        self._target = self._solver.project(np.asarray(learner.training.y)[None])
        self.well_conditioned = self._solver.well_conditioned
        # Rounding can move the step at which an iterative solver stops.
        self.tolerance = 1e-2 if may_be_sparse else 1e-6

    def design(self, rows: PreparedRows) -> Floats:
        """Shape (width, rows). Raises ValueError for rows that have to go to scikit-learn."""
        X = _dense(rows.X) if rows.is_encoded else None
        if X is None or not np.isfinite(X).all():
            raise ValueError("The rows hold NaN, infinity or text, or cannot be encoded once.")
        design = np.ones((self.width, len(X)))
        np.subtract(X.T, self._origin[:, None], out=design[:-1])
        return design

    def fit(self, columns: Bools, targets: Floats | None = None) -> Floats:
        """``targets``, of shape (coalitions, rows), replace the learner's own."""
        encoding = self.learner.encoding
        outputs = encoding.outputs(columns)
        projected = self._target if targets is None else self._solver.project(targets)
        return self._solver.solve(outputs, projected, encoding.is_sparse(self.learner.X, outputs))


def linear_learner(learner: Learner) -> LinearLearner | None:
    """The short cut, if it suits the model and its rows."""
    model, (n_rows, width) = learner.trainer.model.tree.estimator, learner.X.shape
    if not is_least_squares(model, learner.trainer.model.fit_params):
        return None
    head = learner.encoding.head
    may_be_sparse = sparse.issparse(learner.X) or (head is not None and head.varies_in_format)
    if may_be_sparse:
        last = final_step(model)[1]
        # With more columns than rows, Ridge solves the dual problem, and stops elsewhere.
        other_solver = type(last) is Ridge and (last.solver != "auto" or width > n_rows)
        if other_solver or width > _MOST_COLUMNS or n_rows * width > _MOST_CELLS:
            return None
    X = _dense(learner.X)
    # In float32, scikit-learn's own rounding is part of the answer.
    if X is None or X.dtype != float or widens_floats(learner.X, X) or not np.isfinite(X).all():
        return None
    with one_blas_thread():
        return LinearLearner(learner, X, may_be_sparse)


def _dense(X: Table) -> Floats | None:
    if sparse.issparse(X):
        X = X.toarray()
    return to_numbers(X if is_frame(X) else np.asarray(X))
