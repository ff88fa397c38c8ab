"""Which few features are enough? A search orders them, and the rows of ``X`` judge that order."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._checks import is_number
from ..._coalitions import Bools, Floats
from ..._wording import ROUNDING
from ...conformal.adapters import OWN_SPLIT, Split
from ...conformal.fits import Call
from .._confidence_limits import Mean, without_rounding
from .._feature_names import columns_in, names_in
from .._inquiry import Inquiry, warn_of_missing_limits
from ..budget import Work
from ._cautions import warn_if_own_split_loses, warn_if_rows_mislead
from ._search import count_rejected, counts_on_the_path, order_by_elimination
from ._selection import Selection
from ._steering import divide_rows

_FEWEST_ROWS = 4


class _Effort(NamedTuple):
    """How hard a selection works."""

    n_splits: int  # that judge the path, with splits="auto"
    n_refit_splits: int  # on which the last features are refitted; with none, they are shuffled
    n_last: int  # features that are dropped one by one


_DEFAULT_EFFORT = _Effort(8, 3, 16)
_EFFORTS = (
    _Effort(1, 0, 10),
    _Effort(1, 1, 10),
    _Effort(3, 1, 10),
    _Effort(3, 2, 10),
    _Effort(4, 2, 10),
    _Effort(6, 3, 10),
    _DEFAULT_EFFORT,
    _Effort(12, 4, 24),
    _Effort(16, 4, 40),
)


@dataclass(frozen=True)
class Select(Work[Selection]):
    """The work behind ``explainer.select``."""

    kept: Bools
    tolerance: float | None

    def __post_init__(self) -> None:
        tolerance = self.tolerance
        if tolerance is not None and not (is_number(tolerance) and 0 <= tolerance < np.inf):
            raise ValueError(
                "`tolerance` is the share of the value with all features that may be lost. It must "
                f"be a number of at least 0, such as 0.05 for 5%, or None; got {tolerance!r}."
            )
        if self.inquiry.question.value.key == "coverage":
            raise ValueError(
                "`value`: any features reach the coverage that is asked for, so it cannot choose "
                "between them. Leave `value` out, or pass one for which lower is better."
            )

    @property
    def has_enough_rows(self) -> bool:
        return self.inquiry.question.X.shape[0] >= _FEWEST_ROWS

    @property
    def _key(self) -> Hashable:
        return super()._key, self.kept.tobytes()

    def fewest_fits(self) -> int:
        return self._cost(_EFFORTS[0])

    def count_fits(self, max_fits: int | None) -> int:
        return self._cost(self._effort(max_fits))

    def _effort(self, max_fits: int | None) -> _Effort:
        if max_fits is None:
            return _DEFAULT_EFFORT
        best = _EFFORTS[0]
        for effort in _EFFORTS[1:]:
            if self._cost(effort) > max_fits:
                break
            best = effort
        return best

    def _cost(self, effort: _Effort) -> int:
        """The path under every split, and the coalitions that the search tries beside it."""
        n_splits = self.inquiry.n_splits or effort.n_splits
        on_path = len(self._sizes(effort)) * len(self.inquiry.splits_and_subsamples(n_splits))
        rejected = count_rejected(int((~self.kept).sum()), effort.n_last)
        return on_path + rejected * min(effort.n_refit_splits, n_splits)

    def _sizes(self, effort: _Effort) -> list[int]:
        """Of the coalitions on the path, in rising order. A model needs at least one feature."""
        n_kept = int(self.kept.sum())
        counts = counts_on_the_path(len(self.kept) - n_kept, effort.n_last)
        return [n_kept + count for count in reversed(counts) if n_kept + count > 0]

    def _answer(self, max_fits: int | None, call: Call) -> Selection:
        if not self.has_enough_rows:
            raise ValueError(
                f"`X` has too few rows to judge a selection on. Pass {_FEWEST_ROWS} at the very "
                "least, and some hundreds if you can."
            )
        effort = self._effort(max_fits)
        n_splits = self.inquiry.n_splits or effort.n_splits
        call.progress.planned = partial(self.count_missing, max_fits)
        # `predictor` delivers MAPIE's own sets, so those are judged, with no tie shared.
        inquiry = self.inquiry.about(self.inquiry.question.value.as_deployed())
        warn_if_rows_mislead(inquiry, n_splits, call)  # a bad question also shows here, early
        steering, judging = divide_rows(inquiry, n_splits, call)
        left_out = partial(steering.left_out, effort.n_refit_splits)
        free = order_by_elimination(
            self.kept, effort.n_last, steering.shuffled, left_out if effort.n_refit_splits else None
        )
        order = [*np.flatnonzero(self.kept).tolist(), *free]
        return self._judge(judging, order, self._sizes(effort), n_splits, call)

    def _judge(
        self, inquiry: Inquiry, order: list[int], sizes: list[int], n_splits: int, call: Call
    ) -> Selection:
        """The path through the first features of ``order``, and the choice among its coalitions."""
        coalitions = np.argsort(order) < np.array(sizes)[:, None]
        inquiry.fit(coalitions, inquiry.splits_and_subsamples(n_splits), call)

        def means(on: Inquiry) -> Floats:
            tables = (on.refitted(split, coalitions, call) for split in on.splits(n_splits))
            return np.mean([table.mean(axis=0) for table in tables], axis=0)

        def against(other: int) -> Mean:
            def differences(split: Split) -> Floats:
                table = inquiry.refitted(split, coalitions, call)
                return table - table[:, [other]]

            return inquiry.mean_of(differences, n_splits)

        values, loss = means(inquiry), against(-1)
        scale = np.abs(values).max()
        columns = {"difference": loss.value, "low": loss.low, "high": loss.high}
        path = without_rounding(pd.DataFrame(columns, pd.Index(sizes, name="n_features")), scale)
        path.iloc[-1] = 0.0  # all features are compared with themselves
        warn_of_missing_limits(loss, path["high"], call)
        inquiry.warn_if_own_split_only(n_splits, call)
        path.insert(0, "value", values)
        path.insert(0, "features", [[inquiry.names[p] for p in order[:size]] for size in sizes])
        if inquiry.workflow.uncertainty == "undecided":
            undecided = inquiry.workflow.value("undecided", False).as_deployed()
            path["undecided"] = means(inquiry.about(undecided))
        path = path.rename_axis(columns=inquiry.question.value.name)
        path.attrs = {"n_splits": n_splits if n_splits > 1 else None, "tolerance": self.tolerance}

        if self.tolerance is None:  # the one-standard-error rule of Breiman et al. (1984)
            against_best = against(int(values.argmin()))
            slack = np.nan_to_num(against_best.error) + ROUNDING * scale
            chosen = int(np.argmax(against_best.value <= slack))
        else:  # a test of non-inferiority; all features always pass it
            allowed = self.tolerance * abs(values[-1])
            chosen = int(np.argmax(path["high"] <= allowed))
            n_rows = self.inquiry.question.X.shape[0]  # with any that have steered the search
            path.attrs |= _best_guess(path, loss, chosen, allowed, n_rows)
            if n_splits > 1 and inquiry.splits(n_splits)[0].key == OWN_SPLIT.key:
                warn_if_own_split_loses(inquiry, coalitions[[chosen, -1]], self.tolerance, call)
        data = inquiry.workflow.data
        return Selection(
            names_in(coalitions[chosen], data), path, columns=columns_in(coalitions[chosen], data)
        )


def _best_guess(
    path: pd.DataFrame, loss: Mean, chosen: int, allowed: float, n_rows: int
) -> dict[str, int | None]:
    """Fewer features that look as good, but that the evidence is too thin for.

    "best_guess" is their number, or None. "rows_needed" is about how many rows would show it, or
    None if more rows to judge on would not be enough.
    """
    # A guess that is just within the tolerance would exceed it half of the time.
    guess = int(np.argmax(path["difference"] <= allowed / 2))
    if guess >= chosen:
        return {"best_guess": None, "rows_needed": None}
    assert loss.row_error is not None
    difference, margin = loss.value[guess], loss.high[guess] - loss.value[guess]
    # Only the rows' part of the squared margin shrinks, in proportion to their number.
    of_rows = (margin * loss.row_error[guess]) ** 2 / max(loss.error[guess] ** 2, 1e-300)
    room_for_rows = (allowed - max(difference, 0)) ** 2 - (margin**2 - of_rows)
    rows_needed = None
    if room_for_rows > 0.05 * of_rows:
        count = n_rows * of_rows / room_for_rows
        step = 10 ** math.floor(math.log10(count) - 1)  # two digits
        rows_needed = int(math.ceil(count / step) * step)
    return {"best_guess": int(path.index[guess]), "rows_needed": rows_needed}
