"""Make, label and finish the Axes of a plot, in the look of SHAP's."""

import re
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation, Transform
from matplotlib.typing import ColorType

from .._wording import Quantity, format_number

# These show on a light and on a dark page. For any other shade, use `ink`, `fade` or `strong_blue`.
RED = "#ff0051"
BLUE = "#008bfb"
ORANGE = "#e07b00"
SLATE = "#8fa9c4"
GREY = "#888888"
FONT_SIZE = 12
LIMITS_ID = "limits"
# Text properties for anything a user wrote: "cost_$_per_$" is not a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_INCHES_PER_CHARACTER = 0.1
_INCHES_PER_TEXT_LINE = 0.2
_LABEL_CHARACTERS = 32
_CAPTION_CHARACTERS = 60


Key = list[tuple[Artist, str]]  # the marks of a legend, each with its meaning


def ink(ax: Axes, strength: float = 0.8) -> str:
    """The colour of the style's text, from the background at 0 to full strength at 1."""
    return fade(ax, ax.xaxis.label.get_color(), strength)


def fade(ax: Axes, color: ColorType, strength: float) -> str:
    """Mix a colour with the background. It stays opaque, so marks that overlap do not add up."""
    for background in (ax.get_facecolor(), ax.figure.get_facecolor()):
        if to_rgba(background)[3] > 0:
            return _mix(color, background, strength)
    # A transparent figure is meant for a page on which its text shows.
    has_light_text = np.mean(to_rgb(ax.xaxis.label.get_color())) > 0.5
    return _mix(color, "black" if has_light_text else "white", strength)


def strong_blue(ax: Axes) -> str:
    """Navy on a light page, and light blue on a dark one. It stands for no sign, unlike BLUE."""
    return _mix(BLUE, ink(ax, 1), 0.5)


def _mix(first: ColorType, second: ColorType, share_of_first: float) -> str:
    mixed = share_of_first * np.array(to_rgb(first))
    mixed += (1 - share_of_first) * np.array(to_rgb(second))
    return to_hex(tuple(mixed.clip(0, 1)))


def prepare_axes(
    ax: Axes | None,
    width: float,
    height: float,
    labels: Sequence[str],
    lines: Sequence[float] | None = None,
    bold: Sequence[int] = (),
) -> Axes:
    """Style ``ax``, or a new figure of this size in inches plus the space that ``labels`` need.

    They name the ``lines``, which by default lie at y = 0, 1, ..., from the top down. Those at the
    positions ``bold`` stand out.
    """
    # A very long name gets longer lines, and not ever more of them.
    labels = [wrap(label, max(_LABEL_CHARACTERS, len(label) // 3)) for label in labels]
    heights = np.arange(len(labels)) if lines is None else np.array(lines)
    if ax is None:
        parts = [label.split("\n") for label in labels]
        width += _INCHES_PER_CHARACTER * max(len(part) for label in parts for part in label)
        height = max(height, _height_for(heights, [len(label) for label in parts]))
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    elif not isinstance(ax, Axes):
        raise TypeError(
            f"`ax` must be one matplotlib Axes, not {type(ax).__name__}. Pass one of the Axes "
            "from plt.subplots, or None for a new figure."
        )
    if lines is None:
        ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE - 1, color=ink(ax))
    ax.set_yticks(heights, labels, fontsize=FONT_SIZE, **LITERAL)
    for position in bold:
        ax.get_yticklabels()[position].set_fontweight("bold")
    ax.tick_params(axis="y", length=0, pad=6)
    ax.use_sticky_edges = False  # or a bar would start at the very edge
    ax.locator_params(axis="x", nbins=5)  # leaves space for long numbers
    return ax


def _height_for(heights: np.ndarray, n_text_lines: list[int]) -> float:
    """The inches at which no wrapped label runs into its neighbour."""
    if len(heights) < 2 or max(n_text_lines) == 1:
        return 0
    # Between two labels lie half of each, and a little padding.
    needed = _INCHES_PER_TEXT_LINE * (np.convolve(n_text_lines, [0.5, 0.5], "valid") + 0.4)
    gaps = np.abs(np.diff(heights))
    inches_per_unit = (needed / gaps).max()
    return 2 + inches_per_unit * (gaps.sum() + gaps.max())  # 2 for the axis and the key


def wrap(text: str, width: int = _CAPTION_CHARACTERS) -> str:
    """Break into lines, after a space or an underscore where one is near. Nothing is lost."""
    rest = rf".{{1,{width}}}$"
    up_to_a_break = rf".{{{width // 2},{width}}}[ _\-/]"
    full_line = rf".{{{width}}}"
    return "\n".join(re.findall(f"{rest}|{up_to_a_break}|{full_line}", text, re.MULTILINE))


def finish(ax: Axes, label: str, notes: Sequence[str], key: Key, show: bool) -> Axes:
    """Label the horizontal axis, and add the key. Notes go in the label, to travel with it."""
    lines = [label, *(f"({note})" for note in notes)]
    ax.set_xlabel(wrap("\n".join(lines)), fontsize=FONT_SIZE, **LITERAL)
    if key:
        _add_key(ax, key)
    if show:
        plt.show()
    return ax


def _add_key(ax: Axes, key: Key) -> None:
    """Say what the marks mean, under the axis label, so that the title's place stays free."""
    points = 24 + 1.25 * FONT_SIZE * len(ax.get_xlabel().splitlines())  # ticks, then the label
    below = ScaledTranslation(0, -points / 72, ax.figure.dpi_scale_trans)
    marks, texts = zip(*key, strict=True)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    whiskers = [mark for mark in marks if mark.get_gid() == LIMITS_ID]
    legend = ax.legend(
        marks,
        [""] * len(marks),  # older matplotlib drops a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + below,
        ncols=2 if inches > 4.5 else 1,  # two would not fit side by side in less
        # A whisker's sign needs a cap at each of its very ends.
        handler_map=dict.fromkeys(whiskers, HandlerLine2D(marker_pad=0, numpoints=2)),
        numpoints=1,
        frameon=False,
        borderaxespad=0,
        columnspacing=1.4,
        fontsize=FONT_SIZE - 2,
    )
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set(text=wrap(text), **LITERAL)


def write_column(
    ax: Axes, cells: Sequence[tuple[float, str, str]], offset: float = 0, title: str = ""
) -> float:
    """Write (y, text, colour) cells right of the axes, where no bar can run into them.

    The column starts ``offset`` points from the axes. Returns the offset for a further one.
    """
    # A digit is about 0.62 of the font's size wide, and the letters of a title are narrower.
    n_digits = max([0.8 * len(title), *(len(text) for _, text, _ in cells)])
    offset += 10 + 0.62 * FONT_SIZE * n_digits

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
        write(title, 1, ax.transAxes, ink(ax), "bottom")
    for y, text, color in cells:
        write(text, y, ax.get_yaxis_transform(), color, "center")
    return offset


def change_cell(
    y: float, change: float, scale: float, colors: tuple[str, str] = (BLUE, RED)
) -> tuple[float, str, str]:
    """The cell of `write_column` for a signed number, in the ``colors`` of a fall and a rise."""
    text = format_number(change, scale, signed=True)
    return y, text, GREY if text == "0" else color_of_sign(change, colors)


def color_of_sign(change: float, colors: tuple[str, str]) -> str:
    fall, rise = colors
    return rise if change > 0 else fall


def sign_colors(quantity: Quantity) -> tuple[str, str]:
    """The colours of a fall and of a rise. Red is never the better one."""
    return (RED, BLUE) if quantity.higher_is_better else (BLUE, RED)


def sign_key(quantity: Quantity) -> Key:
    """What those two colours mean, if that is known."""
    if quantity.effects is None:
        return []
    effects = zip(sign_colors(quantity), quantity.effects, strict=True)
    return [(Patch(color=color), effect) for color, effect in effects]
