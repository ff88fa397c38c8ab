"""The table of a result: each feature's mean attribution, and what it adds first and last."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from .._coalitions import Floats


def summarize(
    values: Floats,
    mean_errors: Floats,
    tables: Sequence[Iterable[Floats]],
    names: Sequence[str],
    *,
    normalize: bool,
) -> pd.DataFrame:
    """``tables`` has, for each split and each part of the rows, the values of these coalitions:
    none, all, each player alone, and all but each player."""
    defined = ~np.isnan(values).any(axis=1)  # normalizing leaves some rows without a value
    added, count = np.zeros((2, len(names))), int(defined.sum()) or np.nan
    for parts in tables:
        start = 0
        for table in parts:
            rows, start = defined[start : start + table.shape[1]], start + table.shape[1]
            (none, everything), alone, others = np.split(table[:, rows], [2, 2 + len(names)])
            gains = np.array([alone - none, everything - others])
            added += (gains / (everything - none) if normalize else gains).sum(axis=2)
    first, last = added / (count * len(tables))
    columns = {
        "mean": values[defined].sum(axis=0) / count,
        "error_std": mean_errors,
        "mean_abs": np.abs(values[defined]).sum(axis=0) / count,
        "added_first": first,
        "added_last": last,
    }
    frame = pd.DataFrame(columns, index=pd.Index(names, name="feature"))
    return frame.sort_values("mean_abs", ascending=False, kind="stable")
