"""Draw 95% limits as whiskers, and write them as margins.

A result does not say how its errors are correlated. So a sum of features gets no limits, and nor
does a mean of rows, unless a table brings its own.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._wording import format_margin
from ._axes import GREY, LIMITS_ID, ink

STALE_LIMITS = (
    "95% limits not drawn: the numbers were rescaled, averaged or edited after their limits were "
    "computed"
)


def draw_limits(ax: Axes, lines: np.ndarray, limits: np.ndarray) -> Line2D:
    """Draw (2, lines) limits as whiskers, and return their sign for a legend."""
    limits = np.where(np.isfinite(limits).all(axis=0), limits, np.nan)
    for line, ends in zip(lines, limits.T, strict=True):
        ax.add_line(_whisker(ax, ends, [line, line]))
    ax.autoscale_view(scaley=False)
    return _whisker(ax, np.empty(0), [])


def margin_cells(
    lines: np.ndarray, values: np.ndarray, limits: np.ndarray, scale: float
) -> list[tuple[float, str, str]]:
    """The cells of `write_column` that say how far the limits reach from the values."""
    margins = np.abs(limits - values).max(axis=0)
    return [
        (line, format_margin(margin, scale), GREY)
        for line, margin in zip(lines, margins, strict=True)
    ]


def _whisker(ax: Axes, ends: np.ndarray, heights: list[float]) -> Line2D:
    return Line2D(
        ends,
        heights,
        color=ink(ax),
        linewidth=1.3,
        marker="|",
        markersize=6,
        markeredgewidth=1.3,
        gid=LIMITS_ID,
    )
