"""How each feature's attribution moves over time."""

import numpy as np
import pandas as pd
import shap
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from .._wording import ROUNDING, Quantity, capitalize, format_number
from ._axes import (
    FONT_SIZE,
    GREY,
    LITERAL,
    Key,
    change_cell,
    finish,
    ink,
    prepare_axes,
    sign_colors,
    wrap,
    write_column,
)
from ._drawn_rows import DrawnRows, read_rows
from ._other_features import Folding
from ._shap_operations import lost_features
from ._time_axis import read_times
from ._timeline_lanes import Stretches, draw_lanes, pale, stack_lanes


def timeline(
    explanation: shap.Explanation,
    *,
    times: ArrayLike | None = None,
    max_display: int | None = 8,
    ax: Axes | None = None,
    show: bool = True,
) -> Axes:
    """Plot which features moved the value, such as the width, and when.

    The top lane is the value itself. The lanes under it add up to it: one for each feature, and
    one for the value without features. Each is drawn about its own mean, red above and blue below
    (for coverage, the other way round), and all on one scale, so that a large steady attribution
    does not hide what changes. The table at the right has each lane's mean, lowest and highest
    value. With more than 400 times, each is drawn pale, behind the means of several in a row.

    Parameters
    ----------
    explanation : shap.Explanation of shape (rows, features)
        At least two rows. Rows that hold NaN or infinity are left out, and counted under the axis.
        Limits are not drawn.
    times : array-like of shape (rows,), optional
        A date, period, duration or number for each row, in any order. Dates keep their time zone,
        a period lies at its middle, and rows of the same time are averaged. By default the rows
        are numbered from 0.
    max_display : int or None, default=8
        The most lanes for features. Those that vary most come first, and if there are more, the
        last lane is the sum of those that remain. None shows all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, sized to fit.
    show : bool, default=True
        Whether to call ``matplotlib.pyplot.show``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, pandas as pd, shap
    >>> width = shap.Explanation(
    ...     np.array([[-9.0, 0.0], [-9.0, 4.0], [-8.0, 0.0]]),
    ...     base_values=np.full(3, 20.0),
    ...     feature_names=["hour", "wind"],
    ...     output_names="width",
    ... )
    >>> ax = timeline(width, times=pd.date_range("2024-03-01", periods=3), show=False)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['Interval width', 'wind', 'hour', 'Without features']
    """
    rows = read_rows(explanation, "explanation")
    quantity = rows.quantity
    axis = read_times(times, len(rows.finite))
    _check_span(axis.places)
    lanes, labels = _feature_lanes(rows, max_display)
    base = _base_values(explanation, rows)
    if base is not None:
        lanes = np.column_stack([base + lanes.sum(axis=1), lanes, base])
        total = quantity.noun or "Value"
        # A function's name is the user's text, and keeps its case.
        labels = [total if total == quantity.name else capitalize(total), *labels]
        labels.append(quantity.start)

    means = lanes.mean(axis=0)
    by_time = pd.DataFrame(lanes).groupby(axis.places[rows.finite]).mean()
    series = by_time.to_numpy()
    changes = np.where(np.abs(series - means) > ROUNDING * np.abs(lanes).max(), series - means, 0)
    steps = Stretches.around(by_time.index.to_numpy(), changes)
    levels, height, inches = stack_lanes(steps)

    bold = [] if base is None else [0]  # the lane of the value itself
    ax = prepare_axes(ax, 9.2, 1.7 + inches, labels, levels.tolist(), bold)
    axis.mark_axis(ax)
    draw_lanes(ax, steps, levels, sign_colors(quantity))
    ax.set_ylim(-height, 0)
    ax.grid(axis="x", color=ink(ax, 0.08))
    ax.set_axisbelow(True)
    is_change = np.full(len(labels), quantity.is_change)
    if base is not None:
        is_change[[0, -1]] = False  # the value and its base are levels, written without a sign
    _write_table(ax, levels, series, means, is_change, sign_colors(quantity))
    ax.set_title(
        wrap(f"{capitalize(quantity.attribution)} by feature, above and below its own mean", 72),
        fontsize=FONT_SIZE,
        **LITERAL,
    )

    notes = ["rows of the same time are averaged"] if len(series) < len(lanes) else []
    if not changes.any():
        notes.append("nothing changes over time")
    key = _key(ax, quantity, steps.block_size)
    return finish(ax, axis.label, notes + rows.notes(), key, show)


def _check_span(places: np.ndarray) -> None:
    if len(places) < 2:
        raise ValueError(
            "`explanation` has one row, but a timeline needs at least two. "
            "Pass the whole result, or draw one row with shap.plots.waterfall."
        )
    if np.ptp(places) == 0:
        raise ValueError(
            "`times` is the same for every row. Pass times that tell the rows apart, or leave "
            "`times` out to number them."
        )


def _feature_lanes(rows: DrawnRows, max_display: int | None) -> tuple[np.ndarray, list[str]]:
    """The features that vary most, and the steady ones by their size."""
    values, order = rows.values, rows.by_size()
    spreads = values.std(axis=0)
    spreads[spreads <= ROUNDING * np.abs(values).max()] = 0
    order = order[np.argsort(-spreads[order], kind="stable")]
    folding = Folding.of(order, max_display)
    return folding.values(values), folding.labels(rows.names)


def _base_values(explanation: shap.Explanation, rows: DrawnRows) -> np.ndarray | None:
    """Each row's value without features, or None if the attributions do not lead on from it."""
    if not rows.quantity.is_change or lost_features(explanation):
        return None
    base = np.asarray(explanation.base_values, dtype=float).ravel()
    if base.size not in (1, len(rows.finite)):
        return None
    base = np.broadcast_to(base, rows.finite.shape)[rows.finite]
    return base if np.isfinite(base).all() else None


def _write_table(
    ax: Axes,
    levels: np.ndarray,
    series: np.ndarray,
    means: np.ndarray,
    is_change: np.ndarray,
    colors: tuple[str, str],
) -> None:
    """Write the numbers that drawing about the mean leaves out, precise enough to differ."""
    largest, widest = np.abs(series).max(), np.ptp(series, axis=0).max()
    # Enough digits to tell the lowest from the highest, unless they hardly differ.
    scale = min(largest, 10 * widest) if widest > 1e-4 * largest else largest
    offset = 0.0
    columns = {"Mean": means, "Lowest": series.min(axis=0), "Highest": series.max(axis=0)}
    for title, numbers in columns.items():
        cells = [
            change_cell(level, number, scale, colors)
            if signed
            else (level, format_number(number, scale), ink(ax))
            for level, number, signed in zip(levels, numbers, is_change, strict=True)
        ]
        offset = write_column(ax, cells, offset, title=title)


def _key(ax: Axes, quantity: Quantity, block_size: int) -> Key:
    (less, more), (fall, rise) = quantity.comparatives, sign_colors(quantity)
    key: Key = [
        (Patch(color=rise), f"{more} than usual"),
        (Patch(color=fall), f"{less} than usual"),
    ]
    if block_size > 1:
        key.append((Patch(color=pale(ax, GREY)), "pale: single times"))
        key.append((Patch(color=GREY), f"strong: means of {block_size} times"))
    return key
