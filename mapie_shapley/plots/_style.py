"""The look that the plots share with SHAP's."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from mapie_shapley.plots._text import LITERAL, format_number

RED = "#ff0051"
BLUE = "#008bfb"
DARK = "#333333"
GREY = "#999999"
PALE = "#dddddd"
FONT_SIZE = 12

_INCHES_PER_CHARACTER = 0.1


def prepare_axes(ax: Axes | None, width: float, height: float, labels: Sequence[str] = ()) -> Axes:
    """Style ``ax``, or a new figure of this size in inches plus the room that ``labels`` need."""
    if ax is None:
        width += _INCHES_PER_CHARACTER * max(map(len, labels), default=0)
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    elif not isinstance(ax, Axes):
        raise TypeError(
            f"`ax` must be one matplotlib Axes, not {type(ax).__name__}. Pass one of the Axes "
            "from plt.subplots, or None for a new figure."
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE - 1, color=DARK)
    return ax


def label_lines(ax: Axes, labels: Sequence[str]) -> None:
    """Name the lines at y = 0, 1, ..., from the top down."""
    ax.set_yticks(range(len(labels)), labels, fontsize=FONT_SIZE, **LITERAL)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.spines["left"].set_visible(False)


def write_column(ax: Axes, cells: Sequence[tuple[float, str, str]], offset: float = 0) -> float:
    """Write (y, text, colour) cells right of the axes, where no bar can run into them.

    The column starts ``offset`` points from the axes. Returns the offset for a further one.
    """
    offset += 10 + 0.62 * FONT_SIZE * max(len(text) for _, text, _ in cells)
    for y, text, color in cells:
        ax.annotate(
            text,
            (1, y),
            xycoords=ax.get_yaxis_transform(),
            xytext=(offset, 0),
            textcoords="offset points",
            ha="right",
            va="center",
            color=color,
            fontsize=FONT_SIZE - 1,
            annotation_clip=False,
        )
    return offset


def change_cell(y: float, change: float, scale: float) -> tuple[float, str, str]:
    """The cell of `write_column` for a signed number."""
    text = format_number(change, scale, signed=True)
    return y, text, GREY if text == "0" else sign_color(change)


def sign_color(value: float) -> str:
    """Red for a rise and blue for a fall."""
    return RED if value > 0 else BLUE


def finish(ax: Axes, show: bool) -> Axes:
    """Show the figure if asked to."""
    if show:
        plt.show()
    return ax
