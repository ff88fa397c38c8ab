"""One run of the surrogate: each group of splits is modelled, and its rows are allocated."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ..._coalitions import Bools, Floats, batches
from ..._threads import one_blas_thread
from .._attributions import Tally
from .._game import before_normalizing
from .._priorities import Priorities
from .._problem import OnProgress, Problem, SplitGame, stretch
from .._weight_systems import priorities_of, weighs_by_row
from ._cost import n_anchors, split_groups, stages
from ._kernel_learning import Kernel, digest, evenly, kernel_for, whole_numbers
from ._posterior import Effects, Posterior

_BLOCK_CELLS = 2**22
_ERROR_MARGIN = 1.1  # since the posterior takes the kernel as known, and as right for every row
_QUADRATURE_ERROR = 1e-5  # with unequal weights, against the spread of a row's values

_Kept = TypeVar("_Kept", Posterior, Effects)


def model_and_allocate(
    problem: Problem, splits: list[SplitGame], designs: list[Bools]
) -> tuple[Tally, float]:
    """The result, and the root-mean-square standard error of a single split's attributions."""
    games, tally, n_lines = problem.games, Tally(problem), sum(map(len, designs))
    seconds = stages(problem.outline, n_lines, games.n_rows)
    learnt = seconds.learning / seconds.total
    modelled = seconds.modelling / (seconds.modelling + seconds.allocating)
    kernel = kernel_for(splits, designs, problem.memory, stretch(problem.report, 0, learnt))
    groups = split_groups(games.n_players, games.n_splits, n_lines)
    shares_done = np.linspace(learnt, 1, len(groups) + 1).tolist()

    # The last line stands for the mean over the rows.
    error_of_sum, sum_of_variances = np.zeros((2, games.n_rows + 1, games.n_players))
    for index, members in enumerate(groups):
        report = stretch(problem.report, shares_done[index], shares_done[index + 1])
        # Splits remember their values, which only one group at a time may do.
        together = splits if len(groups) == 1 else [SplitGame(problem, split) for split in members]
        group = _SplitGroup(problem, together, [designs[split] for split in members], kernel)
        posterior, effects = group.model(stretch(report, 0, modelled))
        errors = group.allocate(tally, posterior, effects, stretch(report, modelled, 1))
        # Groups shrink alike, so their errors are added as if they were one and the same.
        error_of_sum += errors[0]
        sum_of_variances += errors[1] ** 2
        del posterior, effects, together, group
    n_splits = games.n_splits
    noise = (error_of_sum / n_splits) ** 2
    # Each split's estimate is drawn towards the others', which hides some of their spread.
    hidden = np.maximum(sum_of_variances - n_splits * noise, 0) / max(n_splits**2 - n_splits, 1)
    tally.noise, tally.noise_of_mean = noise[:-1], noise[-1]
    tally.unseen, tally.unseen_of_mean = (noise + hidden)[:-1], (noise + hidden)[-1]
    variance = tally.row_weights @ sum_of_variances[:-1].mean(axis=1) / n_splits
    return tally, float(np.sqrt(variance))


class _SplitGroup:
    """Some splits that one Gaussian process models together, and their designs.

    Games are evaluated outside of ``one_blas_thread``, as the user's fits may want more threads.
    """

    def __init__(
        self, problem: Problem, splits: list[SplitGame], designs: list[Bools], kernel: Kernel
    ) -> None:
        self._problem, self._splits, self._designs, self._kernel = problem, splits, designs, kernel
        self._n_lines = sum(map(len, designs))

    def model(self, report: OnProgress) -> tuple[Posterior, Effects]:
        # A key holds all that its value depends on, so no result depends on earlier calls.
        key = self._kernel.key + digest(*self._designs)
        by_row = weighs_by_row(self._problem.system)
        anchors = self._anchors(by_row)
        with one_blas_thread():
            posterior = self._remembered(key, partial(Posterior, self._kernel.terms, self._designs))
            report(0.5)
            make = partial(Effects, posterior, anchors, by_row, stretch(report, 0.5, 1))
            key += digest(anchors.levels, anchors.weights)
            return posterior, make() if by_row else self._remembered(key, make)

    def _remembered(self, key: bytes, make: Callable[[], _Kept]) -> _Kept:
        memory, share = self._problem.memory, len(self._splits) / self._problem.games.n_splits
        if (value := memory.get(key)) is None:
            value = make()
            if value.nbytes <= share * memory.room / 2:
                memory.put(key, value, value.nbytes)
        return value

    def _anchors(self, by_row: bool) -> Priorities:
        """The weights for which errors are computed: of all rows and splits, if they are few."""
        system = self._problem.system
        if not by_row:
            return priorities_of(system, self._splits[0].sample)
        each = [priorities_of(system, split.sample) for split in self._splits]
        levels = np.vstack([of_split.levels for of_split in each])
        weights = np.vstack([of_split.weights for of_split in each])
        count = n_anchors(weights.shape[1], len(each), self._n_lines)
        return Priorities(levels, weights)[evenly(len(levels), count)]

    def allocate(
        self, tally: Tally, posterior: Posterior, effects: Effects, report: OnProgress
    ) -> Floats:
        """Add each split's allocation to ``tally``, and return two arrays (rows + 1, players): the
        standard error of the splits' sum, and the root of the sum of their variances."""
        problem, splits, n_lines = self._problem, self._splits, self._n_lines
        (n_rows, n_players), in_steps = tally.values.shape, self._kernel.in_steps
        errors = np.zeros((2, n_rows + 1, n_players))
        # Rows' errors are correlated as their surprises are.
        of_mean = np.zeros((2, n_lines + 1, n_players))
        # Weights that differ by row are so much slower that progress needs smaller blocks.
        block_rows = _BLOCK_CELLS // (n_lines * (len(splits) if effects.by_row else 1))
        for of_splits in zip(*(split.row_batches(n_lines) for split in splits), strict=True):
            batch, games = of_splits[0][0], [game for _, game in of_splits]
            raw, divisors = zip(*map(before_normalizing, games), strict=True)
            tables = [game._values(design) for game, design in zip(raw, self._designs, strict=True)]
            priorities = [priorities_of(problem.system, game) for game in games if effects.by_row]
            for block in batches(batch.stop - batch.start, block_rows):
                rows = slice(batch.start + block.start, batch.start + block.stop)
                ends = np.array([table[:2, block] for table in tables])
                factors = 1 / np.array([divisor[block] for divisor in divisors])
                weights = [of_split[block] for of_split in priorities]
                gains = np.vstack([table[:, block] - table[0, block] for table in tables])
                stepped = whole_numbers(gains) if in_steps else np.zeros(len(gains.T), dtype=bool)
                gains -= gains.mean(axis=0)
                in_mean = np.sign(factors.sum(axis=0)) * tally.row_weights[rows]
                with one_blas_thread():
                    whitened = posterior.factor.whiten(gains)
                    coefficients = posterior.factor.coefficients(whitened)
                    values = effects.allocate(posterior, coefficients, weights)
                    unit = _ERROR_MARGIN * effects.unit_errors(factors, weights)
                    surprises = posterior.surprises(whitened, stepped)
                    of_mean += surprises * in_mean @ unit
                # The model passes through both ends, so only the quadrature's error is left.
                values += (ends[:, 1] - ends[:, 0] - values.sum(axis=2))[..., None] / n_players
                values *= factors[..., None]
                for split, own, empty in zip(splits, values, ends[:, 0], strict=True):
                    tally.add(split.index, rows, own, empty * (not problem.normalize))
                errors[:, rows] = unit * np.linalg.norm(surprises, axis=0)[:, None]
                if not effects.exact_quadrature:
                    floor = _QUADRATURE_ERROR * gains.std(axis=0) * np.linalg.norm(factors, axis=0)
                    errors[:, rows] = np.maximum(errors[:, rows], floor[:, None])
                report(rows.stop / n_rows)
            del of_splits, games, raw, tables
        errors[:, -1] = np.linalg.norm(of_mean, axis=1)
        return errors
