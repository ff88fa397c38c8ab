"""scikit-learn's LinearRegression and Ridge on many subsets of columns, from one factorization."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from numbers import Real

import numpy as np
from scipy import linalg
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from ...._coalitions import Bools, Floats, Ints
from ...._types import Estimator, Params
from .._fitting import final_step
from ._sparse_solvers import conjugate_gradients

# The normal equations square the condition number. Past this one they are not used.
_MAX_CONDITION = 3e3
_SHORTEST_CHAIN = (
    12  # of nested subsets; fewer are quicker solved together with those of their size
)


def is_least_squares(model: Estimator, fit_params: Params) -> bool:
    """Whether it is LinearRegression or Ridge, behind at most a StandardScaler."""
    steps = [step for _, step in model.steps] if type(model) is Pipeline else [model]
    *scalers, last = steps
    weight_names = {"sample_weight", f"{final_step(model)[0]}sample_weight"}
    if scalers:
        weight_names.add(f"{model.steps[0][0]}__sample_weight")
    direct_ridge = (
        type(last) is Ridge
        and last.solver in ("auto", "cholesky", "svd")
        and isinstance(last.alpha, Real)
        and float(last.alpha) > 0
    )
    return (
        (type(last) is LinearRegression or direct_ridge)
        and not last.positive
        and [type(step) for step in scalers] in ([], [StandardScaler])
        and set(fit_params) <= weight_names
    )


@cache
def _tol_is_a_cutoff() -> bool:
    """Newer scikit-learn drops the singular values below ``tol`` times the largest."""
    model = LinearRegression(fit_intercept=False)
    return hasattr(model, "tol") and model.fit(np.diag([1.0, 1e-9]), [1.0, 1.0]).rank_ == 1


@dataclass(frozen=True)
class ProjectedTargets:
    """All that a solution needs of one target, or of one target per subset."""

    coordinates: Floats  # in the orthonormal basis of the design
    means: Floats
    norms: Floats  # of the centred, weighted targets


class LeastSquares:
    """One least-squares problem, factorized, to be solved for any subset of its columns.

    The centred and weighted design is X = QR. For the columns S and the target y, the
    coefficients b minimize |R[:, S] b - Q'y|, so no subset needs the rows again (Golub and Van
    Loan, Matrix Computations, on least squares by QR). Q'y are the target's *coordinates*, R'R is
    the *gram* matrix, and R'Q'y = X'y are the *moments*.

    A solution holds the coefficients, zero for absent columns, and last the prediction at
    ``origin``. ``may_iterate`` says that some subsets will be sparse.
    """

    def __init__(
        self, model: Estimator, X: Floats, fit_params: Params, origin: Floats, may_iterate: bool
    ) -> None:
        self.may_iterate = may_iterate
        prefix, last = final_step(model)
        weights = fit_params.get("sample_weight", fit_params.get(f"{prefix}sample_weight"))
        weights = np.ones(len(X)) if weights is None else weights
        self._scale = np.ones(X.shape[1])
        if type(model) is Pipeline and len(model.steps) == 2:
            scaler_weights = fit_params.get(f"{model.steps[0][0]}__sample_weight")
            scaler = clone(model.steps[0][1]).set_params(copy=True).set_output(transform="default")
            scaler.fit(X, sample_weight=scaler_weights)
            X, origin = scaler.transform(X), scaler.transform(origin[None])[0]
            self._scale = self._scale if scaler.scale_ is None else scaler.scale_

        self._last, self._weights = last, weights
        # The mean of a constant column is off by rounding, which would pass for a tiny spread.
        counted = X if weights.all() else X[weights > 0]
        is_constant = (counted == counted[0]).all(axis=0)
        mean = np.where(is_constant, counted[0], np.average(X, axis=0, weights=weights))
        centre = mean if last.fit_intercept else np.zeros_like(mean)
        self._origin = origin - centre
        root = np.sqrt(weights)[:, None]  # weighting the squares is scaling the rows by this
        basis, factor = linalg.qr((X - centre) * root, mode="economic", overwrite_a=True)
        self._projection = basis * root
        self._cutoff = 0.0  # singular values below this share of the largest count as zero
        if type(last) is Ridge:  # a penalty is the same as further rows with a target of zero
            factor = np.vstack([factor, np.sqrt(last.alpha) * np.eye(X.shape[1])])
        else:
            self._cutoff = last.tol if _tol_is_a_cutoff() else max(X.shape) * np.finfo(float).eps
        self._factor = factor
        self._gram = factor.T @ factor
        self.well_conditioned = self._no_subset_is_singular()

    def _no_subset_is_singular(self) -> bool:
        """Taking columns away can only narrow the range of the singular values."""
        singular = linalg.svdvals(self._factor)
        if len(singular) < len(self._gram) or singular[-1] <= 2 * self._cutoff * singular[0]:
            return False
        # With columns of unit length, since their scales do the normal equations no harm.
        return np.linalg.cond(self._factor / np.sqrt(np.diag(self._gram))) < _MAX_CONDITION

    def project(self, targets: Floats) -> ProjectedTargets:
        """``targets`` has the shape (1 or subsets, rows)."""
        means = targets @ self._weights / self._weights.sum()
        centred = targets - means[:, None] if self._last.fit_intercept else targets
        iterates = type(self._last) is LinearRegression and self.may_iterate
        # Only LSQR reads the norms. Otherwise any array of their shape will do.
        norms = np.sqrt(centred**2 @ self._weights) if iterates else means
        return ProjectedTargets(centred @ self._projection, means, norms)

    def solve(self, subsets: Bools, targets: ProjectedTargets, sparse: Bools) -> Floats:
        """``sparse`` marks the subsets that scikit-learn would be given as a sparse matrix."""
        coordinates = np.broadcast_to(
            targets.coordinates, (len(subsets), self._projection.shape[1])
        )
        moments = targets.coordinates @ self._factor[: coordinates.shape[1]]
        moments = np.broadcast_to(moments, subsets.shape)
        empty = ~subsets.any(axis=1)
        coefficients = np.zeros(subsets.shape)
        is_direct = ~(sparse | empty)
        direct = slice(None) if is_direct.all() else is_direct  # a slice spares copies
        if self.well_conditioned:
            coefficients[direct] = self._by_gram(subsets[direct], moments[direct])
        else:
            coefficients[direct] = self._by_singular_values(subsets[direct], coordinates[direct])
        if sparse.any():
            norms = np.broadcast_to(targets.norms, len(subsets))
            coefficients[sparse] = self._by_iterating(
                subsets[sparse], moments[sparse], norms[sparse]
            )
        # The empty subset predicts the mean, also for a model without an intercept.
        intercepts = np.where(empty | self._last.fit_intercept, targets.means, 0.0)
        offsets = intercepts + coefficients @ self._origin
        return np.column_stack([coefficients / self._scale, offsets])

    def _by_iterating(self, subsets: Bools, moments: Floats, norms: Floats) -> Floats:
        """With SciPy's limits: twice the columns for LSQR, and ten times for Ridge's solver."""
        sizes, last = subsets.sum(axis=1), self._last
        if type(last) is LinearRegression:
            tolerance = getattr(last, "tol", 1e-6)
            return conjugate_gradients(self._gram, subsets, moments, tolerance, 2 * sizes, norms)
        limits = np.full(len(sizes), last.max_iter) if last.max_iter else 10 * sizes
        return conjugate_gradients(self._gram, subsets, moments, last.tol, limits)

    def _by_singular_values(self, subsets: Bools, coordinates: Floats) -> Floats:
        targets = np.zeros((len(subsets), len(self._factor)))
        targets[:, : coordinates.shape[1]] = coordinates
        coefficients = np.zeros(subsets.shape)
        for subset, target, result in zip(subsets, targets, coefficients, strict=True):
            result[subset] = np.linalg.lstsq(self._factor[:, subset], target, self._cutoff)[0]
        return coefficients

    def _by_gram(self, subsets: Bools, moments: Floats) -> Floats:
        """The normal equations gram[S, S] b = moments[S], for all subsets of one size at once."""
        coefficients = np.zeros(subsets.shape)
        sizes = subsets.sum(axis=1)
        alone = np.ones(len(subsets), dtype=bool)
        for chain in _chains(subsets):
            coefficients[chain] = self._along_chain(subsets[chain], sizes[chain], moments[chain])
            alone[chain] = False
        for size in np.unique(sizes[alone]):
            group = np.flatnonzero(alone & (sizes == size))[:, None]
            columns = np.nonzero(subsets[group[:, 0]])[1].reshape(-1, size)
            # gram[S, S] for each subset. Flat indices are quicker than two index arrays.
            grams = self._gram.take(columns[:, :, None] * len(self._gram) + columns[:, None])
            solution = np.linalg.solve(grams, moments[group, columns][..., None])
            coefficients[group, columns] = solution[..., 0]
        return coefficients

    def _along_chain(self, chain: Bools, sizes: Ints, moments: Floats) -> Floats:
        """The Cholesky factor of the last subset, in order of arrival, holds all the others'.

        With gram = LL', b = inv(L)' inv(L) moments. The leading block of inv(L) is the inverse for
        the leading columns, so each subset only zeroes the entries of those that it lacks.
        """
        order = np.argsort(-chain.sum(axis=0), kind="stable")[: sizes[-1]]
        inverse = linalg.lapack.dtrtri(np.linalg.cholesky(self._gram[order][:, order]), lower=1)[0]
        coefficients = np.zeros(chain.shape)
        coefficients[:, order] = ((moments[:, order] @ inverse.T) * chain[:, order]) @ inverse
        return coefficients


def _chains(subsets: Bools) -> Iterator[slice]:
    """Long runs in which each subset holds the one before, as the prefixes of an order do."""
    breaks = np.flatnonzero((subsets[:-1] & ~subsets[1:]).any(axis=1)) + 1
    edges = np.concatenate([[0], breaks, [len(subsets)]])
    for run in np.flatnonzero(np.diff(edges) >= _SHORTEST_CHAIN):
        yield slice(edges[run], edges[run + 1])
