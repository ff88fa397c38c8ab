"""The most frequent feature at each of the first ranks."""

import numpy as np
import shap
from matplotlib.axes import Axes

from mapie_shapley.plots._inputs import count_shown, read_attributions
from mapie_shapley.plots._ranks import rank_percentages
from mapie_shapley.plots._style import BLUE, FONT_SIZE, finish, label_lines, prepare_axes
from mapie_shapley.plots._text import LITERAL, note_left_out, shorten


def top_ranks(
    explanation: shap.Explanation,
    *,
    max_display: int | None = 5,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot the feature that most often holds each of the first ranks, and how often it does.

    Rank 1 is a row's largest attribution in absolute value. One feature may lead at several
    ranks. Where features lead together, the bar is the percentage that each of them has.

    Parameters
    ----------
    explanation : shap.Explanation of shape (rows, features) or (features,)
        Rows that hold NaN or infinity are left out, and counted under the axis.
    max_display : int or None, default=5
        How many ranks to show. None shows all.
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
    >>> width = shap.Explanation(np.array([[3.0, 1.0], [2.0, -1.0], [1.0, -4.0], [5.0, 0.0]]))
    >>> top_ranks(width, show=False).containers[0].datavalues
    array([75., 75.])
    """
    attributions = read_attributions(explanation, "explanation")
    n_ranks = count_shown(max_display, len(attributions.names))
    percentages = rank_percentages(attributions.values, n_ranks)
    highest = percentages.max(axis=0)
    names = shorten(attributions.names)

    ax = prepare_axes(ax, 8, 1 + 0.6 * n_ranks)
    # Names stand above their bars, where they have the whole width of the figure.
    bars = ax.barh(np.arange(n_ranks) + 0.17, highest, height=0.36, color=BLUE)
    ax.bar_label(bars, [_percent(value) for value in highest], padding=4, color=BLUE, size=11)
    for rank in range(n_ranks):
        leaders = np.flatnonzero(np.isclose(percentages[:, rank], highest[rank], rtol=1e-9))
        label = _name_leaders([names[feature] for feature in leaders])
        ax.text(0, rank - 0.06, label, va="bottom", fontsize=FONT_SIZE, **LITERAL)

    label_lines(ax, [f"Rank {rank + 1}" for rank in range(n_ranks)])
    ax.tick_params(axis="y", pad=14)
    ax.set_xlim(0, 100)
    label = "Rows in which the feature holds the rank (%)"
    ax.set_xlabel(note_left_out(label, attributions.n_left_out), fontsize=FONT_SIZE)
    return finish(ax, show)


def _name_leaders(names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    listed = ", ".join(names)
    return f"{listed} (tied)" if len(listed) <= 60 else f"{len(names)} features (tied)"


def _percent(value: float) -> str:
    return f"{value:.0f}%" if value >= 1 else "<1%"
