"""What do I show my colleagues? The answers to the other questions, gathered for one page."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from .._checks import Said
from .._coalitions import Ints
from ..conformal.adapters import Value
from ..conformal.fits import Call, OutOfTime, own_values
from ..conformal.tables import take
from ..games import Shapley
from ..report import Estimate, Findings, Report
from ..results import import_shap
from ._attribution import Sharing
from ._budget import Budget, Work, spend
from ._inquiry import Inquiry
from ._summary import summary
from ._what_if import compare_with_all
from .contrast import Contrast, NothingToContrast

if TYPE_CHECKING:
    import shap

_ROWS_SHOWN = 3
_TIME_FOR_ROWS = 0.3  # of `max_seconds`
_SHARES_DROPPED = (1, 2 / 3, 1 / 3)  # of the candidates, tried in turn
_FEWEST_DROP_SPLITS, _DROP_SPLITS, _DROP_SHARE = 3, 8, 0.15  # the share is of `max_fits`


def report(
    sharing: Sharing, values: Sequence[Value], labels: Sequence[str], budget: Budget, said: Said
) -> Report:
    """``values`` are those of ``what_if``, the width or size first. ``said`` gathers warnings."""
    if sharing.normalize:
        raise ValueError("`normalize`: a report speaks in the value's own unit. Leave it out.")
    inquiry = sharing.inquiry
    import_shap()
    uncertain = inquiry.about(values[0])
    levels = own_values(inquiry.workflow, uncertain.question, uncertain.question.X)
    shown = np.argsort(-levels, kind="stable")[:_ROWS_SHOWN]
    contrast = _reasons(uncertain, shown, budget)
    of_summary, passes = summary(sharing), 1 + inquiry.needs_halves
    per_split = (len(_SHARES_DROPPED) + 1) * passes

    def drop_splits(max_fits: int | None) -> int:
        affordable = _DROP_SPLITS if max_fits is None else int(_DROP_SHARE * max_fits) // per_split
        return inquiry.n_splits or min(max(affordable, _FEWEST_DROP_SPLITS), _DROP_SPLITS)

    def for_summary(max_fits: int) -> int:
        return max(max_fits - per_split * drop_splits(max_fits), of_summary.fewest())

    def answer(max_fits: int | None, call: Call) -> Findings:
        table = of_summary.answer(None if max_fits is None else for_summary(max_fits), call)
        spare = None if max_fits is None else (max_fits - for_summary(max_fits)) // per_split
        n_splits = drop_splits(None) if spare is None else spare
        droppable, dropped, n_tried = _droppable(inquiry, table, values, n_splits, call)
        return Findings(
            predictor=str(inquiry.workflow),
            kind="interval" if values[0].key == "width" else "set",
            n_rows=len(labels),
            n_fits=table.attrs["n_fits"] + n_tried * n_splits * passes,
            n_splits=table.attrs["n_splits"],
            summary=table,
            confidence_level=values[0].level,
            coverage=_coverage(inquiry, values),
            droppable=droppable,
            dropped=dropped,
            row_labels=[labels[row] for row in shown],
            n_as_uncertain=int((levels >= levels[shown[-1]]).sum()),
            contrast=contrast,
            warnings=(),
        )

    work = Work(
        answer,
        lambda: of_summary.fewest() + per_split * drop_splits(0),
        lambda max_fits: of_summary.n_fits(for_summary(max_fits)),
    )
    findings = spend(budget, work, inquiry.pool)
    return Report(replace(findings, warnings=[message for message, _ in said]))


def _reasons(inquiry: Inquiry, rows: Ints, budget: Budget) -> "shap.Explanation | str":
    """The contrast of these rows, or why there is none."""
    workflow, question = inquiry.workflow, inquiry.question
    question = replace(question, X=take(question.X, rows), y=None)
    try:
        with inquiry.pool.call(budget.deadline(_TIME_FOR_ROWS)) as call:
            contrast = Contrast(workflow, question, None, call)
            if not contrast.all_alike:
                return contrast.of_rows(Shapley(), "auto")
        why = (
            f"gives every row the same {question.value.name}, so none is less certain than another"
        )
    except NothingToContrast:
        why = "does not judge each row on its own, so no reasons can be given for single rows"
    except OutOfTime:
        why = "was too slow to give reasons for single rows in the time that was allowed"
    return f"This model {why}."


def _droppable(
    inquiry: Inquiry, table: pd.DataFrame, values: Sequence[Value], n_splits: int, call: Call
) -> tuple[list[str], pd.DataFrame | None, int]:
    """Features that can go together, what dropping them does, and how many sets were tried.

    Of two copies neither adds anything last, so all such features together may be too many. The
    ones with the largest attributions are then given back.
    """
    adds = table["added_last_high"] < 0
    if inquiry.question.value.key not in ("width", "size", "interval_score"):
        adds |= table["added_last_low"] > 0
    candidates = [name for name in table.index[:0:-1] if not adds[name]]
    counts = sorted({round(share * len(candidates)) for share in _SHARES_DROPPED} - {0})
    names, dropped, n_tried = [], None, 0
    for count in reversed(counts):
        names, n_tried = candidates[:count], n_tried + 1
        kept = np.array([name not in names for name in inquiry.names])
        dropped = compare_with_all(inquiry, kept, values, n_splits, call)
        costs = dropped.drop(index="coverage", errors="ignore")
        if (2 * costs["difference"] <= costs["high"] - costs["difference"]).all():
            break  # within about one standard error of no loss
    return names, dropped, n_tried


def _coverage(inquiry: Inquiry, values: Sequence[Value]) -> Estimate | None:
    """What the user's own predictor reaches on these rows."""
    if (value := next((each for each in values if each.key == "coverage"), None)) is None:
        return None
    question = inquiry.about(value).question
    covered = own_values(inquiry.workflow, question, question.X)
    limits = binomtest(round(covered.sum()), len(covered)).proportion_ci(method="wilson")
    return Estimate(float(covered.mean()), float(limits.low), float(limits.high))
