"""What if only these features were known? Two refits for each split, compared in pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._coalitions import Bools, Floats
from ..conformal.adapters import Split, Value
from ..conformal.fits import Call
from ._confidence_limits import Mean, without_rounding
from ._inquiry import warn_of_missing_limits
from .budget import Fits, Work

# More splits than the default barely narrow the limits, which the sample and the rows then set.
_FEWEST_SPLITS, _SPLITS, _MOST_SPLITS = 3, 16, 32
_NOTABLY_LARGER = 1.02  # a deployed size, over that with shared ties


@dataclass(frozen=True)
class WhatIf(Work[pd.DataFrame]):
    """The work behind ``explainer.what_if``. The first of ``values`` is the width or the size."""

    kept: Bools
    values: Sequence[Value]

    def fewest_fits(self) -> int:
        return self._fits_on(self.inquiry.n_splits or 1)

    def count_fits(self, max_fits: int | None) -> int:
        return self._fits_on(self._count_splits(max_fits))

    def planned_fits(self, max_fits: int | None) -> Fits:
        splits = self.inquiry.splits_and_subsamples(self._count_splits(max_fits))
        return [(split, self._pair) for split in splits]

    @property
    def _pair(self) -> Bools:
        return np.array([np.ones_like(self.kept), self.kept])

    def _fits_on(self, n_splits: int) -> int:
        return 2 * len(self.inquiry.splits_and_subsamples(n_splits))

    def _count_splits(self, max_fits: int | None) -> int:
        if self.inquiry.n_splits or max_fits is None:
            return self.inquiry.n_splits or _SPLITS
        affordable = max_fits * _FEWEST_SPLITS // self._fits_on(_FEWEST_SPLITS)
        return min(affordable, _MOST_SPLITS) if affordable >= _FEWEST_SPLITS else 1

    def _answer(self, max_fits: int | None, call: Call) -> pd.DataFrame:
        n_splits, lines = self._count_splits(max_fits), {}
        for value in self.values:
            # Without any feature there is no predictor to deploy, only a baseline.
            mean = self._compare(value.as_deployed() if self.kept.any() else value, n_splits, call)
            # All features are compared with themselves, which leaves no doubt.
            limits = [0.0, 0.0] if self.kept.all() else [mean.low[-1], mean.high[-1]]
            warn_of_missing_limits(mean, limits, call)
            lines[value.name] = [*mean.value, *limits]
        self.inquiry.warn_if_own_split_only(n_splits, call)
        table = pd.DataFrame(lines, ["all", "subset", "difference", "low", "high"])
        table = table.apply(lambda line: without_rounding(line.to_frame()).squeeze()).T
        self._warn_of_ties(table.iloc[0]["subset"], n_splits, call)
        table.attrs["n_splits"] = n_splits if n_splits > 1 else None
        if self.inquiry.workflow.uncertainty == "undecided":
            undecided = self.inquiry.workflow.value("undecided", False).as_deployed()
            with_all, subset, _ = self._compare(undecided, n_splits, call).value.tolist()
            table.attrs["undecided"] = {"all": with_all, "subset": subset}
        return table

    def _compare(self, value: Value, n_splits: int, call: Call) -> Mean:
        """The value with all features, that with the kept ones, and their difference."""
        inquiry = self.inquiry.about(value)

        def figures(split: Split) -> Floats:
            table = inquiry.refitted(split, self._pair, call)
            return np.hstack([table, np.diff(table)])

        return inquiry.mean_of(figures, n_splits)

    def _warn_of_ties(self, deployed: float, n_splits: int, call: Call) -> None:
        """Attributions share ties, so they make less of this loss than the table does."""
        if self.values[0].key != "size":
            return
        shared = self._compare(self.values[0], n_splits, call).value[1]
        if deployed > _NOTABLY_LARGER * shared:
            call.warn_once(
                "deployed size",
                f"With these features many conformity scores tie, and MAPIE admits them all. The "
                f"table has the size that would be deployed, {deployed:.2f}. With the ties broken, "
                f"as any continuous column would do, it would be {shared:.2f}.",
            )
