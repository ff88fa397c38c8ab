"""Backward elimination: it starts from all features, and drops the least useful ones in steps.

While there are many, usefulness is the permutation importance of Breiman (2001), which takes
predictions but no fit. That credits both of two copies, so the last steps refit without each
candidate instead.
"""

from collections.abc import Callable

import numpy as np

from ..._coalitions import Bools, Floats, Ints

# For the model on a coalition, the loss after shuffling each of some players, or leaving it out.
Losses = Callable[[Bools, Ints], Floats]

_KEPT_IN_A_STEP = 0.8  # of the features, while they are many
_RIVALS = 3  # refitted in a step, after the first


def counts_on_the_path(n_free: int, n_last: int) -> list[int]:
    """How many of ``n_free`` features are left after each step. The last ones go one by one."""
    counts = [n_free]
    while counts[-1] > n_last:
        counts.append(max(int(_KEPT_IN_A_STEP * counts[-1]), n_last))
    return counts + list(range(counts[-1] - 1, -1, -1))


def count_rejected(n_free: int, n_last: int) -> int:
    """The coalitions that are refitted in the last steps, and do not end up on the path."""
    n_last = min(n_free, n_last)
    return max(n_last - 1, 0) + sum(min(count, _RIVALS) - 1 for count in range(1, n_last))


def order_by_elimination(
    kept: Bools, n_last: int, shuffled: Losses, left_out: Losses | None
) -> list[int]:
    """The players that are not ``kept``, the most useful first.

    The last ``n_last`` are decided by ``left_out``, if it is given.
    """
    present = np.ones_like(kept)
    dropped: list[int] = []
    # What it cost to leave each player out when that was last tried, over the cheapest rival.
    costs = np.full(len(kept), -np.inf)
    for n_left in counts_on_the_path(int((~kept).sum()), n_last)[1:]:
        candidates = np.flatnonzero(present & ~kept)
        n_dropped = len(candidates) - n_left
        if len(candidates) == 1:
            losses = np.zeros(1)
        elif left_out is None or len(candidates) > n_last:
            losses = shuffled(present, candidates)
        else:
            # A feature seldom gets cheaper to drop as others go, so after one pass over all of
            # them only the cheapest are tried again: the lazy greedy rule of Minoux (1978).
            if np.isfinite(costs[candidates]).all():
                candidates = candidates[np.argsort(costs[candidates], kind="stable")[:_RIVALS]]
            losses = left_out(present, candidates)
            costs[candidates] = losses - losses.min()
        least_useful = candidates[np.argsort(losses, kind="stable")[:n_dropped]]
        present[least_useful] = False
        dropped += least_useful.tolist()
    return dropped[::-1]
