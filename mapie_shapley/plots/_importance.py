"""The mean attribution of each feature, with its spread over rows and its limits."""

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._wording import capitalize, format_number
from ._axes import (
    BLUE,
    DARK,
    GREY,
    RED,
    SLATE,
    Key,
    change_cell,
    finish,
    prepare_axes,
    sign_color,
    write_column,
)
from ._drawn_rows import read_rows
from ._folding import Folding
from ._shap_operations import has_limits
from ._whiskers import STALE_LIMITS, draw_limits, margin_cells


def importance(
    explanation: shap.Explanation,
    *,
    max_display: int | None = 15,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot the mean attribution of each feature, how rows differ, and how sure the mean is.

    The grey line under a bar runs from the 5th to the 95th percentile of the rows. Where the
    result has 95% limits, a black whisker shows their mean over the rows. Rows share their fits,
    so it does not shrink with their number, and errs on the wide side. Features are ordered by
    mean absolute attribution.

    Parameters
    ----------
    explanation : shap.Explanation of shape (rows, features) or (features,)
        Signs are kept; pass ``explanation.abs`` for sizes. Rows that hold NaN or infinity are
        left out, and counted under the axis.
    max_display : int or None, default=15
        The most bars to draw. If there are more features, the last bar is the sum of those that
        remain, and their limits are added. None shows all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, sized to fit.
    show : bool, default=True
        Whether to call ``matplotlib.pyplot.show``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, shap
    >>> width = shap.Explanation(np.array([[3.0, -1.0], [5.0, -2.0]]))
    >>> importance(width, show=False).containers[0].datavalues
    array([ 4. , -1.5])
    """
    rows = read_rows(explanation, "explanation")
    quantity, folding = rows.quantity, Folding.of(rows.by_size(), max_display)
    values, labels = (
        folding.values(rows.values),
        folding.labels(rows.names, "Sum of {} other features"),
    )
    n_shown = len(labels)
    means, lines = values.mean(axis=0), np.arange(n_shown)
    scale = np.abs(values).mean(axis=0).max()

    ax = prepare_axes(ax, 6.8, 1.6 + 0.4 * n_shown, labels)
    ax.axvline(0, color=GREY, linewidth=1)
    if quantity.is_change:
        colors = [sign_color(mean) for mean in means]
        cells = [change_cell(line, mean, scale) for line, mean in enumerate(means)]
    else:  # red and blue would be read as a direction
        colors = [SLATE] * n_shown
        cells = [(line, format_number(mean, scale), DARK) for line, mean in enumerate(means)]
    ax.barh(lines, means, height=0.5, color=colors)
    offset = write_column(ax, cells)

    key: Key = []
    if quantity.effects:
        key += zip((Patch(color=BLUE), Patch(color=RED)), quantity.effects, strict=True)
    many_rows = len(values) > 1
    if many_rows:
        low, high = np.percentile(values, [5, 95], axis=0)
        ranges = ax.hlines(lines + 0.35, low, high, color="#bbbbbb", linewidth=2.5)
        key.append((ranges, "range of 90% of the rows"))
    notes = rows.note_left_out()
    if rows.limits is not None:
        limits = folding.values(rows.limits.mean(axis=1))
        whisker = draw_limits(ax, lines, limits, len(folding.kept))
        write_column(ax, margin_cells(lines, means, limits, scale), offset)
        meaning = "95% limits" + " of a single row, on average" * many_rows
        key.append((whisker, meaning + "\n(added up for the sum)" * bool(folding.others.size)))
    elif has_limits(explanation):
        notes.append(STALE_LIMITS)

    ax.set_ylim(bottom=n_shown - 0.4)
    return finish(ax, capitalize("mean " * many_rows + quantity.attribution), notes, key, show)
