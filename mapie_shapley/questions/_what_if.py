"""What if only these features were known? Two refits for each split, compared in pairs."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._coalitions import Bools, Floats
from ..conformal.adapters import Split, Value
from ..conformal.fits import Call
from ._budget import Work
from ._confidence_limits import without_rounding
from ._inquiry import Inquiry

# More splits than the default barely narrow the limits, which the sample and the rows then set.
_FEWEST_SPLITS, _SPLITS, _MOST_SPLITS = 3, 16, 32


def what_if(inquiry: Inquiry, kept: Bools, values: Sequence[Value]) -> Work[pd.DataFrame]:
    """The work behind ``explainer.what_if``."""
    per_split = 2 * (1 + inquiry.needs_halves)

    def count_splits(max_fits: int | None) -> int:
        automatic = _SPLITS if max_fits is None else min(max_fits // per_split, _MOST_SPLITS)
        return inquiry.n_splits or automatic

    return Work(
        lambda max_fits, call: compare_with_all(
            inquiry, kept, values, count_splits(max_fits), call
        ),
        lambda: per_split * (inquiry.n_splits or _FEWEST_SPLITS),
        lambda max_fits: per_split * count_splits(max_fits),
    )


def compare_with_all(
    inquiry: Inquiry, kept: Bools, values: Sequence[Value], n_splits: int, call: Call
) -> pd.DataFrame:
    """The table of ``what_if``, over so many splits."""
    pair = np.array([np.ones_like(kept), kept])
    inquiry.fit_for_mean(pair, n_splits, call)

    def figures(value: Value, split: Split) -> Floats:
        table = inquiry.about(value).refitted(split, pair, call)
        return np.hstack([table, np.diff(table)])

    means = [inquiry.mean_of(partial(figures, value), n_splits) for value in values]
    table = pd.DataFrame(
        [[*mean.value, mean.low[-1], mean.high[-1]] for mean in means],
        [value.name for value in values],
        ["all", "subset", "difference", "low", "high"],
    )
    table = table.apply(lambda row: without_rounding(row.to_frame()).squeeze(), axis=1)
    table.attrs["n_splits"] = n_splits if n_splits > 1 else None
    return table
