"""The look that the plots share with SHAP's."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.transforms import ScaledTranslation, Transform

from mapie_shapley.plots._text import LITERAL, format_number

RED = "#ff0051"
BLUE = "#008bfb"
NAVY = "#003f7f"
SLATE = "#8fa9c4"
DARK = "#333333"
GREY = "#888888"
PALE = "#dddddd"
FONT_SIZE = 12
LIMITS_ID = "limits"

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


def label_lines(ax: Axes, labels: Sequence[str], lines: Sequence[float] | None = None) -> None:
    """Name the lines at these heights, by default at y = 0, 1, ..., from the top down."""
    if lines is None:
        lines = range(len(labels))
        ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.set_yticks(lines, labels, fontsize=FONT_SIZE, **LITERAL)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.spines["left"].set_visible(False)


def label_axis(ax: Axes, label: str, notes: Sequence[str] = ()) -> None:
    """Label the horizontal axis. Notes go in the label, which travels with the figure."""
    lines = [label, *(f"({note})" for note in notes)]
    ax.set_xlabel("\n".join(lines), fontsize=FONT_SIZE, **LITERAL)


def add_key(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """Say what the marks mean, under the axis label, so that the title's place stays free."""
    if not entries:
        return
    points = 24 + 1.25 * FONT_SIZE * len(ax.get_xlabel().splitlines())
    below = ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
    marks, texts = zip(*entries, strict=True)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    whiskers = [mark for mark in marks if mark.get_gid() == LIMITS_ID]
    legend = ax.legend(
        marks,
        [""] * len(marks),  # older matplotlib drops a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=2 if inches > 4.5 else 1,
        handler_map=dict.fromkeys(whiskers, HandlerLine2D(marker_pad=0, numpoints=2)),
        numpoints=1,
        frameon=False,
        borderaxespad=0,
        columnspacing=1.4,
        fontsize=FONT_SIZE - 2,
    )
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set(text=text, **LITERAL)


def write_column(
    ax: Axes, cells: Sequence[tuple[float, str, str]], offset: float = 0, title: str = ""
) -> float:
    """Write (y, text, colour) cells right of the axes, where no bar can run into them.

    The column starts ``offset`` points from the axes. Returns the offset for a further one.
    """
    offset += 10 + 0.62 * FONT_SIZE * max(0.8 * len(title), *(len(text) for _, text, _ in cells))

    def write(text: str, y: float, coordinates: Transform, color: str, align: str) -> None:
        ax.annotate(
            text,
            (1, y),
            xycoords=coordinates,
            xytext=(offset, 0),
            textcoords="offset points",
            ha="right",
            va=align,
            color=color,
            fontsize=FONT_SIZE - 1,
            annotation_clip=False,
        )

    if title:
        write(title, 1, ax.transAxes, DARK, "bottom")
    for y, text, color in cells:
        write(text, y, ax.get_yaxis_transform(), color, "center")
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
