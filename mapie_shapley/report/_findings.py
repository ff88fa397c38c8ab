"""What a report is made from: numbers and names, with no explainer behind them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    import shap


@dataclass(frozen=True)
class Estimate:
    """A number with its 95% limits, which are NaN where none can be given."""

    value: float
    low: float
    high: float

    @property
    def has_limits(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def direction(self) -> int:
        """1 or -1 if the limits lie wholly above or below zero, and else 0."""
        return int(self.low > 0) - int(self.high < 0)


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All that the page says.

    Attributes
    ----------
    predictor : str
        What was explained, as in "SplitConformalRegressor(Ridge)".
    kind : {"interval", "set"}
        What it predicts.
    n_rows, n_fits : int
        The rows that were explained, and the fits that the whole page rests on.
    n_splits : int or None
        None if the figures are those of the user's own split.
    summary : pandas.DataFrame
        The table of ``summary``, not normalized. The value's name is read from ``columns.name``,
        and its means from ``attrs["without_features"]`` and ``attrs["with_features"]``.
    confidence_level : float or None
        The coverage that was asked for, if the predictor says.
    coverage : Estimate or None
        What the user's own predictor reached on these rows. None without their outcomes.
    droppable : sequence of str
        The features that were tried for dropping.
    dropped : pandas.DataFrame or None
        The table of ``what_if`` for dropping them together, or None if there are none. The page
        judges from its limits whether they can go.
    row_labels : sequence of str
        The user's labels of the least certain rows, the least certain first.
    n_as_uncertain : int
        How many rows, those among them, are at least as uncertain as the last of those.
    contrast : shap.Explanation or str
        The result of ``contrast`` for those rows, which adds up to their values. Or else, in
        whole sentences, why there is none.
    warnings : sequence of str
        Those of the run. Repeats are shown once.
    """

    predictor: str
    kind: Literal["interval", "set"]
    n_rows: int
    n_fits: int
    n_splits: int | None
    summary: pd.DataFrame
    confidence_level: float | None
    coverage: Estimate | None
    droppable: Sequence[str]
    dropped: pd.DataFrame | None
    row_labels: Sequence[str]
    contrast: "shap.Explanation | str"
    warnings: Sequence[str]
    n_as_uncertain: int = 0
