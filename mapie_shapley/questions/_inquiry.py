"""What the questions that refit have in common: their rows, their splits, and means over both."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._checks import warn
from .._coalitions import Bools, Floats, batches
from .._logging import logger
from .._memory import working_memory
from ..conformal.adapters import OWN_SPLIT, Split, Value, Workflow
from ..conformal.fits import Call, FitPool, Question, ValueFunction, fit_ahead
from ..conformal.tables import Table
from ._confidence_limits import Mean, Variance, from_rows

_BYTES_PER_VALUE = 48  # a coalition's value for one row, with the predictions behind it
# These follow the training rows more than the conformalization rows, unlike a width or a size.
_FOLLOW_TRAINING = ("lower", "upper", "midpoint", "prediction", "dispersion", "probability")
_COUNTS = ("coverage", "size", "undecided", "membership")  # they move in steps of one
_NEGLIGIBLE = 1e-5  # of the largest mean; rounding moves float32 bounds by less


class Splitter(Protocol):
    """One of scikit-learn's splitters."""

    def split(self, X: Table, y: ArrayLike, groups: ArrayLike) -> Iterable[tuple]: ...


Splits = int | str | Splitter | Iterable[tuple[ArrayLike, ArrayLike]] | None


@dataclass(frozen=True)
class Inquiry:
    """A question about some rows, to be answered as a mean over splits.

    ``given_splits`` is None for ``splits="auto"``, where the answer chooses how many to take.
    """

    pool: FitPool
    question: Question
    given_splits: list[Split] | None
    _random_splits: list[Split] = field(default_factory=lambda: [OWN_SPLIT])
    _subsamples: dict[int, list[Split]] = field(default_factory=dict)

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
        """The given splits, or else the user's own and random ones, ``count`` in all.

        A longer list begins with a shorter one.
        """
        if self.given_splits is not None:
            return self.given_splits
        if count > len(self._random_splits):
            self._random_splits[:] = self.workflow.splits(count)
        return self._random_splits[:count]

    def subsamples(self, count: int) -> list[Split]:
        """What the limits of a mean over ``count`` splits need, if those are new folds.

        New folds share all their rows, so they cannot show what another sample would do. As many
        random subsamples of the rows do.
        """
        if count not in self._subsamples:
            needed = self.splits(count)[-1].new_folds
            self._subsamples[count] = self.workflow.subsamples(count) if needed else []
        return self._subsamples[count]

    def splits_and_subsamples(self, count: int) -> list[Split]:
        """All that a coalition is fitted under, for its mean over ``count`` splits."""
        return self.splits(count) + self.subsamples(count)

    def fit(self, coalitions: Bools, splits: list[Split], call: Call) -> None:
        """Run the missing fits of these coalitions under all of ``splits`` at once."""
        fit_ahead(self.pool, splits, [coalitions] * len(splits), self.question, call)

    def refitted(self, split: Split, coalitions: Bools, call: Call) -> Floats:
        """Shape (rows, coalitions). All features are a refit too, to compare like with like."""
        n_rows = self.question.X.shape[0]
        size = working_memory(self.pool.memory.budget) // (_BYTES_PER_VALUE * len(coalitions))
        size = max(size, 1_000)  # smaller parts would save next to nothing
        if size < n_rows and self.pool.rows_together(split, call):
            size = n_rows
        parts = []
        for rows in batches(n_rows, size):
            call.check_deadline()
            value_of = ValueFunction(
                self.pool, split, self.question, call, rows, refitted_only=True
            )
            parts.append(value_of(coalitions))
        return np.hstack(parts).T

    def mean_of(
        self, figures: Callable[[Split], Floats], count: int, *, moderate: bool = False
    ) -> Mean:
        """The mean over the rows and ``count`` splits of ``figures``, of shape (rows, ...).

        ``moderate`` is as for ``Mean.of``.
        """
        by_split, total = [], np.zeros(())
        for split in self.splits(count):
            table = figures(split)
            by_split.append(table.mean(axis=0))
            total = total + table
        by_subsample = [figures(split).mean(axis=0) for split in self.subsamples(count)]
        between = Variance.between(np.array(by_split))
        between_subsamples = Variance.between(np.array(by_subsample)) if by_subsample else None
        mean = self.with_limits(
            total / count, count, between, between_subsamples, moderate=moderate
        )
        return replace(mean, split_error=np.sqrt(between.value / count))

    def with_limits(
        self,
        by_row: Floats,
        count: int,
        between_splits: Variance,
        between_subsamples: Variance | None,
        *,
        of_estimator: Variance | None = None,
        moderate: bool = False,
    ) -> Mean:
        """The mean of ``by_row``, which is itself a mean over ``count`` splits.

        Limits that the data cannot give are NaN. docs/method.md has the formula.
        """
        value = by_row.mean(axis=0)
        negligible = (_NEGLIGIBLE * np.abs(value).max()) ** 2
        of_rows = from_rows(by_row, in_order=not self.workflow.has_random_splits)
        if self.question.value.key in _COUNTS:
            # Where no row differs, the rule of three: up to 3 in so many new rows still may.
            unseen = (1.5 / len(by_row)) ** 2
            floored = np.where(of_rows.value <= negligible, unseen, of_rows.value)
            of_rows = Variance(floored, of_rows.freedom)
        sources = [of_rows, *self._from_splits(count, between_splits, between_subsamples)]
        never_varies = sum(source.value for source in sources) <= negligible
        if of_estimator is not None:
            sources.append(of_estimator)
        mean = Mean.of(value, sources, moderate=moderate)
        unknown = never_varies
        if count > 1 or not np.all(never_varies):
            # No change in any row or split is a sound finding: the model ignores those features.
            unknown = never_varies & (value**2 > negligible)
        return replace(
            mean,
            low=np.where(unknown, np.nan, mean.low),
            high=np.where(unknown, np.nan, mean.high),
            row_error=np.sqrt(of_rows.value),
            why_no_limits=self._why_no_limits(len(by_row), count, bool(np.any(unknown))),
        )

    def _from_splits(
        self, count: int, between: Variance, between_subsamples: Variance | None
    ) -> list[Variance]:
        """What the splits, and the sample that they are drawn from, add to a mean over them."""
        if count == 1:
            return []
        if between_subsamples is None:
            ratio = self._sample_over_split(self.splits(count)[-1])
            sources = [between.times(1 / count + ratio)]
        else:
            ratio = self._sample_over_split(self.subsamples(count)[-1])
            sources = [between.times(1 / count), between_subsamples.times(ratio)]
        most_freedom = max(self.workflow.count_groups() - 1, 1)  # however many splits they form
        return [Variance(each.value, min(each.freedom, most_freedom)) for each in sources]

    def _sample_over_split(self, split: Split) -> float:
        """The variance that comes from the sample, over that between splits such as this one."""
        data = self.workflow.data
        n_train = len(data.y_train) if split.train is None else len(np.unique(split.train))
        n_others = data.n_pooled - n_train
        if data.X_conformalize is None:  # the delete-d jackknife of Shao and Wu (1989)
            return n_train / n_others if n_others else np.nan
        # The correction of Nadeau and Bengio (2003) holds for what follows the held-out rows.
        ratio = (n_others if split.conformalize is None else len(split.conformalize)) / n_train
        return max(ratio, 1 / ratio) if self.question.value.key in _FOLLOW_TRAINING else ratio

    def _why_no_limits(self, n_rows: int, count: int, never_varies: bool) -> str:
        name = self.question.value.name
        if n_rows < 2:
            return "one row does not show how rows differ. Pass more rows."
        if not never_varies:
            return (
                "they need refits on fewer of the training rows, to show what another sample would "
                "do, and these folds or splits allow none. Use fewer folds, or more rows or groups."
            )
        remedy = "With outcomes `y`, the interval score does differ between rows."
        if count > 1:
            return f"the {name} is the same for all rows and splits. {remedy}"
        return (
            f"the {name} is the same for all rows, and one split does not show how it varies "
            f"between splits. Pass several `splits`, with a budget that allows them. {remedy}"
        )

    def warn_if_own_split_only(self, count: int, call: Call) -> None:
        """Where ``splits="auto"`` has come down to one split."""
        if count == 1 and self.given_splits is None:
            call.warn_once(
                "own split",
                "The budget allows only your own split. The result and any limits then hold for "
                "this fitted predictor, but leave out the luck of which rows it was trained and "
                "conformalized on. A larger budget would take several splits.",
            )


def warn_of_missing_limits(mean: Mean, limits: ArrayLike, call: Call) -> None:
    """``limits`` are those of ``mean`` that the user gets."""
    if np.isnan(limits).any():
        call.warn_once("no limits", f"There are no 95% limits (NaN): {mean.why_no_limits}")
