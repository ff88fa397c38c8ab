"""The least certain rows, and the reasons for each."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._coalitions import Floats, Ints
from ...conformal.fits import OutOfTime
from ...games import Shapley
from ...report import Omitted, Row
from ..contrast import Contrast, NothingToContrast
from ._predictions import Predictions, about, on_rows

if TYPE_CHECKING:
    import shap

_ROWS_SHOWN = 3
_ALIKE = 1e-6  # of the largest value; float32 bounds differ by less


def are_alike(values: Floats) -> bool:
    return bool(np.ptp(values) <= _ALIKE * np.abs(values).max())


def least_certain(predictions: Predictions) -> tuple[Ints, int]:
    """The rows to show, the least certain first, and how many are as uncertain as the last."""
    by_row, doubt = predictions.by_row, predictions.extent
    if "undecided" in by_row:
        # No class was likely enough for an empty set, so it comes before the largest.
        doubt = np.where(doubt == 0, doubt.max() + 1, doubt)
        stands_out = (by_row["undecided"] == 1) & ((doubt > doubt.min()) | (len(doubt) == 1))
    else:
        stands_out = (doubt - doubt.min() > _ALIKE * np.abs(doubt).max()) | (len(doubt) == 1)
    # Of equal sets, the one whose likeliest class is the least likely comes first.
    order = np.lexsort((by_row.get("top_probability", np.zeros(len(doubt))), -doubt))
    shown = order[stands_out[order]][:_ROWS_SHOWN]
    return shown, int(np.sum(doubt >= doubt[shown[-1]])) if len(shown) else 0


def row_labels(X: object, n_rows: int) -> list[str]:
    """From the table as the user gave it: its index, or else the positions."""
    labels: Iterable[object] = range(n_rows)
    if isinstance(X, pd.DataFrame):
        labels = X.index
    elif isinstance(X, pd.Series) and n_rows == 1 and X.name is not None:
        labels = [X.name]
    return [str(label).removesuffix(" 00:00:00") for label in labels]


def labelled(predictions: Predictions, shown: Ints, labels: Sequence[str]) -> list[Row]:
    """``labels`` are those of all the rows that the user gave."""
    rows = []
    for position, extent in zip(
        predictions.positions[shown], predictions.extent[shown], strict=True
    ):
        repeats = labels.count(labels[position]) > 1
        rows.append(Row(labels[position], int(position) if repeats else None, float(extent)))
    return rows


def reasons(
    predictions: Predictions, shown: Ints, deadline: float | None
) -> "shap.Explanation | Omitted":
    """The contrast of these rows with those that the predictor was built with."""
    if not len(shown):
        return Omitted("few rows")
    inquiry = about(on_rows(predictions.inquiry, shown), predictions.measure)
    try:
        with inquiry.pool.call(deadline) as call:
            contrast = Contrast(inquiry.workflow, replace(inquiry.question, y=None), None, call)
            if contrast.all_alike:  # as for a single row under MAPIE's default score
                return Omitted("all alike")
            return contrast.of_rows(Shapley(), "auto")
    except NothingToContrast:
        return Omitted("dependent rows")
    except OutOfTime:
        return Omitted("budget")
