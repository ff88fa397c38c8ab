"""A Gaussian process that has seen some coalitions of some splits, and what it says of a row.

With the kernel ``k``, its matrix ``K`` between the seen coalitions ``T``, and a row's values ``y``
there, the mean game is the sum of ``c_T k(., T)`` with the *coefficients* ``c = inverse(K) y``.
Each ``k(., T)`` is a game itself, called a *section* of the kernel. Allocation is linear, so with
the sections' allocations ``a``, a player gets ``a' c``. The variance of that is its prior variance
less ``a' inverse(K) a``, times the row's squared *scale* (Rasmussen and Williams, 2006, ch. 2).
"""

from itertools import product

import numpy as np

from ..._coalitions import Bools, Floats, batches
from .._priorities import Priorities
from .._problem import OnProgress
from ._arrival_paths import (
    ArrivalPath,
    allocate_sections,
    allocate_sums,
    arrival_path,
    prior_variance,
)
from ._cholesky import Cholesky
from ._kernel import Term, covariance, stack_splits

_BLOCK_CELLS = 2**22  # numbers in one temporary array: 32 MB
_FEWEST_DRAWN = 20  # random coalitions, for a scale to be estimated from them alone
_USUAL_NODES = 128  # of a path, to size a batch of rows before their paths are known


class Posterior:
    """The fitted process: all that depends on the kernel and the coalitions, but on no row."""

    def __init__(self, terms: list[Term], designs: list[Bools]) -> None:
        self._members, self.blocks = stack_splits(designs)
        self._common = [term for term in terms if not term.own]
        self._own = [term for term in terms if term.own]
        self.factor = Cholesky(covariance(terms, self._members, self.blocks))
        self.nbytes = self.factor.nbytes + self._members.nbytes
        # The factor's diagonal says how well each coalition is predicted from those before it.
        sizes = self._members.sum(axis=1)
        drawn = (sizes > 1) & (sizes < self._members.shape[1] - 1)
        variances = self.factor.diagonal**2
        if drawn.sum() >= _FEWEST_DRAWN:
            variances = np.where(drawn, variances, 0.0)
        self._weights = np.sqrt((variances / variances.sum() + 1 / len(variances)) / 2)[:, None]
        self._one_step = 1 / np.sqrt(variances.sum())

    def residuals(self, whitened: Floats, in_steps: Bools) -> Floats:
        """Shape (coalitions + 1, rows): vectors whose lengths are the rows' scales.

        ``whitened`` is ``factor.whiten(y)``: each coalition's error when it is predicted from those
        before it, in standard deviations. A squared scale is the mean of two estimates: the most
        probable one, and the squared prediction errors at the randomly drawn coalitions over their
        predicted variances. The second holds even where the kernel does not suit a row. A row of
        whole numbers (``in_steps``) may have a step that was not met, so it is given one more.
        """
        return np.vstack([whitened * self._weights, np.where(in_steps, self._one_step, 0.0)])

    def sections(self, path: ArrivalPath) -> Floats:
        """Shape (2, coalitions, players): what a coefficient adds to every split's allocation,
        and what it adds to that of its own split besides."""
        kinds = (self._common, self._own)
        return np.array([allocate_sections(terms, self._members, path) for terms in kinds])

    def allocate_alike(self, coefficients: Floats, sections: Floats) -> Floats:
        """Shape (splits, rows, players), when all rows and splits have the same weights."""
        common = coefficients.T @ sections[0]
        return np.array([common + coefficients[own].T @ sections[1, own] for own in self.blocks])

    def allocate_by_row(self, coefficients: Floats, split: int, priorities: Priorities) -> Floats:
        """Shape (rows, players): one split's allocation, along each row's own path."""
        members, own = self._members, self.blocks[split]
        if len(priorities) == 1:
            sections = self.sections(arrival_path(priorities, by_row=True))
            return self.allocate_alike(coefficients, sections)[split]
        values = []
        for rows in batches(len(priorities), _BLOCK_CELLS // (_USUAL_NODES * len(members))):
            path = arrival_path(priorities[rows], by_row=True)
            common = allocate_sums(self._common, members, path, coefficients[:, rows])
            values.append(
                common + allocate_sums(self._own, members[own], path, coefficients[own, rows])
            )
        return np.vstack(values)

    def covariances(self, path: ArrivalPath, sections: Floats) -> Floats:
        """Shape (players, splits, splits): of the allocations' errors, in a row of unit scale."""
        n_splits = len(self.blocks)
        common, own = (prior_variance(terms, path) for terms in (self._common, self._own))
        result = common[:, None, None] + own[:, None, None] * np.eye(n_splits)
        for players in batches(len(result), _BLOCK_CELLS // (len(self._members) * n_splits)):
            # (coalitions, players, splits): `a` for each split, with the own part in its own block.
            columns = np.repeat(sections[0, :, players, None], n_splits, axis=2)
            for split, block in enumerate(self.blocks):
                columns[block, :, split] += sections[1, block, players]
            whitened = self.factor.whiten(columns.reshape(len(columns), -1))
            explained = np.ascontiguousarray(whitened.reshape(columns.shape).transpose(1, 0, 2))
            result[players] -= explained.transpose(0, 2, 1) @ explained
        return result


class AllocationMap:
    """The linear maps from a posterior to attributions and their errors, for one weight system.

    Where weights differ by row, errors are computed only for the weights of a few rows, the
    ``anchors``. A player then takes its error from the anchor in which it arrives about as early.
    """

    def __init__(
        self, posterior: Posterior, anchors: Priorities, by_row: bool, report: OnProgress
    ) -> None:
        self.by_row = by_row
        # Only equal weights make the integrand a polynomial.
        self.exact_quadrature = not by_row and bool((anchors.weights == 1).all())
        covariances = []
        for anchor in range(len(anchors)):
            path = arrival_path(anchors[anchor : anchor + 1], by_row=by_row)
            self._sections = posterior.sections(path)
            covariances.append(posterior.covariances(path, self._sections))
            report(len(covariances) / len(anchors))
        self._covariances = np.stack(covariances, axis=1)  # (players, anchors, splits, splits)
        self._positions = anchors.positions().T if by_row else np.zeros((len(covariances[0]), 1))
        self.nbytes = self._sections.nbytes + self._covariances.nbytes + self._positions.nbytes

    def allocate(
        self, posterior: Posterior, coefficients: Floats, priorities: list[Priorities]
    ) -> Floats:
        """Shape (splits, rows, players). ``priorities`` are each split's, if they differ by row."""
        if not self.by_row:
            return posterior.allocate_alike(coefficients, self._sections)
        return np.array(
            [
                posterior.allocate_by_row(coefficients, split, own)
                for split, own in enumerate(priorities)
            ]
        )

    def unit_errors(self, factors: Floats, priorities: list[Priorities]) -> Floats:
        """Shape (2, rows, players), for rows of unit scale whose splits are multiplied by
        ``factors`` (splits, rows): the error of the splits' sum, and the root of the sum of their
        variances."""
        shape = (factors.shape[1], len(self._positions))
        # Weights differ between splits too, so each picks its anchors, and the mean is taken.
        by_split = [of_split.positions() for of_split in priorities] or [np.zeros(shape)]
        variances = np.zeros((2, *shape))
        for positions, player in product(by_split, range(shape[1])):
            distances = np.abs(positions[:, player, None] - self._positions[player])
            nearest = np.broadcast_to(distances.argmin(axis=1), shape[0])
            for anchor in np.flatnonzero(np.bincount(nearest)):
                rows = nearest == anchor
                own, covariance = factors[:, rows], self._covariances[player, anchor]
                variances[0, rows, player] += (covariance @ own * own).sum(axis=0)
                variances[1, rows, player] += covariance.diagonal() @ own**2
        variances /= len(by_split)
        return np.sqrt(np.maximum(variances, 0))
