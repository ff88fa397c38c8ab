"""The mean attribution of each feature, with its limits or its spread over the rows."""

import numpy as np
import pandas as pd
import shap
from matplotlib.axes import Axes

from .._wording import capitalize, format_number
from ._axes import (
    GREY,
    SLATE,
    change_cell,
    color_of_sign,
    finish,
    ink,
    prepare_axes,
    sign_colors,
    sign_key,
    write_column,
)
from ._drawn_rows import read_rows
from ._drawn_tables import read_table
from ._other_features import Folding
from ._shap_operations import has_limits
from ._whiskers import STALE_LIMITS, draw_limits, margin_cells


def importance(
    explanation: shap.Explanation | pd.DataFrame,
    *,
    max_display: int | None = 15,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot the mean attribution of each feature, longest bar first.

    Given the table of ``summary``, a whisker shows the 95% limits of each mean. Given many
    rows, a grey line runs from their 5th to their 95th percentile, and no limits are drawn: those
    of single rows say little about a mean. One row is drawn with its own limits.

    Parameters
    ----------
    explanation : pandas.DataFrame, or shap.Explanation of shape (rows, features) or (features,)
        The result of ``explainer.summary`` or of a call. Signs are kept; pass ``explanation.abs``
        for sizes. Rows that hold NaN or infinity are left out, and counted under the axis.
    max_display : int or None, default=15
        The most bars to draw. If there are more features, the last bar is the sum of those that
        remain, and has no limits. None shows all.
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
    is_table = isinstance(explanation, pd.DataFrame)
    if is_table:
        rows = read_table(explanation, "explanation", "explainer.summary(X)", "mean", "mean_")
    else:
        rows = read_rows(explanation, "explanation")
    order = np.argsort(-np.abs(rows.values.mean(axis=0)), kind="stable")
    quantity, folding = rows.quantity, Folding.of(order, max_display)
    values = folding.values(rows.values)
    labels = folding.labels(rows.names, "Sum of {} other features")
    means, lines = values.mean(axis=0), np.arange(len(labels))
    scale = np.abs(values).mean(axis=0).max()

    ax = prepare_axes(ax, 6.8, 1.6 + 0.4 * len(labels), labels)
    ax.set_ylim(bottom=len(labels) - 0.4)
    ax.axvline(0, color=GREY, linewidth=1)
    if quantity.is_change:
        signs = sign_colors(quantity)
        colors = [color_of_sign(mean, signs) for mean in means]
        cells = [change_cell(line, mean, scale, signs) for line, mean in enumerate(means)]
    else:  # red and blue would be read as a direction
        colors = [SLATE] * len(labels)
        cells = [(line, format_number(mean, scale), ink(ax)) for line, mean in enumerate(means)]
    ax.barh(lines, means, height=0.5, color=colors)
    offset = write_column(ax, cells)

    key, notes, many_rows = sign_key(quantity), rows.notes(), len(rows.finite) > 1
    if many_rows:
        low, high = np.percentile(values, [5, 95], axis=0)
        ranges = ax.hlines(lines + 0.35, low, high, color=ink(ax, 0.3), linewidth=2.5)
        key.append((ranges, "range of 90% of the rows"))
    elif rows.limits is not None:
        limits, kept = rows.limits[:, 0, folding.kept], lines[: len(folding.kept)]
        meaning = "95% limits of the mean" if is_table else "95% limits"
        key.append((draw_limits(ax, kept, limits), meaning))
        write_column(ax, margin_cells(kept, means[kept], limits, scale), offset)
    elif not is_table and has_limits(explanation):
        notes.append(STALE_LIMITS)
    label = f"mean {quantity.attribution}" if many_rows or is_table else quantity.attribution
    return finish(ax, capitalize(label), notes, key, show)
