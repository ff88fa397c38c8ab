"""How often each feature holds each rank."""

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from ._axes import BLUE, FONT_SIZE, fade, finish, ink, prepare_axes, strong_blue
from ._drawn_rows import read_rows
from ._feature_ranks import mid_ranks, rank_percentages
from ._other_features import count_shown

# With more ranks than this, a cell is too narrow for its number.
_MAX_NUMBERED = 20


def rank_heatmap(
    explanation: shap.Explanation,
    *,
    max_display: int | None = 15,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot the percentage of rows in which each feature holds each rank.

    Rank 1 is a row's largest attribution in absolute value. Tied features share the ranks that
    they span equally.

    Parameters
    ----------
    explanation : shap.Explanation of shape (rows, features) or (features,)
        Rows that hold NaN or infinity are left out, and counted under the axis.
    max_display : int or None, default=15
        How many features, by mean absolute attribution, and how many ranks to show. Ranks are
        taken among all features. None shows all.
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
    >>> rank_heatmap(width, show=False).images[0].get_array().tolist()
    [[75.0, 25.0], [25.0, 75.0]]
    """
    rows = read_rows(explanation, "explanation")
    n_features = len(rows.names)
    n_shown = count_shown(max_display, n_features)
    shown = rows.by_size()[:n_shown]
    # In order of mean rank, the strong cells run down the diagonal.
    shown = shown[np.argsort(mid_ranks(rows.values).mean(axis=0)[shown], kind="stable")]
    percentages = rank_percentages(rows.values, n_shown)[shown]
    labels = [rows.names[feature] for feature in shown]

    width = min(3.6 + 0.36 * n_shown, 14)
    ax = prepare_axes(ax, width, 1.8 + 0.32 * n_shown, labels)
    largest = max(percentages.max(), 1)
    shades = [fade(ax, BLUE, 0.04), BLUE, strong_blue(ax)]
    image = ax.imshow(
        percentages,
        cmap=LinearSegmentedColormap.from_list("ranks", shades),
        vmin=0,
        vmax=largest,
        extent=(0.5, n_shown + 0.5, n_shown - 0.5, -0.5),
        origin="upper",
        aspect="auto",
        interpolation="nearest",
    )
    colorbar = ax.figure.colorbar(image, ax=ax, aspect=max(12, 2 * n_shown), pad=0.02)
    colorbar.set_label("Share of rows (%)", fontsize=FONT_SIZE)
    colorbar.ax.spines[:].set_visible(False)

    if n_shown <= _MAX_NUMBERED:
        ax.set_xticks(range(1, n_shown + 1))
        for line, column in np.argwhere(percentages > 0.5):
            percentage = percentages[line, column]
            # On a strong cell, the background's colour stands out more than the text's.
            color = ink(ax, 0) if percentage > 0.45 * largest else ink(ax)
            ax.text(
                column + 1, line, f"{percentage:.0f}", ha="center", va="center", color=color, size=9
            )
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))

    ax.grid(False)
    ax.spines["bottom"].set_visible(False)
    ax.tick_params(axis="x", length=0)
    notes = [f"first {n_shown} of {n_features} ranks"] if n_shown < n_features else []
    label = f"Rank in a row: 1 is the largest\n{rows.quantity.effect}"
    return finish(ax, label, notes + rows.notes(), [], show)
