"""Draw series over time one under another, on one scale, each about its own mean."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ._axes import GREY, fade

# So many steps are about three pixels wide each. At twice as many, the colours blur.
_MOST_STEPS = 200
_LEAST_INCHES = 0.3  # for a lane's label
_PADDING_INCHES = 0.06
_TALLEST_INCHES = 1.1


@dataclass(frozen=True)
class Stretches:
    """A step function of time for each lane: values that each hold from a start to an end."""

    starts: np.ndarray  # (steps,)
    ends: np.ndarray  # (steps,)
    values: np.ndarray  # (steps, lanes)

    @classmethod
    def around(cls, places: np.ndarray, values: np.ndarray) -> "Stretches":
        """Let each value reach halfway to its neighbours, unless they are unusually far off."""
        gaps = np.diff(places)
        usual = np.median(gaps) if len(gaps) else 1.0
        # A gap is left open if it is both unusual and wide enough to be seen.
        is_break = gaps > max(1.5 * usual, np.ptp(places) / _MOST_STEPS)
        middles = places[:-1] + gaps / 2
        starts = np.where(is_break, places[1:] - usual / 2, middles)
        ends = np.where(is_break, places[:-1] + usual / 2, middles)
        return cls(
            np.r_[places[0] - usual / 2, starts], np.r_[ends, places[-1] + usual / 2], values
        )

    def breaks(self) -> np.ndarray:
        """The steps that do not begin where the one before ended."""
        return np.flatnonzero(self.starts[1:] > self.ends[:-1]) + 1

    def averaged(self, size: int) -> "Stretches":
        """The means of up to ``size`` steps in a row, none of them across a break."""
        stretches = np.split(np.arange(len(self.starts)), self.breaks())
        firsts = np.concatenate([stretch[::size] for stretch in stretches])
        counts = np.diff(firsts, append=len(self.starts))
        means = np.add.reduceat(self.values, firsts) / counts[:, np.newaxis]
        return Stretches(self.starts[firsts], self.ends[firsts + counts - 1], means)

    @property
    def block_size(self) -> int:
        """How many steps to average so that each mean can be seen."""
        return 1 if len(self.starts) <= 2 * _MOST_STEPS else ceil(len(self.starts) / _MOST_STEPS)


def stack_lanes(steps: Stretches) -> tuple[np.ndarray, float, float]:
    """Stack the lanes from y = 0 downwards, each as tall as its values need.

    Returns the y of each lane's mean, and the height of all lanes: in the values' unit, and in
    inches.
    """
    above, below = steps.values.max(axis=0).clip(0), (-steps.values.min(axis=0)).clip(0)
    per_inch = (above + below).max() / _TALLEST_INCHES or 1.0
    above, below = np.maximum([above, below], _LEAST_INCHES / 2 * per_inch)
    ends = np.cumsum(above + below + _PADDING_INCHES * per_inch)
    total = ends[-1] + _PADDING_INCHES * per_inch
    return below - ends, total, total / per_inch


def draw_lanes(ax: Axes, steps: Stretches, levels: np.ndarray, colors: tuple[str, str]) -> None:
    """Fill below and above each lane's level in ``colors``. Many steps are pale behind means."""
    size = steps.block_size
    _fill(ax, steps, levels, colors, is_pale=size > 1)
    if size > 1:
        _fill(ax, steps.averaged(size), levels, colors, is_pale=False)
    breaks = steps.breaks()
    starts, ends = steps.starts[np.r_[0, breaks]], steps.ends[np.r_[breaks - 1, -1]]
    heights = np.repeat(levels, len(starts))
    starts, ends = np.tile([starts, ends], len(levels))
    ax.hlines(heights, starts, ends, color=GREY, linewidth=0.7)
    ax.set_xlim(steps.starts[0], steps.ends[-1])


def pale(ax: Axes, color: str) -> str:
    """The colour of single steps behind their means."""
    return fade(ax, color, 0.3)


def _fill(
    ax: Axes, steps: Stretches, levels: np.ndarray, colors: tuple[str, str], *, is_pale: bool
) -> None:
    # One polygon for each lane and sign. Each step has four corners: up, along and down again.
    x = np.column_stack([steps.starts, steps.starts, steps.ends, steps.ends]).ravel()
    heights = (steps.values.T[..., np.newaxis] * [0, 1, 1, 0]).reshape(len(levels), -1)
    fall, rise = colors
    for color, parts in ((rise, heights.clip(min=0)), (fall, heights.clip(max=0))):
        shapes = PolyCollection(
            [np.column_stack([x, level + part]) for level, part in zip(levels, parts, strict=True)],
            color=pale(ax, color) if is_pale else color,
            linewidth=0.6 if is_pale else 0.3,  # keeps a step in sight that is under a pixel wide
            snap=False,
        )
        ax.add_collection(shapes, autolim=False)
