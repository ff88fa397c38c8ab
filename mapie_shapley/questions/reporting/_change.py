"""What has changed since the reference rows? The answer of ``compare``, and how columns moved."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...conformal.fits import OutOfTime, own_values
from ...conformal.tables import Table, take
from ...games import PermutationSampling, Shapley
from ...report import Change, Omitted, Shift
from .._confidence_limits import Mean, from_rows
from .._inquiry import Inquiry
from ..contrast import Contrast, NothingToContrast
from ._predictions import Predictions, about, sample
from ._rows import are_alike
from ._shifts import shifts_between

# The mean of a batch is better served by many rows with few orders each than by the reverse.
_MOST_ROWS, _FEWEST_ORDERS, _MOST_ORDERS, _PREDICTIONS = 1_000, 4, 30, 100_000
_NOTICEABLE = 0.1  # of the rows for a shift, and of the whole change for a feature's part


def change(predictions: Predictions, reference: Table, deadline: float | None) -> Change:
    inquiry, n_reference = predictions.inquiry, reference.shape[0]
    if inquiry.question.X.shape[0] < 2:
        return Change(n_reference, [], Omitted("few rows"))
    try:
        found = _compare(predictions, reference, deadline)
    except NothingToContrast:
        found = Change(n_reference, [], Omitted("dependent rows"))
    except OutOfTime:
        found = Change(n_reference, [], Omitted("budget"))
    return replace(found, shifts=_shifts(inquiry, reference, found))


def _compare(predictions: Predictions, reference: Table, deadline: float | None) -> Change:
    """``compare`` for the page's measure. If all widths are equal, for the point prediction."""
    workflow = predictions.inquiry.workflow
    name: str = predictions.measure
    if workflow.needs_outcomes:  # which the reference rows do not have
        raise NothingToContrast
    if name == "width" and are_alike(predictions.extent):
        name = "prediction"
    inquiry = about(predictions.inquiry, name)
    question = replace(inquiry.question, y=None)
    batches = reference, question.X
    with inquiry.pool.call(deadline) as call:
        before, now = (own_values(workflow, question, X, call) for X in batches)
        first, second = (take(X, sample(inquiry, X.shape[0], _MOST_ROWS)) for X in batches)
        affordable = _PREDICTIONS // (second.shape[0] * len(inquiry.names))
        method = PermutationSampling(int(np.clip(affordable, _FEWEST_ORDERS, _MOST_ORDERS)))
        table = Contrast(workflow, replace(question, X=second), first, call).of_batch(
            Shapley(), method
        )
    in_order = not workflow.has_random_splits
    sources = [from_rows(values[:, None], in_order=in_order) for values in (before, now)]
    difference = Mean.of(np.array([now.mean() - before.mean()]), sources)
    is_clear = bool(difference.low[0] > 0 or difference.high[0] < 0)
    return Change(len(before), [], table, _MOST_ROWS, (before.mean(), now.mean()), is_clear)


def _shifts(inquiry: Inquiry, reference: Table, found: Change) -> list[Shift]:
    """The features that are blamed for the change, and then the others that have clearly moved."""
    tested = shifts_between(inquiry.workflow.data, reference, inquiry.question.X)
    moved = [feature for feature, each in tested.items() if each.is_clear]
    blamed = [] if isinstance(found.table, Omitted) else _blamed(found.table, found, moved)
    others = [tested[feature] for feature in moved if feature not in blamed]
    others.sort(key=lambda each: -each.size)
    first = [replace(tested[feature].shift, blamed=True) for feature in blamed]
    return first + [each.shift for each in others if each.size >= _NOTICEABLE]


def _blamed(table: pd.DataFrame, found: Change, moved: list[str]) -> list[str]:
    """Of many features, one in twenty has limits clear of zero by chance. So a feature must also
    have moved, or else make up a part of a change that is itself clear."""
    parts = table["difference"]
    is_clear = (table["low"] > 0) | (table["high"] < 0)
    is_large = parts.abs() >= _NOTICEABLE * parts.abs().max()
    explains = found.is_clear & (np.sign(parts) == np.sign(found.means[1] - found.means[0]))
    return list(table.index[is_clear & is_large & (table.index.isin(moved) | explains)])
