"""The mean value of all rows and of each segment, against the level that was asked for."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from .._wording import capitalize, format_number
from ._axes import GREY, RED, SLATE, Key, finish, ink, prepare_axes, write_column
from ._drawn_tables import read_table
from ._other_features import count_shown
from ._whiskers import draw_limits


def segments(
    table: pd.DataFrame, *, max_display: int | None = 15, ax: Axes | None = None, show: bool = True
) -> Axes:
    """Plot the coverage, or another value, of all rows and of each segment, with 95% limits.

    For the coverage, the dashed line is the level that was asked for, and a segment is red if its
    limits lie under it. For another value it is the mean of all rows, and red lies over it.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``explainer.segments``, or some of its lines. If it has lost the level in its
        ``attrs``, as after ``read_csv``, the dashed line is the mean of all rows.
    max_display : int or None, default=15
        The most lines to draw: that of all rows, and those that are most clearly worse. None
        shows all.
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
    >>> lines = {"all rows": [1000, 0.9, 0.88, 0.92], "carat > 1": [200, 0.7, 0.58, 0.8]}
    >>> table = pd.DataFrame(lines, index=["n_rows", "value", "low", "high"]).T
    >>> [label.get_text() for label in segments(table, show=False).get_yticklabels()]
    ['all rows', 'carat > 1']
    """
    rows = read_table(table, "table", "explainer.segments(X, y)", "value", "")
    if "n_rows" not in table:
        raise ValueError("`table` has no column 'n_rows'. Pass the result of explainer.segments.")
    quantity, values = rows.quantity, rows.values[0]
    limits = np.full((2, len(values)), np.nan) if rows.limits is None else rows.limits[:, 0]
    is_all = np.array(rows.names) == "all rows"
    # How bad each line surely is: its limit on the good side, with the sign that makes more worse.
    sign = -1 if quantity.higher_is_better else 1
    badness = (sign * limits).min(axis=0)
    order = np.lexsort((-badness, ~is_all))
    shown = np.sort(order[: count_shown(max_display, len(values))])

    labels, lines = [rows.names[line] for line in shown], np.arange(len(shown))
    ax = prepare_axes(ax, 7, 1.9 + 0.4 * len(shown), labels, bold=lines[is_all[shown]].tolist())
    key: Key = []
    if rows.limits is not None:
        key.append((draw_limits(ax, lines, limits[:, shown]), "95% limits"))
    is_worse = np.zeros(len(shown), dtype=bool)
    level = table.attrs.get("confidence_level") if quantity.name == "coverage" else None
    if level is not None or is_all.any():
        reference = values[is_all][0] if level is None else level
        meaning = "all rows" if level is None else f"the {100 * level:g}% asked for"
        key.append((ax.axvline(reference, color=GREY, linewidth=1, linestyle="--"), meaning))
        if quantity.name is not None:  # or it is not known which way is worse
            is_worse = badness[shown] > sign * reference
    ax.plot(values[shown][~is_worse], lines[~is_worse], "o", color=SLATE, markersize=8)
    if is_worse.any():
        (mark,) = ax.plot(values[shown][is_worse], lines[is_worse], "D", color=RED, markersize=8)
        key.append((mark, "clearly lower" if quantity.higher_is_better else "clearly higher"))

    if quantity.name in ("coverage", "undecided"):
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        means = [f"{value:.1%}" for value in values[shown]]
    else:
        means = [format_number(value, np.abs(values[shown]).max()) for value in values[shown]]
    offset = write_column(ax, [(i, text, ink(ax)) for i, text in enumerate(means)], title="Mean")
    counts = table["n_rows"].to_numpy()[shown]
    write_column(ax, [(i, f"{n:,.0f}", GREY) for i, n in enumerate(counts)], offset, "Rows")
    notes = [f"{len(shown)} of {len(values):,} lines"] if len(shown) < len(values) else []
    return finish(ax, capitalize(quantity.noun or "value"), notes, key, show)
