"""One row's way from the featureless interval to its own."""

import numpy as np
import shap
from matplotlib.axes import Axes

from mapie_shapley.plots._inputs import count_shown, fold, match_features, read_attributions
from mapie_shapley.plots._style import (
    DARK,
    FONT_SIZE,
    GREY,
    PALE,
    change_cell,
    finish,
    label_lines,
    prepare_axes,
    sign_color,
    write_column,
)
from mapie_shapley.plots._text import format_feature_value, format_number, shorten

_HEIGHT = 0.64


def interval_waterfall(
    lower: shap.Explanation,
    upper: shap.Explanation,
    *,
    max_display: int | None = 10,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot how the features move both bounds, from the featureless interval to one row's own.

    Each line adds one feature's attributions to the bounds above it, largest first. Red raises a
    bound and blue lowers it. The intervals on the way are running sums, not those of a model.

    Parameters
    ----------
    lower, upper : shap.Explanation of shape (features,) or (1, features)
        The same row, explained with ``value="lower"`` and with ``value="upper"``, and not
        normalized. They need the same features, in any order.
    max_display : int or None, default=10
        The most steps to draw. If there are more features, the last step is the sum of those
        that remain, so the plot still ends at the row's interval. None shows all.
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
    >>> lower = shap.Explanation(np.array([4.0, 1.0]), base_values=10.0)
    >>> upper = shap.Explanation(np.array([-2.0, 1.0]), base_values=30.0)
    >>> interval_waterfall(lower, upper, show=False).containers[0].datavalues  # the widths
    array([20., 14., 14., 14.])
    """
    start, changes, names, shown_values = _read_bounds(lower, upper)
    order = np.argsort(-np.abs(changes).sum(axis=0), kind="stable")
    steps, kept = fold(changes, order, count_shown(max_display, len(names)))
    # (2, lines): the start, the bounds after each step, and the last of those again.
    bounds = np.column_stack([start, steps, [0, 0]]).cumsum(axis=1)

    labels = shorten([names[feature] for feature in kept])
    if shown_values is not None:
        values = shorten([shown_values[feature] for feature in kept], limit=24)
        labels = [f"{value} = {name}" for value, name in zip(values, labels, strict=True)]
    if len(kept) < len(names):
        labels.append(f"{len(names) - len(kept)} other features")
    labels = ["Without features", *labels, "This row"]

    ax = prepare_axes(ax, 7.5, 1.2 + 0.42 * len(labels), labels)
    _draw_intervals(ax, bounds)
    _draw_steps(ax, bounds)
    _write_table(ax, bounds, steps)
    label_lines(ax, labels)
    for end in (0, -1):
        ax.get_yticklabels()[end].set_fontweight("bold")
    crossed = (bounds[0] > bounds[1]).any()
    ax.locator_params(axis="x", nbins=5)  # leaves room for long numbers
    ax.set_xlabel(
        "Prediction interval" + (" (hatched: bounds cross)" if crossed else ""), fontsize=FONT_SIZE
    )
    return finish(ax, show)


def _read_bounds(
    lower: shap.Explanation, upper: shap.Explanation
) -> tuple[np.ndarray, np.ndarray, list[str], list[str] | None]:
    """Return base values (2,), attributions (2, features), names and the row's values as text."""
    lower_base, lower_changes, names = _read_row(lower, "lower")
    upper_base, upper_changes, upper_names = _read_row(upper, "upper")
    matched = match_features(names, upper_names, ("lower", "upper"))
    start = np.array([lower_base, upper_base])
    changes = np.array([lower_changes, upper_changes[matched]])
    end = start + changes.sum(axis=1)

    values, upper_values = _feature_values(lower), _feature_values(upper)
    if values and upper_values and values != [upper_values[index] for index in matched]:
        raise ValueError(
            "`lower` and `upper` explain different rows: their feature values differ. "
            "Take the same row of both, as in interval_waterfall(lower[0], upper[0])."
        )
    if not start.any() and np.allclose(end, 1):
        raise ValueError(
            "`lower` and `upper` are normalized, so they do not add up to an interval. "
            "Explain both without normalize=True."
        )
    # A row's own bounds can cross; that the featureless ones cross too points to a slip.
    if start[0] > start[1] and end[0] > end[1]:
        raise ValueError(
            "`lower` lies above `upper` both with and without features, so they look swapped. "
            "Pass the explanation of value='lower' first and that of value='upper' second."
        )
    return start, changes, names, values or upper_values


def _read_row(explanation: shap.Explanation, argument: str) -> tuple[float, np.ndarray, list[str]]:
    attributions = read_attributions(explanation, argument)
    n_rows = len(attributions.values) + attributions.n_left_out
    if n_rows > 1:
        raise ValueError(
            f"`{argument}` has {n_rows} rows, but this plot draws one. "
            "Select it, as in interval_waterfall(lower[0], upper[0])."
        )
    base = np.asarray(explanation.base_values, dtype=float)
    if base.size != 1 or not np.isfinite(base).all():
        raise ValueError(
            f"`{argument}` needs one finite base value to start from, but has "
            f"{explanation.base_values}. Pass a row of explainer(X, value={argument!r})."
        )
    return base.item(), attributions.values[0], attributions.names


def _feature_values(explanation: shap.Explanation) -> list[str] | None:
    row = explanation.data if explanation.display_data is None else explanation.display_data
    if row is None:
        return None
    return [format_feature_value(value) for value in np.asarray(row, dtype=object).flat]


def _draw_intervals(ax: Axes, bounds: np.ndarray) -> None:
    n_lines = bounds.shape[1]
    ax.use_sticky_edges = False
    colors = [GREY, *[PALE] * (n_lines - 2), DARK]
    widths = bounds[1] - bounds[0]
    for bar in ax.barh(range(n_lines), widths, left=bounds[0], height=_HEIGHT, color=colors):
        if bar.get_width() < 0:
            bar.set(hatch="///", edgecolor="white", linewidth=0)
    # Each bound drops to the next line, where its arrow starts.
    tops = np.arange(n_lines - 1)
    for bound in bounds:
        ax.vlines(bound[:-1], tops, tops + 1 + _HEIGHT / 2, color=GREY, linewidth=0.7, zorder=0)


def _draw_steps(ax: Axes, bounds: np.ndarray) -> None:
    """Draw each move as an arrow: the lower bound's in a bar's lower half, so that none overlap."""
    half = _HEIGHT / 4
    longest_head = 0.012 * np.ptp(bounds)
    for bound, shift in zip(bounds, (half, -half), strict=True):
        for line in range(1, len(bound) - 1):
            tail, tip, y = bound[line - 1], bound[line], line + shift
            neck = tip - np.clip(tip - tail, -longest_head, longest_head)
            ax.fill(
                [tail, neck, tip, neck, tail],
                [y - half, y - half, y, y + half, y + half],
                color=sign_color(tip - tail),
                linewidth=0,
            )


def _write_table(ax: Axes, bounds: np.ndarray, steps: np.ndarray) -> None:
    """Write a column for each bound: its start, its steps and its end."""
    scale = np.abs(steps).max() or np.abs(bounds).max()
    offset = 0.0
    for title, bound, changes in zip(("Lower", "Upper"), bounds, steps, strict=True):
        cells = [
            (-0.8, title, DARK),
            (0, format_number(bound[0], scale), DARK),
            *(change_cell(line, change, scale) for line, change in enumerate(changes, start=1)),
            (len(bound) - 1, format_number(bound[-1], scale), DARK),
        ]
        offset = write_column(ax, cells, offset)
