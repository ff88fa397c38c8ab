"""The sets of features that a selection weighed, and the one that it chose."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._coalitions import Bools, Ints
from .._wording import count_of, format_number
from ._axes import (
    FONT_SIZE,
    GREY,
    ORANGE,
    SLATE,
    Key,
    finish,
    ink,
    prepare_axes,
    wrap,
    write_column,
)
from ._drawn_tables import read_table
from ._other_features import count_shown
from ._whiskers import draw_limits, margin_cells

_MOST_NAMED = 3  # changes in one label


class _HasPath(Protocol):
    """What is read of the result of ``explainer.select``."""

    @property
    def features(self) -> Sequence[str]: ...

    @property
    def path(self) -> pd.DataFrame: ...


def selection(
    selection: _HasPath, *, max_display: int | None = 15, ax: Axes | None = None, show: bool = True
) -> Axes:
    """Plot how good each number of features is, and which set was chosen.

    Each line is a set of features, named by how it differs from the line above. Left is better.
    A whisker shows the 95% limits of the difference from all features. The chosen set is the
    first whose whisker ends left of the dotted line, which marks the tolerance.

    Parameters
    ----------
    selection : Selection
        The result of ``explainer.select``.
    max_display : int or None, default=15
        The most sets to draw: the chosen one, that of all features, any best guess, and those
        nearest in size to them. None shows all.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made, sized to fit.
    show : bool, default=True
        Whether to call ``matplotlib.pyplot.show``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import types, pandas as pd
    >>> path = pd.DataFrame(
    ...     [[["age"], 9.1, 0.1, -0.4, 0.6], [["age", "water"], 9.0, 0.0, 0.0, 0.0]],
    ...     index=[1, 2],
    ...     columns=["features", "value", "difference", "low", "high"],
    ... )
    >>> ax = selection(types.SimpleNamespace(features=["age"], path=path), show=False)
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['1: age', 'All 2 features']
    """
    if not (hasattr(selection, "features") and hasattr(selection, "path")):
        raise TypeError(
            f"`selection` must be the result of explainer.select, not {type(selection).__name__}. "
            "Pass the whole result, and not its `path` or `features`."
        )
    path = selection.path
    rows = read_table(path, "selection.path", "explainer.select", "difference", "")
    is_chosen = np.array([set(each) == set(selection.features) for each in path["features"]])
    is_guess = path.index.isin([path.attrs.get("best_guess")])
    shown = _nearest(is_chosen, is_guess, count_shown(max_display, len(path)))
    values, differences = path["value"].to_numpy(float)[shown], rows.values[0, shown]
    with_all, lines = values[0] - differences[0], np.arange(len(shown))
    chosen = lines[is_chosen[shown]]

    sets = [list(path["features"].iloc[position]) for position in shown]
    labels = [_label(before, after) for before, after in pairwise([[], *sets])]
    if shown[-1] == len(path) - 1:
        labels[-1] = f"All {count_of(len(sets[-1]), 'feature')}"
    ax = prepare_axes(ax, 7.4, 2.6 + 0.36 * len(labels), labels, bold=chosen.tolist())
    ax.plot(values, lines, "o-", color=SLATE, linewidth=1)
    (mark,) = ax.plot(values[chosen], chosen, "D", color=ORANGE, markersize=10)
    dashes = ax.axvline(with_all, color=GREY, linewidth=1, linestyle="--")
    key: Key = [(mark, "chosen"), (dashes, "with all features")]
    if (tolerance := path.attrs.get("tolerance")) is not None:
        limit = with_all + tolerance * abs(with_all)
        dots = ax.axvline(limit, color=ORANGE, linewidth=1.5, linestyle=":")
        key.append((dots, f"a loss of {100 * tolerance:g}%"))
    if len(guess := lines[is_guess[shown]]):
        (mark,) = ax.plot(values[guess], guess, "D", color=ORANGE, markersize=10, fillstyle="none")
        key.append((mark, "best guess"))

    scale = np.abs(values).max()
    cells = [(i, format_number(value, scale), ink(ax)) for i, value in enumerate(values)]
    offset = write_column(ax, cells, title="Mean")
    cells = [
        (i, format_number(by, scale, signed=True), ink(ax)) for i, by in enumerate(differences)
    ]
    offset = write_column(ax, cells, offset, "Against all")
    if rows.limits is not None:
        limits = rows.limits[:, 0, shown]
        key.append((draw_limits(ax, lines, with_all + limits), "95% limits of the difference"))
        write_column(ax, margin_cells(lines, differences, limits, scale), offset)
    notes = [f"{len(shown)} of {len(path)} sets"] if len(shown) < len(path) else []
    label = f"Mean {rows.quantity.noun or 'value'}: left is better"
    ax.set_title(wrap(_claim(path, len(selection.features)), 70), fontsize=FONT_SIZE - 1, pad=20)
    return finish(ax, label, notes + rows.notes(), key, show)


def _nearest(is_chosen: Bools, is_guess: Bools, count: int) -> Ints:
    """The positions of the ``count`` sets that matter most, in the order of the path."""
    positions = np.arange(len(is_chosen))
    marked = np.flatnonzero(is_chosen | is_guess) if is_chosen.any() else positions[:1]
    distances = np.abs(positions[:, None] - marked).min(axis=1).astype(float)
    distances[is_guess] = 0.75  # after the choice and all features, but before any other
    distances[-1] = min(distances[-1], 0.5)
    return np.sort(np.argsort(distances, kind="stable")[:count])


def _claim(path: pd.DataFrame, n_chosen: int) -> str:
    """What the selection has shown, and what it has not. Empty if it states no tolerance."""
    if (tolerance := path.attrs.get("tolerance")) is None:
        return ""
    share, n_all = f"{100 * tolerance:g}%", int(path.index[-1])
    claim = f"{n_chosen} of {n_all} features lose at most {share}."
    if n_chosen == n_all:
        claim = f"All stay: no fewer were shown to lose at most {share}."
    if (guess := path.attrs.get("best_guess")) is not None:
        if rows_needed := path.attrs.get("rows_needed"):
            decides = f"about {rows_needed:,} rows"
        else:
            decides = "outcomes or more splits" if np.isnan(path["high"][guess]) else "more data"
        claim += f" The evidence is too thin for the best guess of {guess}; {decides} would decide."
    return f"{claim} Other sets may do as well."


def _label(before: list[str], after: list[str]) -> str:
    """The size of a set, and what it gains and loses against the one before."""
    plus = "+ " if before else ""
    changes = [f"{plus}{name}" for name in after if name not in before]
    changes += [f"\N{MINUS SIGN} {name}" for name in before if name not in after]
    if 0 < len(changes) <= _MOST_NAMED:
        return f"{len(after)}: {', '.join(changes)}"
    return count_of(len(after), "feature")
