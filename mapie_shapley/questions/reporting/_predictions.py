"""What the user's own predictor says of the rows. The sections without refits all start here."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._coalitions import Floats, Ints
from ...conformal.adapters import Sets
from ...conformal.fits import Call, OutOfTime, several_own_values
from .._inquiry import Inquiry
from ..budget import Budget
from ..segments import SIDES

_FEWEST_ROWS = 32  # are predicted whatever the time, so that there is a page
_GROWTH = 4
# Once nearly all sets hold several classes, "undecided" tells no rows apart, and the size does.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Predictions:
    """``inquiry`` has just the rows that were predicted, whose places in ``X`` are ``positions``.

    ``by_row`` has their values by name. ``level`` is the coverage that was asked for, if known.
    """

    inquiry: Inquiry
    positions: Ints
    by_row: dict[str, Floats]
    level: float | None

    @property
    def measure(self) -> Literal["width", "undecided", "size"]:
        """The value by which the page speaks of uncertainty."""
        if "width" in self.by_row:
            return "width"
        if "undecided" in self.by_row and np.mean(self.by_row["size"] > 1) < _NEARLY_ALL:
            return "undecided"
        return "size"

    @property
    def extent(self) -> Floats:
        """The width of each interval, or the size of each set."""
        return self.by_row["width" if "width" in self.by_row else "size"]


def predict(inquiry: Inquiry, budget: Budget, share: float) -> Predictions:
    """For all rows, or for as many as this share of the budget's time allows."""
    n_rows = inquiry.question.X.shape[0]
    if budget.max_seconds is None:
        return _predict(inquiry, np.arange(n_rows), None)
    size = _FEWEST_ROWS
    done = _predict(inquiry, sample(inquiry, n_rows, size), None)
    try:
        with inquiry.pool.call(deadline(budget, share)) as call:
            while size < n_rows:
                size *= _GROWTH
                done = _predict(inquiry, sample(inquiry, n_rows, size), call)
    except OutOfTime:
        pass
    return done


def deadline(budget: Budget, share: float) -> float | None:
    """For a part that starts now, and may take this share of the budget's time."""
    if budget.max_seconds is None:
        return None
    return min(time.monotonic() + share * budget.max_seconds, budget.start + budget.max_seconds)


def sample(inquiry: Inquiry, n_rows: int, size: int) -> Ints:
    """At most ``size`` positions, in order: random ones, unless a row depends on those before."""
    if size >= n_rows or inquiry.workflow.needs_outcomes:
        return np.arange(min(size, n_rows))
    return np.sort(np.random.default_rng(inquiry.workflow.seed).choice(n_rows, size, replace=False))


def on_rows(inquiry: Inquiry, rows: Ints) -> Inquiry:
    return replace(inquiry, question=inquiry.question.of_rows(rows))


def about(inquiry: Inquiry, name: str) -> Inquiry:
    return inquiry.about(inquiry.workflow.value(name, inquiry.question.y is not None))


def _predict(inquiry: Inquiry, positions: Ints, call: Call | None) -> Predictions:
    if len(positions) < inquiry.question.X.shape[0]:
        inquiry = on_rows(inquiry, positions)
    workflow, question = inquiry.workflow, inquiry.question
    wanted: dict[str, str | Callable]
    if workflow.uncertainty == "width":
        wanted = {"width": "width"} if question.y is None else {"width": "width", **SIDES}
    elif workflow.uncertainty == "size":
        wanted = {"size": "size"}
    else:
        wanted = {"size": "size", "undecided": "undecided", "top_probability": _top_probability}
    if question.y is not None:
        wanted["coverage"] = "coverage"
    values = [workflow.value(value, question.y is not None) for value in wanted.values()]
    numbers = several_own_values(workflow, question, values, question.X, call)
    return Predictions(inquiry, positions, dict(zip(wanted, numbers, strict=True)), values[0].level)


def _top_probability(sets: Sets) -> Floats:
    """Zero for a function whose predictor gives no probabilities."""
    return np.nan_to_num(sets.probabilities).max(axis=-1)
