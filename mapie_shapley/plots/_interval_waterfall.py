"""One row's way from the featureless interval to its own."""

import numpy as np
import shap
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from .._wording import count_of, format_number
from ._axes import BLUE, GREY, RED, Key, change_cell, finish, ink, prepare_axes, write_column
from ._other_features import Folding
from ._shap_operations import has_limits, lost_features
from ._waterfall_inputs import BoundSteps, read_bounds
from ._whiskers import STALE_LIMITS, draw_limits, margin_cells

_HEIGHT = 0.64
_PALE = 0.15  # the strength of the intervals on the way
# The lower bound's arrows are in a bar's lower half, so that none overlap.
_SHIFTS = (_HEIGHT / 4, -_HEIGHT / 4)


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
    Where the results have 95% limits, a whisker at an arrow's tip shows those of that step alone.
    With ``splits``, the last interval is a mean over them, and not the deployed predictor's.
    Results of ``contrast`` start from the mean interval of the reference rows.

    Parameters
    ----------
    lower, upper : shap.Explanation of shape (features,) or (1, features)
        The same row, explained with ``value="lower"`` and with ``value="upper"``, and not
        normalized. They need the same features, in any order. Results whose ``output_names``
        say that they explain something else are refused.
    max_display : int or None, default=10
        The most steps to draw. If there are more features, the last step is the sum of those
        that remain, so the plot still ends at the row's interval. It has no limits. None shows
        all.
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
    row = read_bounds(lower, upper)
    order = np.argsort(-np.abs(row.changes).sum(axis=0), kind="stable")
    folding = Folding.of(order, max_display)
    steps = folding.values(row.changes)
    limits = [None if ends is None else ends[:, folding.kept] for ends in row.limits]
    # (2, lines): the start, the bounds after each step, and the last of those again.
    bounds = np.column_stack([row.start, steps, [0, 0]]).cumsum(axis=1)

    labels = folding.labels(row.names)
    if row.feature_values is not None:
        for line, feature in enumerate(folding.kept):
            labels[line] = f"{row.feature_values[feature]} = {labels[line]}"  # as SHAP writes it
    labels = [row.quantity.start, *labels, _name_end(lower, row)]

    width = 7.5 + 0.6 * sum(ends is not None for ends in limits)  # a column for each margin
    ax = prepare_axes(ax, width, 1.6 + 0.42 * len(labels), labels, bold=(0, -1))
    _draw_intervals(ax, bounds)
    _draw_steps(ax, bounds)
    _write_table(ax, bounds, steps, limits)
    key: Key = [
        (Patch(color=BLUE), "lowers a bound"),
        (Patch(color=RED), "raises a bound"),
        (Patch(color=ink(ax, _PALE)), "the interval so far"),
    ]
    n_kept = len(folding.kept)
    whiskers = [
        draw_limits(ax, np.arange(1, n_kept + 1) + shift, bound[:n_kept] + ends)
        for bound, ends, shift in zip(bounds, limits, _SHIFTS, strict=True)
        if ends is not None
    ]
    if whiskers:
        key.append((whiskers[0], "95% limits of each step"))
    stale = any(
        ends is None and has_limits(bound)
        for ends, bound in zip(limits, (lower, upper), strict=True)
    )

    notes = []
    if (bounds[0] > bounds[1]).any():
        notes.append("hatched: bounds cross")
    if stale:
        notes.append(STALE_LIMITS)
    if row.n_splits:
        notes.append(f"mean over {count_of(row.n_splits, 'split')}, not the deployed interval")
    return finish(ax, "Prediction interval", notes, key, show)


def _name_end(lower: shap.Explanation, row: BoundSteps) -> str:
    """The last interval is called the row's own only where it is known to be."""
    if lost_features(lower):
        return "After these steps"
    if row.n_splits:
        return "Mean over the splits"
    # Limits may come from splits that were not noted, as in a file of version 0.1.
    is_deployed = row.quantity.against_reference or not has_limits(lower)
    return "This row" if is_deployed else "With all features"


def _draw_intervals(ax: Axes, bounds: np.ndarray) -> None:
    n_lines = bounds.shape[1]
    colors = [GREY, *[ink(ax, _PALE)] * (n_lines - 2), ink(ax)]
    widths = bounds[1] - bounds[0]
    for bar in ax.barh(range(n_lines), widths, left=bounds[0], height=_HEIGHT, color=colors):
        if bar.get_width() < 0:
            bar.set(hatch="///", edgecolor=ink(ax, 0), linewidth=0)
    # Each bound drops to the next line, where its arrow starts.
    tops = np.arange(n_lines - 1)
    for bound in bounds:
        ax.vlines(bound[:-1], tops, tops + 1 + _HEIGHT / 2, color=GREY, linewidth=0.7, zorder=0)


def _draw_steps(ax: Axes, bounds: np.ndarray) -> None:
    """Draw each move as an arrow."""
    half = _HEIGHT / 4
    longest_head = 0.012 * np.ptp(bounds)
    for bound, shift in zip(bounds, _SHIFTS, strict=True):
        for line in range(1, len(bound) - 1):
            tail, tip, y = bound[line - 1], bound[line], line + shift
            neck = tip - np.clip(tip - tail, -longest_head, longest_head)
            ax.fill(
                [tail, neck, tip, neck, tail],
                [y - half, y - half, y, y + half, y + half],
                color=RED if tip > tail else BLUE,
                linewidth=0,
            )


def _write_table(
    ax: Axes, bounds: np.ndarray, steps: np.ndarray, limits: list[np.ndarray | None]
) -> None:
    """Write a column for each bound: its start, its steps with their margins, and its end."""
    scale = np.abs(steps).max() or np.abs(bounds).max()
    offset = 0.0
    for title, bound, changes, ends in zip(("Lower", "Upper"), bounds, steps, limits, strict=True):
        cells = [
            (0, format_number(bound[0], scale), ink(ax)),
            *(change_cell(line, change, scale) for line, change in enumerate(changes, start=1)),
            (len(bound) - 1, format_number(bound[-1], scale), ink(ax)),
        ]
        offset = write_column(ax, cells, offset, title)
        if ends is not None:
            lines = np.arange(1, ends.shape[1] + 1)
            cells = margin_cells(lines, changes[lines - 1], ends, scale)
            offset = write_column(ax, cells, offset - 6) + 6  # closer to its own numbers
