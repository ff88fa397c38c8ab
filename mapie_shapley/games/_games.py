"""What a strategy takes and gives: the same rows' games under several splits, and their mean."""

from collections.abc import Callable
from dataclasses import dataclass

from .._coalitions import Floats
from ._game import Game


@dataclass(frozen=True)
class Games:
    """The same rows' games under one or more splits.

    ``part(split, rows)`` is the game of those rows. Each call may cost a pass of predictions,
    but no new fit for a coalition that was seen before.

    ``reference(split)`` is the same game on at most 64 fixed rows, from which an estimator
    learns what it keeps between calls. With None, it learns from the rows themselves.
    """

    n_players: int
    n_rows: int
    n_splits: int
    part: Callable[[int, slice], Game]
    reference: Callable[[int], Game] | None = None


@dataclass(frozen=True)
class Attributions:
    """The mean allocation over the splits."""

    values: Floats  # (rows, players)
    standard_errors: Floats  # (rows, players)
    base_values: Floats  # (rows,)
    mean_errors: Floats  # (players,): the standard error of the mean over the rows
    margins: Floats | None  # half the width of the 95% limits; None if exact on one split
