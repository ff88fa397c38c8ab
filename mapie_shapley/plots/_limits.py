"""Read the 95% limits of a result, and draw them.

A result does not say how its errors are correlated, and rows that share their fits err together.
So limits are averaged over rows and added over features, like the values themselves. That is exact
for errors that move as one, and too wide for any others, but never too narrow.
"""

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mapie_shapley.plots._history import keeps_limits, lost_signs
from mapie_shapley.plots._style import DARK, GREY, LIMITS_ID
from mapie_shapley.plots._text import format_margin

STALE_LIMITS = "no limits: they do not fit the changed values"


def has_limits(explanation: shap.Explanation) -> bool:
    """Whether the result came with limits, true or stale."""
    return explanation.lower_bounds is not None and explanation.upper_bounds is not None


def read_limits(explanation: shap.Explanation, values: np.ndarray) -> np.ndarray | None:
    """The limits of ``values`` as (2, rows, features), or None if none belong to them."""
    if not (has_limits(explanation) and keeps_limits(explanation)):
        return None
    low = np.atleast_2d(np.asarray(explanation.lower_bounds, dtype=float))
    high = np.atleast_2d(np.asarray(explanation.upper_bounds, dtype=float))
    if not low.shape == high.shape == values.shape:
        return None
    if lost_signs(explanation):
        low, high = np.maximum(0, np.maximum(low, -high)), np.maximum(-low, high)
    if (values < low).any() or (values > high).any():  # the values were assigned to
        return None
    return np.array([low, high])


def draw_limits(ax: Axes, lines: np.ndarray, limits: np.ndarray, n_in_view: int) -> Line2D:
    """Draw (2, lines) limits as whiskers, and return their sign for a legend.

    Only the first ``n_in_view`` widen the axis: the added limits of many small features would
    squeeze everything else into a corner.
    """
    limits = np.where(np.isfinite(limits).all(axis=0), limits, np.nan)
    for line, ends in zip(lines, limits.T, strict=True):
        ax.add_artist(_whisker(ends, [line, line]))
    ends = limits[:, :n_in_view].ravel()
    ax.update_datalim(np.column_stack([ends, np.zeros(len(ends))]), updatey=False)
    ax.autoscale_view(scaley=False)
    return _whisker(np.empty(0), [])


def margin_cells(
    lines: np.ndarray, values: np.ndarray, limits: np.ndarray, scale: float
) -> list[tuple[float, str, str]]:
    """The cells of `write_column` that say how far the limits reach from the values."""
    margins = np.abs(limits - values).max(axis=0)
    return [
        (line, format_margin(margin, scale), GREY)
        for line, margin in zip(lines, margins, strict=True)
    ]


def _whisker(ends: np.ndarray, heights: list[float]) -> Line2D:
    return Line2D(
        ends,
        heights,
        color=DARK,
        linewidth=1.3,
        marker="|",
        markersize=6,
        markeredgewidth=1.3,
        gid=LIMITS_ID,
    )
