"""A Cholesky factor in half the memory of its matrix."""

import numpy as np
from scipy import linalg

from ..._coalitions import Floats, batches

_PANEL = 256


class Cholesky:
    """The lower triangle ``L`` of ``L L' = matrix``, in panels of rows. Overwrites ``matrix``.

    A panel keeps its triangle on the diagonal and what is left of it, but not the zeros.
    """

    def __init__(self, matrix: Floats) -> None:
        lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        self._panels = [
            (rows, lower[rows, : rows.start].copy("F"), lower[rows, rows].copy("F"))
            for rows in batches(len(lower), _PANEL)
        ]
        self.diagonal = lower.diagonal().copy()
        self.nbytes = sum(left.nbytes + corner.nbytes for _, left, corner in self._panels)

    def whiten(self, columns: Floats) -> Floats:
        """``inverse(L) @ columns``, by forward substitution."""
        result = np.empty(columns.shape)
        for rows, left, corner in self._panels:
            rest = columns[rows] - left @ result[: rows.start]
            result[rows] = linalg.solve_triangular(corner, rest, lower=True, check_finite=False)
        return result

    def coefficients(self, whitened: Floats) -> Floats:
        """``inverse(matrix) @ columns``, from ``whiten(columns)`` by back substitution."""
        result = whitened.copy()
        for rows, left, corner in reversed(self._panels):
            result[rows] = linalg.solve_triangular(
                corner, result[rows], trans="T", lower=True, check_finite=False
            )
            result[: rows.start] -= left.T @ result[rows]
        return result
