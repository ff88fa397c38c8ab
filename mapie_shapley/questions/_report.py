"""What do I show my colleagues? The answers to the other questions, gathered for one page."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import binomtest

from .._checks import RecordedWarnings
from .._coalitions import Ints
from ..conformal.adapters import Value
from ..conformal.fits import OutOfTime, own_values
from ..conformal.tables import take
from ..games import Shapley
from ..report import Estimate, Findings, Report
from ..results import import_shap
from ._inquiry import Inquiry
from ._summary import Summary
from .budget import Budget, spend
from .contrast import Contrast, NothingToContrast

if TYPE_CHECKING:
    import shap

_ROWS_SHOWN = 3
_TIME_FOR_ROWS = 0.3  # of `max_seconds`


def report(
    sharing: Summary,
    values: Sequence[Value],
    labels: Sequence[str],
    budget: Budget,
    said: RecordedWarnings,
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
    table = spend(budget, sharing)
    findings = Findings(
        predictor=str(inquiry.workflow),
        kind="interval" if values[0].key == "width" else "set",
        n_rows=len(labels),
        n_fits=table.attrs["n_fits"],
        n_splits=table.attrs["n_splits"],
        summary=table,
        confidence_level=values[0].level,
        coverage=_coverage(inquiry, values),
        droppable=[],
        dropped=None,
        row_labels=[labels[row] for row in shown],
        n_as_uncertain=int((levels >= levels[shown[-1]]).sum()),
        contrast=contrast,
        warnings=(),
    )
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


def _coverage(inquiry: Inquiry, values: Sequence[Value]) -> Estimate | None:
    """What the user's own predictor reaches on these rows."""
    if (value := next((each for each in values if each.key == "coverage"), None)) is None:
        return None
    question = inquiry.about(value).question
    covered = own_values(inquiry.workflow, question, question.X)
    limits = binomtest(round(covered.sum()), len(covered)).proportion_ci(method="wilson")
    return Estimate(float(covered.mean()), float(limits.low), float(limits.high))
