"""The mean rank of each feature in one explanation beside that in another."""

from collections.abc import Sequence

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from .._wording import Quantity
from ._axes import GREY, ORANGE, Key, finish, ink, prepare_axes, strong_blue
from ._drawn_rows import match_features, read_rows
from ._feature_ranks import mid_ranks
from ._other_features import count_shown

_MAX_LINEAR_RANK = 50


def rank_comparison(
    first: shap.Explanation,
    second: shap.Explanation,
    *,
    labels: Sequence[str] | None = None,
    max_display: int | None = 10,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot each feature's mean rank in one explanation beside its mean rank in another.

    Each feature has a line with two dots, and matters more to the explanation whose dot is
    further left. A band reaches one standard deviation of the rank over the rows to each side.
    Rank 1 is a row's largest attribution in absolute value, and tied features get the middle of
    the ranks that they span. An axis that reaches past rank 50 is logarithmic.

    Parameters
    ----------
    first, second : shap.Explanation of shape (rows, features) or (features,)
        They need the same features, in any order, but not the same rows. The lines are in the
        order of ``first``. Rows that hold NaN or infinity are left out, and counted under the axis.
    labels : pair of str, optional
        What to call the two explanations. By default they are called after their
        ``output_names``, or else "first" and "second".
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
    >>> [dots.get_xdata().tolist() for dots in ax.lines]  # the ranks of age and water in each
    [[1.0, 2.0], [2.0, 1.0]]
    """
    one, other = read_rows(first, "first"), read_rows(second, "second")
    matched = match_features(one.names, other.names, ("first", "second"))
    if labels is None:
        labels = _default_labels(one.quantity, other.quantity)
    elif isinstance(labels, str) or not isinstance(labels, Sequence) or len(labels) != 2:
        raise ValueError(
            "`labels` must name the two explanations, as in ('width', 'upper bound'); "
            f"got {labels!r}."
        )
    n_features = len(one.names)
    n_shown = count_shown(max_display, n_features)

    ranks = mid_ranks(one.values), mid_ranks(other.values[:, matched])
    means = np.array([rank.mean(axis=0) for rank in ranks])
    spreads = np.array([rank.std(axis=0) for rank in ranks])
    # A feature that matters in only one of the two is what this plot is for, so it must stay.
    shown = np.lexsort((means.max(axis=0), means.min(axis=0)))[:n_shown]
    shown = shown[np.argsort(means[0, shown], kind="stable")]
    means, spreads = means[:, shown], spreads[:, shown]
    lows, highs = np.clip([means - spreads, means + spreads], 1, n_features)
    names = [one.names[feature] for feature in shown]

    ax = prepare_axes(ax, 6.2, 1.7 + 0.36 * n_shown, names)
    lines = np.arange(n_shown)
    key: Key = []
    # The colour, marker and vertical shift of each explanation. Red and blue would suggest a sign.
    marks = ((strong_blue(ax), "o", -0.15), (ORANGE, "D", 0.15))
    for side, (color, marker, shift) in enumerate(marks):
        ax.hlines(lines + shift, lows[side], highs[side], color=(color, 0.25), lw=5)
        (dots,) = ax.plot(means[side], lines + shift, marker, color=color, markersize=6.5)
        key.append((dots, str(labels[side])))
    if spreads.any():
        key.append((Line2D([], [], color=(GREY, 0.25), lw=5), "spread over the rows (± 1 s.d.)"))
    for line in lines[::2]:
        ax.axhspan(line - 0.5, line + 0.5, color=ink(ax, 0.05), linewidth=0, zorder=0)

    _scale_axis(ax, highs.max(), n_features)
    notes = [f"{n_shown} of {n_features} features"] if n_shown < n_features else []
    for label, rows in zip(labels, (one, other), strict=True):
        notes += rows.notes(of=str(label))
    return finish(
        ax, "Mean rank: 1 is a row's largest effect, so left matters more", notes, key, show
    )


def _default_labels(first: Quantity, second: Quantity) -> tuple[str, str]:
    if first.name is not None and first.title == second.title:
        return f"{first.title} (first)", f"{second.title} (second)"
    return first.title or "first", second.title or "second"


def _scale_axis(ax: Axes, highest: float, n_features: int) -> None:
    if highest <= _MAX_LINEAR_RANK:
        margin = max(0.4, 0.03 * highest)
        ax.set_xlim(1 - margin, highest + margin)
        ticks = list(MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(1, highest + 1))
    else:  # one feature at rank 200 would squeeze the others into a corner
        ax.set_xscale("log")
        ax.minorticks_off()
        ax.set_xlim(0.85, 1.15 * highest)
        ticks = [digit * 10**power for power in range(5) for digit in (1, 2, 5)]
    ranks = [1, *(int(tick) for tick in ticks if 1 < tick <= min(ax.get_xlim()[1], n_features))]
    ax.set_xticks(ranks, [str(rank) for rank in ranks])
