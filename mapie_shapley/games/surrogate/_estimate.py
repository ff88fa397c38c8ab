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
from ._posterior import AllocationMap, Posterior

_BLOCK_CELLS = 2**22  # numbers in one temporary array: 32 MB
_ERROR_MARGIN = 1.1  # since the posterior takes the kernel as known, and as right for every row
_QUADRATURE_ERROR = 1e-5  # with unequal weights, against the spread of a row's values

_Kept = TypeVar("_Kept", Posterior, AllocationMap)


def model_and_allocate(
    problem: Problem, splits: list[SplitGame], designs: list[Bools]
) -> tuple[Tally, float]:
    """The result, and the root-mean-square standard error of a single split's attributions."""
    games, tally, n_points = problem.games, Tally(problem), sum(map(len, designs))
    # The stages' expected shares of the time only serve to report progress.
    seconds = stages(problem.outline, n_points, games.n_rows)
    learnt = seconds.learning / seconds.total
    modelled = seconds.modelling / (seconds.modelling + seconds.allocating)
    kernel = kernel_for(splits, designs, problem.memory, stretch(problem.report, 0, learnt))
    groups = split_groups(games.n_players, games.n_splits, n_points)
    shares_done = np.linspace(learnt, 1, len(groups) + 1).tolist()

    # The last line stands for the mean over the rows.
    error_of_sum, sum_of_variances = np.zeros((2, games.n_rows + 1, games.n_players))
    for index, members in enumerate(groups):
        report = stretch(problem.report, shares_done[index], shares_done[index + 1])
        # Splits remember their values, which only one group at a time may do.
        together = splits if len(groups) == 1 else [SplitGame(problem, split) for split in members]
        group = _SplitGroup(problem, together, [designs[split] for split in members], kernel)
        posterior, mapping = group.model(stretch(report, 0, modelled))
        of_sum, of_each = group.allocate(tally, posterior, mapping, stretch(report, modelled, 1))
        # Groups shrink alike, so their errors are added as if they were one and the same.
        error_of_sum += of_sum
        sum_of_variances += of_each**2
        del posterior, mapping, together, group  # before the next group takes as much memory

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
        self._n_points = sum(map(len, designs))

    def model(self, report: OnProgress) -> tuple[Posterior, AllocationMap]:
        """Fit the process, or find it in memory. Maps that depend on the rows are not kept."""
        # A key holds all that its value depends on, so no result depends on earlier calls.
        key = self._kernel.key + digest(*self._designs)
        by_row = weighs_by_row(self._problem.system)
        anchors = self._anchors(by_row)
        with one_blas_thread():
            posterior = self._remembered(key, partial(Posterior, self._kernel.terms, self._designs))
            report(0.5)
            make = partial(AllocationMap, posterior, anchors, by_row, stretch(report, 0.5, 1))
            key += digest(anchors.levels, anchors.weights)
            return posterior, make() if by_row else self._remembered(key, make)

    def _remembered(self, key: bytes, make: Callable[[], _Kept]) -> _Kept:
        memory, share = self._problem.memory, len(self._splits) / self._problem.games.n_splits
        value = memory.get(key)
        if value is None:
            value = make()
            # All groups must fit together, or each would push out the one that is needed next.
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
        count = n_anchors(weights.shape[1], len(each), self._n_points)
        return Priorities(levels, weights)[evenly(len(levels), count)]

    def allocate(
        self, tally: Tally, posterior: Posterior, mapping: AllocationMap, report: OnProgress
    ) -> Floats:
        """Add each split's allocation to ``tally``, and return two arrays (rows + 1, players): the
        standard error of the splits' sum, and the root of the sum of their variances. The last
        line of each is for the mean over the rows. ``_posterior.py`` has the formulas."""
        problem, splits, n_points = self._problem, self._splits, self._n_points
        n_rows, n_players = tally.values.shape
        errors = np.zeros((2, n_rows + 1, n_players))
        # Rows' errors are correlated as their residuals are, so those are summed for the mean.
        # There is one for each coalition, and one more for a step of whole numbers that none met.
        of_mean = np.zeros((2, n_points + 1, n_players))
        # Weights that differ by row are so much slower that progress needs smaller blocks.
        block_rows = _BLOCK_CELLS // (n_points * (len(splits) if mapping.by_row else 1))
        for of_splits in zip(*(split.row_batches(n_points) for split in splits), strict=True):
            batch, games = of_splits[0][0], [game for _, game in of_splits]
            # The kernel was learnt before normalizing, so the attributions are divided afterwards.
            raw, divisors = zip(*map(before_normalizing, games), strict=True)
            tables = [game._values(design) for game, design in zip(raw, self._designs, strict=True)]
            priorities = [priorities_of(problem.system, game) for game in games if mapping.by_row]
            for block in batches(batch.stop - batch.start, block_rows):
                rows = slice(batch.start + block.start, batch.start + block.stop)
                empty = np.array([table[0, block] for table in tables])  # a design begins so
                full = np.array([table[1, block] for table in tables])
                factors = 1 / np.array([divisor[block] for divisor in divisors])  # (splits, rows)
                weights = [of_split[block] for of_split in priorities]
                gains = np.vstack([table[:, block] - table[0, block] for table in tables])
                in_steps = whole_numbers(gains) & self._kernel.in_steps  # as set sizes are
                gains -= gains.mean(
                    axis=0
                )  # the process has mean zero; a constant changes no share
                # A negative divisor turns a row's error round.
                in_mean = np.sign(factors.sum(axis=0)) * tally.row_weights[rows]

                with one_blas_thread():
                    whitened = posterior.factor.whiten(gains)
                    coefficients = posterior.factor.coefficients(whitened)
                    values = mapping.allocate(posterior, coefficients, weights)
                    unit = _ERROR_MARGIN * mapping.unit_errors(factors, weights)
                    residuals = posterior.residuals(whitened, in_steps)
                    of_mean += (residuals * in_mean) @ unit

                # The model passes through both ends, so what keeps a row from adding up is only
                # the quadrature's error. It is shared equally.
                values += (full - empty - values.sum(axis=2))[..., None] / n_players
                values *= factors[..., None]
                bases = np.zeros_like(empty) if problem.normalize else empty
                for split, own, base in zip(splits, values, bases, strict=True):
                    tally.add(split.index, rows, own, base)
                errors[:, rows] = unit * np.linalg.norm(residuals, axis=0)[:, None]
                if not mapping.exact_quadrature:
                    floor = _QUADRATURE_ERROR * gains.std(axis=0) * np.linalg.norm(factors, axis=0)
                    errors[:, rows] = np.maximum(errors[:, rows], floor[:, None])
                report(rows.stop / n_rows)
            del of_splits, games, raw, tables  # before the next batch takes as much memory
        errors[:, -1] = np.linalg.norm(of_mean, axis=1)
        return errors
