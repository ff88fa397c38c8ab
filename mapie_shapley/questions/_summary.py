"""Which features matter on average? Their mean attributions, and what each adds first and last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._coalitions import Floats, empty_and_full, margin_coalitions
from ..conformal.adapters import Split
from ..conformal.fits import Call
from ..games import Attributions, Strategy
from ._attribution import Sharing
from ._budget import Work
from ._confidence_limits import Mean, Variance, without_rounding


def summary(sharing: Sharing) -> Work[pd.DataFrame]:
    """The work behind ``explainer.summary``."""
    sharing = replace(sharing, with_margins=True)
    passes = 1 + sharing.inquiry.needs_halves

    def strategy(max_fits: int | None) -> Strategy:
        return sharing.strategy(None if max_fits is None else max_fits // passes)

    def answer(max_fits: int | None, call: Call) -> pd.DataFrame:
        with sharing.in_stages(chosen := strategy(max_fits), call):
            table = _table(sharing, chosen, call)
        table.attrs["n_fits"] = passes * chosen.n_fits
        return table

    return Work(
        answer,
        lambda: passes * sharing.fewest_fits(),
        lambda max_fits: passes * strategy(max_fits).n_fits,
    )


def _table(sharing: Sharing, strategy: Strategy, call: Call) -> pd.DataFrame:
    inquiry, n_players = sharing.inquiry, len(sharing.inquiry.names)
    result = sharing.allocate(strategy, inquiry.splits(strategy.n_splits), call)
    defined = ~np.isnan(result.values).any(axis=1)  # normalizing leaves some rows without a value
    if not defined.any():
        defined = ~defined  # all figures are then NaN
    values = result.values[defined]
    mean = _mean_attribution(sharing, strategy, result, values, call)
    coalitions = np.vstack([empty_and_full(n_players), margin_coalitions(n_players)])

    def added(split: Split) -> Floats:
        table = inquiry.refitted(split, coalitions, call)[defined]
        none, everything, alone, others = np.split(table, [1, 2, 2 + n_players], axis=1)
        gains = np.hstack([alone - none, everything - others])
        if sharing.normalize:
            gains /= np.where(everything != none, everything - none, np.nan)
        return gains

    margins = inquiry.mean_of(added, strategy.margin_splits)
    first, last = slice(n_players), slice(n_players, None)
    columns = {
        "mean": mean.value,
        "error_std": result.mean_errors,
        "mean_abs": np.abs(values).mean(axis=0),
        "added_first": margins.value[first],
        "added_last": margins.value[last],
        "mean_low": mean.low,
        "mean_high": mean.high,
        "added_last_low": margins.low[last],
        "added_last_high": margins.high[last],
    }
    table = without_rounding(pd.DataFrame(columns, inquiry.names).rename_axis(columns=sharing.name))
    base = float(result.base_values[defined].mean())
    table.attrs = {
        "n_splits": strategy.n_splits if strategy.n_splits > 1 else None,
        "without_features": base,
        "with_features": base + float(mean.value.sum()),
    }
    if strategy.n_splits > 1 and margins.split_error is not None:
        errors = margins.split_error.reshape(2, -1).T
        names = ["added_first", "added_last"]
        table.attrs["error_std"] = pd.DataFrame(errors, inquiry.names, names).to_dict()
    return table.sort_values("mean_abs", ascending=False, kind="stable")


def _mean_attribution(
    sharing: Sharing, strategy: Strategy, result: Attributions, values: Floats, call: Call
) -> Mean:
    inquiry, count, on_halves = sharing.inquiry, strategy.n_splits, None
    if halves := inquiry.halves(count):
        on_halves = Variance(sharing.allocate(strategy, halves, call).split_variance, count - 1)
    sources = inquiry.from_splits(count, Variance(result.split_variance, count - 1), on_halves)
    sources += [inquiry.from_rows(values), Variance(result.estimator_variance)]
    return Mean.of(values.mean(axis=0), sources)
