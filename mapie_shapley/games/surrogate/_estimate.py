"""One run of the surrogate: each group of splits is modelled, and its rows are allocated."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._coalitions import Bools, Floats, batches
from .._attributions import Tally
from .._game import before_normalizing
from .._priorities import Priorities
from .._problem import Problem, SplitGame
from .._weight_systems import priorities_of, weighs_by_row
from ._kernel_learning import digest, evenly, kernel_for, whole_numbers
from ._posterior import Effects, Posterior

_GROUP_COALITIONS = 5_000
_GROUP_SPLITS = 128
_VARIANCE_OPERATIONS = 2 * 10**11
_BLOCK_CELLS = 2**22
# The posterior takes the kernel as known and as right for every row. docs/accuracy.md has the
# limits' coverage with this margin and without.
_ERROR_MARGIN = 1.1
_QUADRATURE_ERROR = 1e-5  # with unequal weights, against the spread of a row's values


def split_groups(n_players: int, sizes: list[int]) -> list[slice]:
    """The splits that are modelled together: all, unless that takes too large a matrix.

    ``sizes`` are the lengths of their designs.
    """
    most = max(_GROUP_COALITIONS, 4 * n_players) * len(sizes) // sum(sizes)
    n_groups = -(-len(sizes) // min(max(most, 1), _GROUP_SPLITS))
    return batches(len(sizes), -(-len(sizes) // n_groups))


def n_anchors(n_players: int, n_splits: int, n_lines: int) -> int:
    """For how many rows' weights the errors are computed. Each costs a pass over the factor."""
    return min(max(_VARIANCE_OPERATIONS // (n_players * n_splits * n_lines**2), 8), 128)


def model_and_allocate(
    problem: Problem, splits: list[SplitGame], designs: list[Bools]
) -> tuple[Tally, float]:
    """The result, and the root-mean-square standard error of a single split's attributions."""
    games, tally = problem.games, Tally(problem)
    kernel = kernel_for(splits, designs, problem.memory)
    groups = split_groups(games.n_players, [len(design) for design in designs])

    def remember(key: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        if (value := problem.memory.get(key)) is None:
            value = make()
            if value.nbytes * len(groups) <= problem.memory.budget // 2:
                problem.memory.put(key, value, value.nbytes)
        return value

    # The last line stands for the mean over the rows.
    error_of_sum, sum_of_variances = np.zeros((2, games.n_rows + 1, games.n_players))
    for group in groups:
        # Splits remember their values, which only one group at a time may do.
        together = (
            splits if len(groups) == 1 else [SplitGame(problem, old.index) for old in splits[group]]
        )
        # A key holds all that its value depends on, so no result depends on earlier calls.
        key: tuple[bytes, ...] = (kernel.key, digest(*designs[group]))
        posterior = remember(key, partial(Posterior, kernel.terms, designs[group]))
        if weighs_by_row(problem.system):
            effects = Effects(
                posterior, _anchors(problem, together, sum(map(len, designs[group]))), True
            )
        else:
            priorities = priorities_of(problem.system, splits[0].sample)
            key += (digest(priorities.levels, priorities.weights),)
            effects = remember(key, partial(Effects, posterior, priorities, False))
        errors = _allocate_group(
            problem, tally, together, designs[group], posterior, effects, kernel.in_steps
        )
        # Groups shrink alike, so their errors are added as if they were one and the same.
        error_of_sum += errors[0]
        sum_of_variances += errors[1] ** 2
        del posterior, effects, together
    n_splits = games.n_splits
    noise = (error_of_sum / n_splits) ** 2
    # Each split's estimate is drawn towards the others', which hides some of their spread.
    hidden = np.maximum(sum_of_variances - n_splits * noise, 0) / max(n_splits**2 - n_splits, 1)
    tally.noise, tally.noise_of_mean = noise[:-1], noise[-1]
    tally.unseen, tally.unseen_of_mean = (noise + hidden)[:-1], (noise + hidden)[-1]
    variance = tally.row_weights @ sum_of_variances[:-1].mean(axis=1) / n_splits
    return tally, float(np.sqrt(variance))


def _anchors(problem: Problem, splits: list[SplitGame], n_lines: int) -> Priorities:
    """The weights for which errors are computed: those of all rows and splits, if they are few."""
    each = [priorities_of(problem.system, split.sample) for split in splits]
    levels, weights = np.vstack([of.levels for of in each]), np.vstack([of.weights for of in each])
    count = n_anchors(problem.games.n_players, len(splits), n_lines)
    return Priorities(levels, weights)[evenly(len(levels), count)]


def _allocate_group(
    problem: Problem,
    tally: Tally,
    splits: list[SplitGame],
    designs: list[Bools],
    posterior: Posterior,
    effects: Effects,
    in_steps: bool,
) -> Floats:
    """Add each split's allocation to ``tally``, and return two arrays (rows + 1, players): the
    standard error of the splits' sum, and the root of the sum of their variances."""
    n_lines = sum(map(len, designs))
    errors = np.zeros((2, problem.games.n_rows + 1, problem.games.n_players))
    # Rows' errors are correlated as their surprises are.
    of_mean = np.zeros((2, n_lines + 1, problem.games.n_players))
    for parts in zip(*(split.row_batches(n_lines) for split in splits), strict=True):
        part, games = parts[0][0], [game for _, game in parts]
        raw, divisors = zip(*map(before_normalizing, games), strict=True)
        tables = [game._values(design) for game, design in zip(raw, designs, strict=True)]
        priorities = [priorities_of(problem.system, game) for game in games if effects.by_row]
        for block in batches(part.stop - part.start, _BLOCK_CELLS // n_lines):
            rows = slice(part.start + block.start, part.start + block.stop)
            ends = np.array([table[:2, block] for table in tables])
            factors = 1 / np.array([divisor[block] for divisor in divisors])
            weights = [of_split[block] for of_split in priorities]
            gains = np.vstack([table[:, block] - table[0, block] for table in tables])
            stepped = whole_numbers(gains) if in_steps else np.zeros(gains.shape[1], dtype=bool)
            gains -= gains.mean(axis=0)
            whitened = posterior.factor.whiten(gains)
            values = effects.allocate(posterior, posterior.factor.coefficients(whitened), weights)
            # The model passes through both ends, so only the quadrature's error is left to share.
            values += (ends[:, 1] - ends[:, 0] - values.sum(axis=2))[..., None] / values.shape[2]
            values *= factors[..., None]
            for split, own, empty in zip(splits, values, ends[:, 0], strict=True):
                tally.add(split.index, rows, own, empty * (not problem.normalize))

            unit = _ERROR_MARGIN * effects.unit_errors(factors, weights)
            surprises = posterior.surprises(whitened, stepped)
            errors[:, rows] = unit * np.linalg.norm(surprises, axis=0)[:, None]
            if not effects.exact_quadrature:
                floor = _QUADRATURE_ERROR * gains.std(axis=0) * np.linalg.norm(factors, axis=0)
                errors[:, rows] = np.maximum(errors[:, rows], floor[:, None])
            of_mean += surprises * (np.sign(factors.sum(axis=0)) * tally.row_weights[rows]) @ unit
        del parts, games, raw, tables
    errors[:, -1] = np.linalg.norm(of_mean, axis=1)
    return errors
