"""The mean rank of each feature in one explanation against that in another."""

from collections.abc import Sequence
from textwrap import fill

import matplotlib
import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from mapie_shapley.plots._inputs import count_shown, match_features, read_attributions
from mapie_shapley.plots._ranks import mid_ranks
from mapie_shapley.plots._style import BLUE, DARK, FONT_SIZE, GREY, RED, finish, prepare_axes
from mapie_shapley.plots._text import LITERAL, note_left_out, shorten

# SHAP's two colours stand in for the blue and the red of matplotlib's ten.
_COLORS = [RED, BLUE, *(matplotlib.color_sequences["tab10"][i] for i in (2, 1, 4, 9, 5, 6, 8, 7))]
_LEGEND_LINES = 20
_MAX_LINEAR_RANK = 50


def rank_comparison(
    first: shap.Explanation,
    second: shap.Explanation,
    *,
    labels: Sequence[str] = ("first", "second"),
    max_display: int | None = 10,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot each feature's mean rank in one explanation against its mean rank in another.

    Each feature is an ellipse that reaches one standard deviation of its rank along each axis.
    Features on the diagonal rank alike in both. Rank 1 is a row's largest attribution in
    absolute value, and tied features get the middle of the ranks that they span. Axes that
    reach past rank 50 compress the later ranks, which leaves room for the first.

    Parameters
    ----------
    first, second : shap.Explanation of shape (rows, features) or (features,)
        For the horizontal and the vertical axis. They need the same features, in any order, but
        not the same rows. Rows that hold NaN or infinity are left out, and counted by the axis.
    labels : pair of str, default=("first", "second")
        What the axes call the two explanations.
    max_display : int or None, default=10
        How many features to show, chosen by the better of their two mean ranks. Ranks are taken
        among all features. None shows all.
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
    >>> width = shap.Explanation(np.array([[3.0, 1.0]]), feature_names=["age", "water"])
    >>> upper = shap.Explanation(np.array([[5.0, 2.0]]), feature_names=["water", "age"])
    >>> ax = rank_comparison(width, upper, labels=("width", "upper bound"), show=False)
    >>> [ellipse.center for ellipse in ax.patches]
    [(1.0, 2.0), (2.0, 1.0)]
    """
    across, up = read_attributions(first, "first"), read_attributions(second, "second")
    matched = match_features(across.names, up.names, ("first", "second"))
    if isinstance(labels, str) or not isinstance(labels, Sequence) or len(labels) != 2:
        raise ValueError(
            f"`labels` must name the two axes, as in ('width', 'upper bound'); got {labels!r}."
        )
    n_features = len(across.names)
    n_shown = count_shown(max_display, n_features)

    ranks = mid_ranks(across.values), mid_ranks(up.values[:, matched])
    centers = np.column_stack([rank.mean(axis=0) for rank in ranks])
    spreads = np.column_stack([rank.std(axis=0) for rank in ranks])
    # A feature that matters in only one of the two is what this plot is for, so it must stay.
    shown = np.lexsort((centers.max(axis=1), centers.min(axis=1)))[:n_shown]
    centers, spreads = centers[shown], spreads[shown]
    names = shorten([across.names[feature] for feature in shown])
    entries = [f"{number}  {name}" for number, name in enumerate(names, start=1)]

    n_columns = -(-n_shown // _LEGEND_LINES)
    ax = prepare_axes(ax, 5.8 + 0.6 * n_columns, 5.6, [max(entries, key=len) * n_columns])
    dots = []
    for index, ((x, y), spread) in enumerate(zip(centers.tolist(), spreads, strict=True)):
        color = _COLORS[index % len(_COLORS)]
        face, edge = to_rgba(color, 0.07), to_rgba(color, 0.7)
        ax.add_patch(Ellipse((x, y), *(2 * spread), facecolor=face, edgecolor=edge))
        # The dot is all there is to see of a feature whose rank never varies.
        dots += ax.plot(x, y, "o", color=color, markersize=7)

    _scale_axes(ax, (centers - spreads).min(), (centers + spreads).max(), n_features)
    ax.plot(ax.get_xlim(), ax.get_ylim(), color=GREY, linewidth=1, linestyle="--", zorder=0)
    _number_dots(ax, centers)
    for axis, label, side in zip((ax.xaxis, ax.yaxis), labels, (across, up), strict=True):
        text = note_left_out(f"Mean rank: {label}", side.n_left_out)
        axis.set_label_text(text, fontsize=FONT_SIZE, **LITERAL)

    legend = ax.legend(
        dots,
        entries,
        title=f"{n_shown} of {n_features} features" if n_shown < n_features else None,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        ncols=n_columns,
        frameon=False,
        handletextpad=0.2,
        fontsize=FONT_SIZE - 1,
    )
    for entry in legend.get_texts():
        entry.set(**LITERAL)
    return finish(ax, show)


def _scale_axes(ax: Axes, lowest: float, highest: float, n_features: int) -> None:
    """Give both axes the same scale, limits and ticks."""
    if highest <= _MAX_LINEAR_RANK:
        limits = min(1, lowest) - 0.5, highest + max(0.5, 0.04 * highest)
        ticks = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, limits[1])
    else:
        # One feature at rank 200 would squeeze the others into a corner. Unlike a logarithm,
        # asinh can draw an ellipse that reaches below zero.
        ax.set_xscale("asinh", linear_width=_MAX_LINEAR_RANK / 2)
        ax.set_yscale("asinh", linear_width=_MAX_LINEAR_RANK / 2)
        ax.minorticks_off()
        limits = min(1, lowest) - 1, 1.15 * highest
        ticks = [digit * 10**power for power in range(1, 5) for digit in (1, 2, 5)]
    ticks = [1, *(int(tick) for tick in ticks if 1 < tick <= min(limits[1], n_features))]
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [str(tick) for tick in ticks])
    ax.set(xlim=limits, ylim=limits)


def _number_dots(ax: Axes, centers: np.ndarray) -> None:
    """Number the dots as the legend does. Dots that nearly touch share one label."""
    places = (ax.transScale + ax.transLimits).transform(centers)  # as fractions of the axes
    n_clusters, clusters = connected_components(cdist(places, places, "chebyshev") <= 0.035)
    for cluster in range(n_clusters):
        near = np.flatnonzero(clusters == cluster)
        numbers = ", ".join(str(index + 1) for index in near)
        on_left = places[near, 0].max() > 0.8  # keeps clear of the legend
        x = centers[near, 0].min() if on_left else centers[near, 0].max()
        ax.annotate(
            fill(numbers, width=12) if len(near) <= 10 else f"{len(near)} features",
            (x, centers[near, 1].mean()),
            xytext=(-6 if on_left else 6, 0),
            textcoords="offset points",
            ha="right" if on_left else "left",
            va="center",
            color=DARK,
            fontsize=FONT_SIZE - 2,
        )
