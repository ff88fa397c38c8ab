"""When LightGBM lets sparse columns share a slot, and what that means for its input.

From 10,000 rows on, it bundles columns although they collide in a few rows. A column that is
never split on can then still overwrite one that is.
"""

import numpy as np
from scipy import sparse

from ...._coalitions import Floats
from ...tables import Table

ROWS_PER_COLLISION = 10_000
_DOMINANT_SHARE = 0.7  # a value this common takes the place of zero as a column's background


def _backgrounds(X: Table) -> tuple[Floats, Floats, Floats]:
    """The columns as an array, their medians, and how common each median is."""
    numbers = X.toarray() if sparse.issparse(X) else X
    medians = np.partition(numbers, len(numbers) // 2, axis=0)[len(numbers) // 2]
    common = (numbers == medians) | (np.isnan(numbers) & np.isnan(medians))
    return numbers, medians, common.mean(axis=0)


def collisions_rule_out_bundles(X: Table, max_bin: int) -> bool:
    """Whether each pair of columns collides in no row, or in far too many to be bundled."""
    if X.shape[0] * X.shape[1] > 10**8:  # too large to make dense
        return False
    numbers, medians, shares = _backgrounds(X)
    blur = 1 / max_bin  # rarer values may share the background's bin
    dominant = shares >= _DOMINANT_SHARE
    doubtful = (shares >= _DOMINANT_SHARE - blur) & ~dominant & (medians != 0)
    if doubtful.any() or np.isnan(medians).any():
        return False
    active = (numbers != np.where(dominant, medians, 0)).astype(np.float32)
    collisions = (active.T @ active)[np.triu_indices(X.shape[1], 1)]
    limit = len(numbers) * (blur + 1 / ROWS_PER_COLLISION)
    return bool(((collisions == 0) | (collisions > limit)).all())


def bins_faster_if_sparse(X: Floats) -> bool:
    return bool(X.size >= 10**6 and np.count_nonzero(X) <= 0.4 * X.size)


def to_sparse(X: Floats) -> Table:
    """Zeros stay written out where they may not be a column's background.

    LightGBM would otherwise fill them in last, and settle collisions in a bundle differently.
    """
    written = X != 0
    written[:, written.mean(axis=0) > 0.5] = True
    starts = np.concatenate([[0], written.sum(axis=1).cumsum()])
    return sparse.csr_matrix((X[written], np.nonzero(written)[1], starts), shape=X.shape)
