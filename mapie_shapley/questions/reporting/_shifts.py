"""How does a column differ between two batches? By the condition whose share differs most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import fisher_exact, ks_2samp

from ..._coalitions import Bools
from ..._wording import format_feature_value
from ...conformal.tables import Data, Table, column_of
from ...report import Shift

_FALSE_ALARMS = 0.025


@dataclass(frozen=True)
class TestedShift:
    """A shift, and the chance of one as large between two samples of the same population."""

    shift: Shift
    p_value: float

    @property
    def is_clear(self) -> bool:
        return self.p_value < _FALSE_ALARMS

    def among(self, n_tests: int) -> "TestedShift":
        """Bonferroni's correction, for having been picked from so many."""
        return TestedShift(self.shift, n_tests * self.p_value)

    @property
    def size(self) -> float:
        return abs(self.shift.shares[1] - self.shift.shares[0])


def shifts_between(data: Data, before: Table, now: Table) -> dict[str, TestedShift]:
    """For each feature. A group is told by the column that moved most surely."""
    found: dict[str, TestedShift] = {}
    for position, column in enumerate(data.column_names):
        feature = data.player_names[data.player_of_column[position]]
        tested = shift_of(feature, column, column_of(before, position), column_of(now, position))
        tested = tested.among(len(data.column_names))
        if feature not in found or tested.p_value < found[feature].p_value:
            found[feature] = tested
    return found


def shift_of(feature: str, column: str, before: pd.Series, now: pd.Series) -> TestedShift:
    """``feature`` is the column itself, or the group that it belongs to."""
    tried = []
    if before.hasnans or now.hasnans:
        tried.append(_tested(feature, f"{column} is missing", before.isna(), now.isna()))
    is_ordered = before.dtype.kind in "iufMm" and now.dtype.kind in "iufMm"
    if before.notna().any() and now.notna().any():
        compare = _of_ordered_values if is_ordered else _of_labels
        tried.append(compare(feature, column, before, now))
    return min(tried, key=lambda each: (each.p_value, -each.size)).among(len(tried))


def _of_ordered_values(feature: str, column: str, before: pd.Series, now: pd.Series) -> TestedShift:
    """Kolmogorov and Smirnov's test finds the cut at which two distributions differ most."""
    known = before.dropna(), now.dropna()
    codes, values = pd.factorize(pd.concat(known), sort=True)  # ranks, which dates have too
    ranks = np.split(codes, [len(known[0])])
    test = ks_2samp(*ranks, method="asymp")
    cut = int(test.statistic_location)
    shares = np.sum(ranks[0] > cut) / len(before), np.sum(ranks[1] > cut) / len(now)
    medians = [_written(values[int(np.quantile(each, 0.5, method="lower"))]) for each in ranks]
    shift = Shift(feature, f"{column} > {_written(values[cut])}", shares, (medians[0], medians[1]))
    return TestedShift(shift, float(np.nan_to_num(test.pvalue, nan=1)))


def _of_labels(feature: str, column: str, before: pd.Series, now: pd.Series) -> TestedShift:
    before, now = (each.astype(object).map(str, na_action="ignore") for each in (before, now))
    gaps = (now.value_counts() / len(now)).sub(before.value_counts() / len(before), fill_value=0)
    label = gaps.abs().idxmax()
    tested = _tested(feature, f"{column} = {_written(label)}", before == label, now == label)
    return tested.among(len(gaps))


def _tested(feature: str, condition: str, before: Bools, now: Bools) -> TestedShift:
    """Fisher's exact test of the rows that meet a condition in each batch."""
    counts = [[np.sum(meets), np.sum(~meets)] for meets in (before, now)]
    shift = Shift(feature, condition, (float(np.mean(before)), float(np.mean(now))))
    return TestedShift(shift, float(fisher_exact(counts).pvalue))


def _written(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return format_feature_value(value)
