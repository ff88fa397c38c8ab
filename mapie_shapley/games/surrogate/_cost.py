"""The sizes of a surrogate's matrices, and the time that they take."""

from dataclasses import dataclass

from .._machine_speed import machine_speed
from .._problem import Outline
from .._weight_systems import weighs_by_row

MAX_EVALUATIONS = 40  # of the likelihood, in the search for a kernel
_GROUP_LINES = 5_000
_GROUP_SPLITS = 128
_VARIANCE_OPERATIONS = 2 * 10**11


def learning_lines(n_players: int) -> int:
    """From how many coalitions a kernel is learnt. Its parameters grow with the players."""
    return min(max(20 * n_players, 400), 1_000)


def split_groups(n_players: int, n_splits: int, n_lines: int) -> list[range]:
    """The splits that are modelled together: all, unless their ``n_lines`` coalitions take too
    large a matrix. Groups take turns, so that each has some of the splits with margins."""
    most = max(_GROUP_LINES, 4 * n_players) * n_splits // n_lines
    n_groups = -(-n_splits // min(max(most, 1), _GROUP_SPLITS))
    return [range(first, n_splits, n_groups) for first in range(n_groups)]


def n_anchors(n_players: int, n_splits: int, n_lines: int) -> int:
    """For how many rows' weights the errors are computed. Each costs a pass over the factor."""
    return min(max(_VARIANCE_OPERATIONS // (n_players * n_splits * n_lines**2), 8), 128)


@dataclass(frozen=True)
class Stages:
    """The seconds of each stage of a run."""

    learning: float
    modelling: float
    allocating: float

    @property
    def total(self) -> float:
        return self.learning + self.modelling + self.allocating


def stages(outline: Outline, n_lines: int, n_rows: int) -> Stages:
    """From counts of operations, for ``n_lines`` coalitions of all splits together."""
    players, speed = outline.n_players, machine_speed()
    product, cell = speed.per_product, speed.per_cell
    groups = split_groups(players, outline.n_splits, n_lines)
    splits, lines = len(groups[0]), n_lines / len(groups)
    learnt = min(n_lines, learning_lines(players))
    learning = MAX_EVALUATIONS * learnt**2 * (20 * cell + (learnt + 6 * players) * product)
    factor = lines**2 * (15 * cell + (lines / 4 + 3 * players) * product)
    errors = lines * players * splits * (lines * product + 4 * cell)
    per_row = lines * (2 * (lines + players) * product + 20 * cell)
    if weighs_by_row(outline.system):
        errors *= min(n_anchors(players, splits, int(lines)), n_rows * splits)
        per_row += lines * splits * 200 * (3 * cell + 2 * players * product)
    return Stages(learning, len(groups) * (factor + errors), len(groups) * per_row * n_rows)
