"""How the user's own predictor does, overall and for whom: its coverage and its uncertainty."""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import binom

from ...conformal.adapters import Workflow
from ...report import Coverage, Estimate, Group, Omitted, Uncertainty
from .._confidence_limits import chance_of_so_few_covered
from ..segments import FEWEST_ROWS_TO_SEARCH, SIDES, Segment, segment_table
from ._predictions import Predictions, about
from ._rows import are_alike

_FALSE_ALARMS = 0.01  # for a sound predictor
# With enough rows any gap is clear. So the misses must also be this many times those that the
# level allows: at 90%, a coverage under 88% for all rows, and under 85% for a part of them.
_FAILS_OVERALL, _FAILS_IN_PART = 1.2, 1.5


def coverage(predictions: Predictions, deadline: float | None) -> Coverage | None:
    by_row, level = predictions.by_row, predictions.level
    if "coverage" not in by_row:
        return None
    omitted = _why_no_search(predictions, deadline)
    overall, *segments = _lines(predictions, "coverage", None if omitted is None else [])
    classes = _lines(predictions, "coverage", _classes(predictions))[1:]
    if level is not None:
        failed = _has_failed(overall, level, predictions.inquiry.workflow)
        overall = replace(overall, falls_short=failed)
        segments = [replace(each, falls_short=_is_short(each, level)) for each in segments]
        classes = [_judged_class(each, level, len(classes)) for each in classes]
    when_decided = math.nan
    if "undecided" in by_row and not by_row["undecided"].all():
        is_wrong = (by_row["undecided"] == 0) & (by_row["coverage"] == 0)
        classes = [replace(each, wrongly_sure=is_wrong[each.rows].mean()) for each in classes]
        when_decided = float(by_row["coverage"][by_row["undecided"] == 0].mean())
    return Coverage(overall, segments, omitted, classes, when_decided)


def _has_failed(overall: Group, level: float, workflow: Workflow) -> bool:
    """Whether so few rows are covered that a sound predictor would hardly ever do as badly."""
    chance = chance_of_so_few_covered(overall.mean.value, overall.n_rows, level, workflow.data)
    if chance >= _FALSE_ALARMS:
        return False
    # That takes the rows for independent, so the limits, which allow for runs of misses, must
    # agree. But where rows should be independent, a long run of misses is itself the failure.
    should_be_independent = workflow.has_random_splits and not workflow.has_groups
    if should_be_independent and 1 - overall.mean.value > _FAILS_IN_PART * (1 - level):
        return True
    return _is_short(overall, level, _FAILS_OVERALL)


def uncertainty(predictions: Predictions, deadline: float | None) -> Uncertainty:
    by_row, measure = predictions.by_row, predictions.measure
    all_alike = are_alike(by_row[measure])
    omitted = Omitted("all alike") if all_alike else _why_no_search(predictions, deadline)
    overall, *segments = _lines(predictions, measure, None if omitted is None else [])
    found = Uncertainty(measure, overall, all_alike, segments, omitted)
    if "undecided" not in by_row:
        return found
    return replace(found, undecided=by_row["undecided"].mean(), empty=np.mean(by_row["size"] == 0))


def _is_short(group: Group, level: float, factor: float = _FAILS_IN_PART) -> bool:
    return bool(group.mean.high < level and 1 - group.mean.value > factor * (1 - level))


def _judged_class(group: Group, level: float, n_classes: int) -> Group:
    """Unlike a segment's, its limits do not allow for being one of many: Bonferroni's does."""
    chance = binom.cdf(round(group.mean.value * group.n_rows), group.n_rows, level)
    return replace(group, falls_short=_is_short(group, level) and chance * n_classes < 0.05)


def _why_no_search(predictions: Predictions, deadline: float | None) -> Omitted | None:
    if len(predictions.positions) < FEWEST_ROWS_TO_SEARCH:
        return Omitted("few rows")
    if deadline is not None and time.monotonic() > deadline:
        return Omitted("budget")
    return None


def _classes(predictions: Predictions) -> list[Segment]:
    data, y = predictions.inquiry.workflow.data, predictions.inquiry.question.y
    if not data.has_one_class_per_row:
        return []
    return [Segment(str(label), np.flatnonzero(y == label)) for label in pd.unique(y)]


def _lines(predictions: Predictions, name: str, groups: list[Segment] | None) -> list[Group]:
    """All rows, and then these groups, or with None the segments that a search finds."""
    inquiry, by_row = about(predictions.inquiry, name), predictions.by_row
    sides = {side: by_row[side] for side in SIDES if side in by_row and name == "coverage"}
    table = segment_table(inquiry.workflow, inquiry.question, by_row[name], groups, sides)
    return [
        Group(
            str(words),
            rows,
            Estimate(line["value"], line["low"], line["high"]),
            line["others"],
            line.get("below", math.nan),
            line.get("above", math.nan),
        )
        for (words, line), rows in zip(table.iterrows(), table.attrs["rows"], strict=True)
    ]
