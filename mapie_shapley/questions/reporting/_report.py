"""Gather a page's findings: first all that needs no refit, and then what the budget allows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import RecordedWarnings, recording_warnings, warn
from ...conformal.tables import Table
from ...report import Findings, Omitted, Report
from .._summary import Summary
from ..budget import Budget, LeftOut, Work, spend_on_parts
from ..selection import Select
from . import _rows
from ._change import change
from ._dropping import dropping
from ._groups import coverage, uncertainty
from ._predictions import Predictions, about, deadline, predict

# The most of `max_seconds` that each part may take. What they leave goes to the refits.
_TIME_TO_PREDICT, _TIME_TO_COMPARE, _TIME_FOR_REASONS = 0.5, 0.4, 0.25
_SEEN_SHARE = 0.2  # so many rows that the model was built with already flatter it
# Advice on the tables of `segments` and `compare`, which the user of a report never holds.
_NOT_PASSED_ON = ("The limits are NaN", "All rows have the same")


def report(
    summary: Summary,
    budget: Budget,
    *,
    has_own_value: bool,
    reference: Table | None,
    tolerance: float | None,
    labels: Sequence[str],
    warnings: RecordedWarnings,
) -> Report:
    """``summary`` has the rows and the splits. Unless it ``has_own_value``, the page picks one.

    ``labels`` name the rows, and ``warnings`` fills up with those of the call.
    """
    inquiry = summary.inquiry
    if summary.normalize:
        raise ValueError("`normalize`: a report speaks in the value's own unit. Leave it out.")
    if reference is not None and reference.shape[0] < 2:
        raise ValueError(
            "`reference` has one row, which says nothing of how its batch varies. Pass more rows."
        )
    extent = "width" if inquiry.workflow.uncertainty == "width" else "size"
    select = Select(about(inquiry, extent), np.zeros(len(inquiry.names), bool), tolerance)

    with recording_warnings(hold=True) as held:
        predictions = predict(inquiry, budget, _TIME_TO_PREDICT)
        found = _without_refits(predictions, budget, reference, labels)
    for message, category in dict.fromkeys(held):
        if not message.startswith(_NOT_PASSED_ON):
            warn(message, category)

    if not has_own_value:
        summary = replace(summary, inquiry=about(inquiry, predictions.measure))
    if extent == "width" and found.coverage is not None and found.level is not None:
        select = replace(select, inquiry=about(inquiry, "interval_score"))
    parts: list[Work] = [summary]
    if not found.withholds_advice and select.has_enough_rows:
        parts.append(select)
    table, *selection = map(_answer_or_omitted, spend_on_parts(budget, parts))
    if selection:
        found = replace(found, dropping=dropping(selection[0], predictions, found.coverage))
    return Report(replace(found, summary=table, warnings=[message for message, _ in warnings]))


def _without_refits(
    predictions: Predictions, budget: Budget, reference: Table | None, labels: Sequence[str]
) -> Findings:
    """The parts are computed in the order of their weight, in case the time runs out."""
    workflow, question = predictions.inquiry.workflow, predictions.inquiry.question
    covered = coverage(predictions, budget.deadline())
    uncertain = uncertainty(predictions, budget.deadline())
    changed = None
    if reference is not None:
        changed = change(predictions, reference, deadline(budget, _TIME_TO_COMPARE))
    shown, n_as_uncertain = _rows.least_certain(predictions)
    reasons = _rows.reasons(predictions, shown, deadline(budget, _TIME_FOR_REASONS))
    return Findings(
        predictor=str(workflow),
        kind="interval" if predictions.measure == "width" else "set",
        target=workflow.data.target_name,
        features=workflow.data.player_names,
        level=predictions.level,
        n_rows=len(labels),
        rows_were_seen=workflow.data.has_pooled(question.X, question.y, _SEEN_SHARE),
        calibrated_on_training_rows=(
            workflow.data.conformalizes_on_training_rows or workflow.coverage_warning is not None
        ),
        coverage=covered,
        uncertainty=uncertain,
        change=changed,
        summary=Omitted("budget"),
        dropping=Omitted("few rows"),
        rows=_rows.labelled(predictions, shown, labels),
        n_as_uncertain=n_as_uncertain,
        reasons=reasons,
    )


def _answer_or_omitted(answer: Any) -> Any:
    return (
        Omitted("budget", answer.n_fits, answer.seconds) if isinstance(answer, LeftOut) else answer
    )
