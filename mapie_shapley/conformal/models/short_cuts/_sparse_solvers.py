"""The iterative solvers that scikit-learn uses on sparse input, for many subsets at once.

They stop short of the exact solution, and where they stop is part of the model. Ridge runs
conjugate gradients. LinearRegression runs LSQR, which takes the same steps but stops otherwise.
"""

import numpy as np

from ...._coalitions import Bools, Floats, Ints


def conjugate_gradients(
    gram: Floats,
    subsets: Bools,
    moments: Floats,
    tolerance: float,
    limits: Ints,
    target_norms: Floats | None = None,
) -> Floats:
    """Solves gram[S, S] x = moments[S] for each subset S, in at most ``limits`` steps.

    The method is that of Hestenes and Stiefel (1952). It stops when the residual has shrunk by
    ``tolerance``. With ``target_norms``, it stops as LSQR does (Paige and Saunders, 1982).
    """
    solutions = np.zeros(subsets.shape)
    residuals = moments * subsets
    directions, squares = residuals.copy(), _dot(residuals, residuals)
    enough = tolerance**2 * squares
    # LSQR estimates the design's norm |A| by the root of the trace of the Lanczos matrix. Each
    # step adds a diagonal entry to that, of which one term is carried over from the step before.
    trace, carried = np.zeros(len(subsets)), np.zeros(len(subsets))
    active = np.flatnonzero(squares > 0)
    for taken in range(1, int(limits.max()) + 1):
        if not len(active):
            break
        direction, before = directions[active], squares[active]
        image = direction @ gram * subsets[active]
        step = before / _dot(direction, image)
        solutions[active] += step[:, None] * direction
        residuals[active] -= step[:, None] * image
        squares[active] = after = _dot(residuals[active], residuals[active])
        directions[active] = residuals[active] + (after / before)[:, None] * direction
        if target_norms is None:
            done = after < enough[active]
        else:
            trace[active] += 1 / step + carried[active]
            carried[active] = after / before / step
            solution = solutions[active]
            norm_A, norm_b = np.sqrt(trace[active]), target_norms[active]
            # With the misfit r = b - Ax, LSQR stops once |A'r| <= tolerance |A| |r|, or
            # |r| <= tolerance (|b| + |A| |x|). Here |A'r| is the root of ``after``.
            misfit = np.sqrt(np.maximum(norm_b**2 - _dot(solution, moments[active]), 0))
            done = np.sqrt(after) <= tolerance * norm_A * misfit
            done |= misfit <= tolerance * (norm_b + norm_A * np.sqrt(_dot(solution, solution)))
        active = active[~done & (after > 0) & (taken < limits[active])]
    return solutions


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
