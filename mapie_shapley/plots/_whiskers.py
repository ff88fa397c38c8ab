"""Draw 95% limits as whiskers, and write them as margins.

A result does not say how its errors are correlated, and rows that share their fits err together.
So limits are averaged over rows and added over features, like the values themselves. That is exact
for errors that move as one, and too wide for any others, but never too narrow.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._wording import format_margin
from ._axes import DARK, GREY, LIMITS_ID

STALE_LIMITS = "no limits: they do not fit the changed values"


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
