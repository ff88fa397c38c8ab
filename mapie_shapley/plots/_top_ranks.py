"""The most frequent features at each of the first ranks."""

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ._axes import FONT_SIZE, LITERAL, fade, finish, ink, prepare_axes, strong_blue
from ._drawn_rows import read_rows
from ._feature_ranks import rank_percentages
from ._other_features import count_shown

_BARS_PER_RANK = 3
_HEADING_LINES = 1.4


def top_ranks(
    explanation: shap.Explanation,
    *,
    max_display: int | None = 5,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot which features most often have a row's largest effect, its second largest, and so on.

    Each rank gets bars for the three features that hold it in the most rows. Effects are compared
    by their size, whatever their sign. More than three that hold a rank equally often share one
    bar, which is the percentage that each of them has.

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
    >>> top_ranks(width, show=False).containers[0].datavalues  # the leader at each rank
    array([75., 75.])
    """
    rows = read_rows(explanation, "explanation")
    n_ranks = count_shown(max_display, len(rows.names))
    ranks = [_most_frequent(column) for column in rank_percentages(rows.values, n_ranks).T]
    # Each rank has a heading and then its bars. `tops` is the y of its first bar.
    ends = np.cumsum([len(holders) + _HEADING_LINES for holders in ranks])
    tops = ends - [len(holders) for holders in ranks]
    lines = [
        top + place
        for top, holders in zip(tops, ranks, strict=True)
        for place in range(len(holders))
    ]
    labels = [_name_tied([rows.names[i] for i in tied]) for holders in ranks for _, tied in holders]

    ax = prepare_axes(ax, 6, 0.9 + 0.24 * ends[-1], labels, lines)
    # The first bars of all ranks are drawn together, then the second bars, and so on.
    for place in range(max(map(len, ranks))):
        having = [rank for rank in range(n_ranks) if place < len(ranks[rank])]
        holders = [ranks[rank][place] for rank in having]
        percentages = [percentage for percentage, _ in holders]
        leads = [ranks[rank][place][0] == ranks[rank][0][0] for rank in having]
        colors = [fade(ax, strong_blue(ax), 1 if is_leader else 0.45) for is_leader in leads]
        bars = ax.barh(tops[having] + place, percentages, 0.76, color=colors)
        texts = [_percent(percentage, len(tied)) for percentage, tied in holders]
        ax.bar_label(bars, texts, padding=4, color=ink(ax), size=FONT_SIZE - 2)
    for rank, top in enumerate(tops, start=1):
        heading = f"{_ordinal(rank)} largest" if rank > 1 else f"Largest {rows.quantity.effect}"
        ax.text(0, top - 0.55, heading, va="bottom", weight="bold", size=FONT_SIZE - 1, **LITERAL)

    ax.tick_params(axis="y", labelsize=FONT_SIZE - 1)
    ax.set(xlim=(0, 100), ylim=(ends[-1] - 0.3, -0.2))
    ax.xaxis.set_major_formatter(PercentFormatter())
    label = "Share of rows in which the feature has that place"
    return finish(ax, label, rows.notes(), [], show)


def _most_frequent(percentages: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """The bars of one rank, each with its features. Column order never cuts through a tie."""
    bars: list[tuple[float, np.ndarray]] = []
    left = percentages.copy()
    while len(bars) < _BARS_PER_RANK and left.any():
        highest = left.max()
        tied = np.flatnonzero(np.isclose(left, highest, rtol=1e-9, atol=0))
        # A few tied features get a bar each, and many share one.
        groups = np.split(tied, len(tied)) if len(tied) <= _BARS_PER_RANK else [tied]
        bars += [(highest, features) for features in groups]
        left[tied] = 0
    return bars


def _name_tied(names: list[str]) -> str:
    listed = ", ".join(names)
    return listed if len(names) == 1 or len(listed) <= 30 else f"{len(names)} tied features"


def _ordinal(number: int) -> str:
    suffixes = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{suffixes.get(number % 10, 'th')}"


def _percent(value: float, n_features: int) -> str:
    text = f"{value:.0f}%" if value >= 1 else "<1%"
    return f"{text} each" if n_features > 1 else text
