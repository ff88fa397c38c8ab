"""The way from one batch's mean value to another's, feature by feature."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._wording import format_number
from ._axes import (
    GREY,
    change_cell,
    color_of_sign,
    finish,
    ink,
    prepare_axes,
    sign_colors,
    sign_key,
    write_column,
)
from ._drawn_tables import read_table
from ._other_features import Folding
from ._whiskers import draw_limits, margin_cells


def comparison(
    table: pd.DataFrame, *, max_display: int | None = 10, ax: Axes | None = None, show: bool = True
) -> Axes:
    """Plot which features make one batch's mean, such as its width, differ from another's.

    Each line adds one feature's part to the mean above it, largest first. The whisker at a bar's
    tip shows the 95% limits of that step alone: if it reaches back to where the bar starts, the
    step may be chance.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``explainer.compare``. If it has lost the two means in its ``attrs``, as
        after ``read_csv``, or no longer adds up to them, the steps start from zero.
    max_display : int or None, default=10
        The most steps to draw. If there are more features, the last step is the sum of those
        that remain, and has no limits. None shows all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, sized to fit.
    show : bool, default=True
        Whether to call ``matplotlib.pyplot.show``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> columns = {"difference": [3.0, -1.0], "low": [2.0, -2.5], "high": [4.0, 0.5]}
    >>> table = pd.DataFrame(columns, index=["age", "water"])
    >>> table.attrs = {"first": 10.0, "second": 12.0}
    >>> [label.get_text() for label in comparison(table, show=False).get_yticklabels()]
    ['First batch', 'age', 'water', 'Second batch']
    """
    rows = read_table(table, "table", "explainer.compare(X_first, X_second)", "difference", "")
    quantity, folding = rows.quantity, Folding.of(rows.by_size(), max_display)
    steps, noun = folding.values(rows.values[0]), quantity.noun or "value"
    first, second = (table.attrs.get(batch, np.nan) for batch in ("first", "second"))
    # False too if the two means are lost, and NaN.
    if abs(first + steps.sum() - second) <= 1e-6 * (abs(first) + abs(second)):
        last, label = "Second batch", f"Mean {noun}"
    else:
        first, last = 0.0, "Sum of these steps"
        label = f"Mean {quantity.attribution if quantity.name else 'change'} from the first batch"
    levels = np.cumsum([first, *steps])
    lines, scale = np.arange(1, len(levels)), np.abs(steps).max() or abs(first)

    labels = ["First batch", *folding.labels(rows.names), last]
    ax = prepare_axes(ax, 6.8, 1.6 + 0.4 * len(labels), labels, bold=(0, -1))
    colors = sign_colors(quantity)
    ax.barh(lines, steps, 0.55, levels[:-1], color=[color_of_sign(step, colors) for step in steps])
    # Thin lines lead from the tip of each bar down to the start of the next.
    ax.vlines(levels, np.r_[0, lines], np.r_[0, lines] + 1, color=GREY, linewidth=0.7, zorder=0)
    ax.scatter(levels[[0, -1]], [0, len(levels)], color=ink(ax), s=60, zorder=3)
    cells = [
        (0, format_number(levels[0], scale), ink(ax)),
        *(change_cell(line, step, scale, colors) for line, step in enumerate(steps, start=1)),
        (len(levels), format_number(levels[-1], scale), ink(ax)),
    ]
    offset = write_column(ax, cells)

    key = sign_key(quantity)
    if rows.limits is not None:
        limits, n_kept = rows.limits[:, 0, folding.kept], len(folding.kept)
        whisker = draw_limits(ax, lines[:n_kept], levels[:n_kept] + limits)
        write_column(ax, margin_cells(lines[:n_kept], steps[:n_kept], limits, scale), offset)
        key.append((whisker, "95% limits of each step"))
    return finish(ax, label, rows.notes(), key, show)
