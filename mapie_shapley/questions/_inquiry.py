"""What the questions that refit have in common: their rows, their splits, and means over both."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._coalitions import Bools, Floats, batches
from .._logging import logger
from ..conformal.adapters import OWN_SPLIT, Split, Value, Workflow
from ..conformal.fits import Call, FitPool, Question, ValueFunction, fit_ahead
from ..conformal.tables import Table
from ._confidence_limits import Mean, Variance, from_rows

_BATCH_CELLS = 2**22  # coalitions times rows
# These follow the training rows more than the conformalization rows, unlike a width or a size.
_FOLLOW_TRAINING = ("lower", "upper", "midpoint", "prediction", "dispersion", "probability")


class Splitter(Protocol):
    """One of scikit-learn's splitters."""

    def split(self, X: Table, y: ArrayLike, groups: ArrayLike) -> Iterable[tuple]: ...


Splits = int | str | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None


@dataclass(frozen=True)
class Inquiry:
    """A question about some rows, to be answered as a mean over splits.

    ``given_splits`` is None where the answer may choose how many to take.
    """

    pool: FitPool
    question: Question
    given_splits: list[Split] | None
    _drawn: list[Split] = field(default_factory=lambda: [OWN_SPLIT])
    _halves: dict[int, list[Split]] = field(default_factory=dict)

    @classmethod
    def of(cls, pool: FitPool, question: Question, splits: Splits) -> "Inquiry":
        workflow = pool.workflow
        automatic = isinstance(splits, str) and splits == "auto"
        if automatic and not workflow.has_random_splits:
            logger.info(
                "splits='auto' is your own split, since random ones make no sense for this %s.",
                workflow.name,
            )
            automatic, splits = False, None
        inquiry = cls(pool, question, None if automatic else workflow.splits(splits))
        if (
            splits is not None
            and question.y is not None
            and question.value.key in question.value.need_outcomes
            and workflow.data.has_pooled(question.X, question.y)
        ):
            warn(
                "The rows of `X` are training or conformalization rows, which `splits` trains on. "
                f"Their {question.value.name} then looks better than it is. Pass held-out rows."
            )
        return inquiry

    @property
    def workflow(self) -> Workflow:
        return self.pool.workflow

    @property
    def names(self) -> list[str]:
        return self.workflow.data.player_names

    @property
    def n_splits(self) -> int | None:
        return None if self.given_splits is None else len(self.given_splits)

    def about(self, value: Value) -> "Inquiry":
        return replace(self, question=replace(self.question, value=value))

    def splits(self, count: int) -> list[Split]:
        """The given splits, or else so many."""
        return self.given_splits or self.random_splits(count)

    def random_splits(self, count: int) -> list[Split]:
        """The user's own split, and then random ones. A longer list begins with a shorter one."""
        if count > len(self._drawn):
            self._drawn[:] = self.workflow.splits(count)
        return self._drawn[:count]

    @property
    def needs_halves(self) -> bool:
        """New folds share all their rows, so they cannot show what another sample would do.

        The limits of a mean then take as many fits again, on random halves of the rows.
        """
        return self.splits(2)[-1].new_folds

    def halves(self, count: int) -> list[Split]:
        if count not in self._halves:
            self._halves[count] = self.workflow.subsamples(count) if self.needs_halves else []
        return self._halves[count]

    def fit_for_mean(self, coalitions: Bools, count: int, call: Call) -> list[Split]:
        """Fit these coalitions under all the splits that ``mean_of`` will take, and return them."""
        splits = self.splits(count) + self.halves(count)
        fit_ahead(self.pool, splits, [coalitions] * len(splits), self.question, call)
        return splits

    def refitted(self, split: Split, coalitions: Bools, call: Call) -> Floats:
        """Shape (rows, coalitions). All features are a refit too, to compare like with like."""
        n_rows = self.question.X.shape[0]
        size = _BATCH_CELLS // len(coalitions)
        if size < n_rows and self.pool.rows_together(split, call):
            size = n_rows
        functions = (
            ValueFunction(self.pool, split, self.question, call, rows, refitted_only=True)
            for rows in batches(n_rows, size)
        )
        return np.hstack([function(coalitions) for function in functions]).T

    def mean_of(self, figures: Callable[[Split], Floats], count: int) -> Mean:
        """``figures`` gives a split's, of shape (rows, figures). ``count`` is as for ``splits``."""
        splits, by_split, total = self.splits(count), [], np.zeros(())
        for split in splits:
            table = figures(split)
            by_split.append(table.mean(axis=0))
            total = total + table
        by_half = [figures(half).mean(axis=0) for half in self.halves(len(splits))]
        on_halves = Variance.between(np.array(by_half)) if by_half else None
        between, count = Variance.between(np.array(by_split)), len(splits)
        sources = [*self.from_splits(count, between, on_halves), self.from_rows(total / count)]
        mean = Mean.of(np.mean(by_split, axis=0), sources)
        return replace(mean, split_error=np.sqrt(between.value / count))

    def from_rows(self, by_row: Floats) -> Variance:
        return from_rows(by_row, in_order=not self.workflow.has_random_splits)

    def from_splits(
        self, count: int, between: Variance, on_halves: Variance | None
    ) -> list[Variance]:
        """What the splits, and the sample that they are drawn from, add to a mean over them."""
        if count == 1:
            return []
        if on_halves is not None:  # halves of one sample differ as whole samples would
            return [between.times(1 / count), on_halves]
        return [between.times(1 / count + self._sample_over_split(self.splits(count)[-1]))]

    def _sample_over_split(self, split: Split) -> float:
        """The variance that comes from the sample, over that between its splits."""
        data = self.workflow.data
        n_train = len(data.y_train) if split.train is None else len(np.unique(split.train))
        n_others = max(data.n_pooled - n_train, 1)
        if data.X_conformalize is None:  # as in the delete-d jackknife
            return n_train / n_others
        # Nadeau and Bengio's correction holds for what follows the held-out rows.
        ratio = (n_others if split.conformalize is None else len(split.conformalize)) / n_train
        return max(ratio, 1 / ratio) if self.question.value.key in _FOLLOW_TRAINING else ratio
