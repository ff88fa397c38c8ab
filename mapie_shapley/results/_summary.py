"""The table of a result: each feature's mean attribution, and what it adds first and last."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from .._coalitions import Bools, Floats

_ROUNDING = 1e-11  # of the largest number in the table


def summarize(
    values: Floats,
    mean_errors: Floats,
    tables: Sequence[Iterable[Floats]],
    names: Sequence[str],
    normalize: bool,
) -> pd.DataFrame:
    """``tables`` has, for each split and each part of the rows, the values of these coalitions:
    none, all, each player alone, and all but each player."""
    defined = ~np.isnan(values).any(axis=1)  # normalizing leaves some rows without a value
    count = int(defined.sum()) or np.nan
    added = np.array([_added(parts, defined, normalize) for parts in tables]) / count
    first, last = added.mean(axis=0)
    columns = {
        "mean": values[defined].sum(axis=0) / count,
        "error_std": mean_errors,
        "mean_abs": np.abs(values[defined]).sum(axis=0) / count,
        "added_first": first,
        "added_last": last,
    }
    frame = pd.DataFrame(columns, index=list(names))
    # A feature without effect would otherwise turn its columns into powers of ten.
    frame = frame.mask(frame.abs() <= _ROUNDING * frame.abs().max().max(), 0.0)
    if len(tables) > 1:
        errors = added.std(axis=0, ddof=1) / np.sqrt(len(tables))
        frame.attrs["error_std"] = pd.DataFrame(errors.T, names, list(columns)[3:]).to_dict()
    return frame.sort_values("mean_abs", ascending=False, kind="stable")


def _added(parts: Iterable[Floats], defined: Bools, normalize: bool) -> Floats:
    """Shape (2, players): what each adds first and last, summed over the defined rows."""
    sums, start = [], 0
    for table in parts:
        rows, start = defined[start : start + table.shape[1]], start + table.shape[1]
        (none, everything), (alone, others) = table[:2, rows], np.split(table[2:, rows], 2)
        gains = np.array([alone - none, everything - others])
        if normalize:
            gains /= np.where(everything != none, everything - none, np.inf)
        sums.append(gains.sum(axis=2))
    return np.sum(sums, axis=0)
