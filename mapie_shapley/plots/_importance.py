"""The mean attribution of each feature, with its spread over rows."""

import numpy as np
import shap
from matplotlib.axes import Axes

from mapie_shapley.plots._inputs import count_shown, fold, read_attributions
from mapie_shapley.plots._style import (
    DARK,
    FONT_SIZE,
    GREY,
    change_cell,
    finish,
    label_lines,
    prepare_axes,
    sign_color,
    write_column,
)
from mapie_shapley.plots._text import note_left_out, shorten


def importance(
    explanation: shap.Explanation,
    *,
    max_display: int | None = 15,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot the mean attribution of each feature, with the range that holds 90% of rows.

    The range runs from the 5th to the 95th percentile. It shows how rows differ, and is not the
    error of an estimate. Features are ordered by mean absolute attribution.

    Parameters
    ----------
    explanation : shap.Explanation of shape (rows, features) or (features,)
        Signs are kept; pass ``explanation.abs`` for sizes. Rows that hold NaN or infinity are
        left out, and counted under the axis.
    max_display : int or None, default=15
        The most bars to draw. If there are more features, the last bar is the sum of those that
        remain. None shows all.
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
    attributions = read_attributions(explanation, "explanation")
    n_features = len(attributions.names)
    n_shown = count_shown(max_display, n_features)
    values, kept = fold(attributions.values, attributions.by_size(), n_shown)
    labels = shorten([attributions.names[feature] for feature in kept])
    if len(kept) < n_features:
        labels.append(f"Sum of {n_features - len(kept)} other features")
    means = values.mean(axis=0)
    low, high = np.percentile(values, [5, 95], axis=0)

    ax = prepare_axes(ax, 6.5, 1.2 + 0.38 * n_shown, labels)
    lines = np.arange(n_shown)
    ax.use_sticky_edges = False
    ax.axvline(0, color=GREY, linewidth=1)
    ax.barh(lines, means, height=0.65, color=[sign_color(mean) for mean in means])
    # Not error bars: the mean of a skewed feature can lie outside the range.
    ax.hlines(lines, low, high, color=DARK, linewidth=1.2)
    ax.plot([low, high], [lines, lines], "|", color=DARK, markersize=7, markeredgewidth=1.2)
    scale = np.abs(values).mean(axis=0).max()
    write_column(ax, [change_cell(line, mean, scale) for line, mean in enumerate(means)])

    label_lines(ax, labels)
    label = "Mean attribution, and range of 90% of rows"
    ax.locator_params(axis="x", nbins=5)  # leaves room for long numbers
    ax.set_xlabel(note_left_out(label, attributions.n_left_out), fontsize=FONT_SIZE)
    return finish(ax, show)
