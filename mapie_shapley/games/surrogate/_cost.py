"""The sizes of a surrogate's matrices, and the time that they take.

A *point* is one coalition of one split: what the Gaussian process is fitted to. The covariance
matrix has a line and a column for each.
"""

from dataclasses import dataclass
from math import ceil

from .._machine_speed import machine_speed
from .._problem import Outline
from .._weight_systems import weighs_by_row

MAX_EVALUATIONS = 40  # of the likelihood, in the search for a kernel
_GROUP_POINTS = 5_000  # their covariance matrix takes 200 MB
_GROUP_SPLITS = 128  # the errors take a matrix of splits by splits for each player
_VARIANCE_OPERATIONS = 2 * 10**11  # multiplications for the errors: some seconds


def learning_points(n_players: int) -> int:
    """From how many coalitions a kernel is learnt. Its parameters grow with the players."""
    return min(max(20 * n_players, 400), 1_000)


def split_groups(n_players: int, n_splits: int, n_points: int) -> list[range]:
    """The splits that are modelled together: all, unless their ``n_points`` coalitions take too
    large a matrix. Groups take turns, so that each has some of the splits with margins."""
    most = max(_GROUP_POINTS, 4 * n_players) * n_splits // n_points
    n_groups = ceil(n_splits / min(max(most, 1), _GROUP_SPLITS))
    return [range(first, n_splits, n_groups) for first in range(n_groups)]


def n_anchors(n_players: int, n_splits: int, n_points: int) -> int:
    """For how many rows' weights the errors are computed. Each costs a pass over the factor."""
    return min(max(_VARIANCE_OPERATIONS // (n_players * n_splits * n_points**2), 8), 128)


@dataclass(frozen=True)
class Stages:
    """The seconds of each stage of a run."""

    learning: float
    modelling: float
    allocating: float

    @property
    def total(self) -> float:
        return self.learning + self.modelling + self.allocating


def stages(outline: Outline, n_points: int, n_rows: int) -> Stages:
    """From counts of operations, for ``n_points`` coalitions of all splits together.

    The powers are those of the matrix products, and the constant factors were measured.
    """
    players, speed = outline.n_players, machine_speed()
    product, cell = speed.per_product, speed.per_cell
    groups = split_groups(players, outline.n_splits, n_points)
    splits, points = len(groups[0]), n_points / len(groups)
    learnt = min(n_points, learning_points(players))
    learning = MAX_EVALUATIONS * learnt**2 * (20 * cell + (learnt + 6 * players) * product)
    factor = points**2 * (15 * cell + (points / 4 + 3 * players) * product)
    errors = points * players * splits * (points * product + 4 * cell)
    per_row = points * (2 * (points + players) * product + 20 * cell)
    if weighs_by_row(outline.system):
        errors *= min(n_anchors(players, splits, int(points)), n_rows * splits)
        per_row += points * splits * 200 * (3 * cell + 2 * players * product)
    return Stages(learning, len(groups) * (factor + errors), len(groups) * per_row * n_rows)
