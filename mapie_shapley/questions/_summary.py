"""Which features matter on average? Their mean attributions, and what each adds first and last."""

import numpy as np
import pandas as pd

from .._coalitions import Bools, Floats, empty_and_full, margin_coalitions
from ..conformal.adapters import Split
from ..conformal.fits import Call
from ..games import Attributions, Strategy
from ._attribution import AllocationWork
from ._confidence_limits import Mean, Variance, without_rounding
from ._inquiry import warn_of_missing_limits


class Summary(AllocationWork[pd.DataFrame]):
    """The work behind ``explainer.summary``."""

    with_margins = True

    def splits(self, count: int) -> list[Split]:
        return self.inquiry.splits_and_subsamples(count)

    def _answer(self, max_fits: int | None, call: Call) -> pd.DataFrame:
        inquiry, strategy = self.inquiry, self.strategy(max_fits)
        result = self.allocate(strategy, inquiry.splits(strategy.n_splits), call)
        defined = ~np.isnan(result.values).any(axis=1)  # normalizing leaves some rows undefined
        if not defined.any():
            defined = ~defined  # all figures are then NaN
        mean = self._mean_attribution(strategy, result, defined, call)
        added = self._added_first_and_last(strategy, defined, call)
        inquiry.warn_if_own_split_only(strategy.n_splits, call)
        warn_of_missing_limits(mean, mean.low[np.isfinite(mean.value)], call)
        warn_of_missing_limits(added, added.low[1][np.isfinite(added.value[1])], call)

        columns = {
            "mean": mean.value,
            "error_std": result.mean_errors,
            "mean_abs": np.abs(result.values[defined]).mean(axis=0),
            "added_first": added.value[0],
            "added_last": added.value[1],
            "mean_low": mean.low,
            "mean_high": mean.high,
            "added_last_low": added.low[1],
            "added_last_high": added.high[1],
        }
        table = without_rounding(
            pd.DataFrame(columns, inquiry.names).rename_axis(columns=self.name)
        )
        base = float(result.base_values[defined].mean())
        table.attrs = {
            "n_fits": self.count_fits(max_fits),
            "n_splits": strategy.n_splits if strategy.n_splits > 1 else None,
            "without_features": base,
            "with_features": base + float(mean.value.sum()),
        }
        if strategy.n_splits > 1 and added.split_error is not None:
            errors = pd.DataFrame(added.split_error.T, inquiry.names, ["added_first", "added_last"])
            table.attrs["error_std"] = errors.to_dict()
        return table.sort_values("mean_abs", ascending=False, kind="stable")

    def _mean_attribution(
        self, strategy: Strategy, result: Attributions, rows: Bools, call: Call
    ) -> Mean:
        count, between_subsamples = strategy.n_splits, None
        if subsamples := self.inquiry.subsamples(count):
            on_subsamples = self.allocate(strategy, subsamples, call)
            between_subsamples = Variance(on_subsamples.split_variance, count - 1)
        return self.inquiry.with_limits(
            result.values[rows],
            count,
            Variance(result.split_variance, count - 1),
            between_subsamples,
            of_estimator=Variance(result.estimator_variance),
            moderate=True,
        )

    def _added_first_and_last(self, strategy: Strategy, rows: Bools, call: Call) -> Mean:
        """Of shape (2, features). These come from real fits, whatever the method."""
        n_players = len(self.inquiry.names)
        coalitions = np.vstack([empty_and_full(n_players), margin_coalitions(n_players)])

        def added(split: Split) -> Floats:
            table = self.inquiry.refitted(split, coalitions, call)[rows]
            none, everything, alone, all_others = np.split(table, [1, 2, 2 + n_players], axis=1)
            gains = np.stack([alone - none, everything - all_others], axis=1)
            if self.normalize:
                gains /= np.where(everything != none, everything - none, np.nan)[:, None]
            return gains

        return self.inquiry.mean_of(added, strategy.margin_splits, moderate=True)
