"""The value function of one game: one value, of some rows, under one split."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._coalitions import Bools, Floats, Ints, describe_coalition
from ..adapters import Reader, Request, Split, Value, reader_of
from ..tables import Table, take
from ._pool import FitPool
from ._refits import is_inner
from .workers import Call, DegenerateCount


@dataclass(frozen=True)
class Question:
    """What is asked, of which aligned rows."""

    X: Table
    y: np.ndarray | None
    value: Value
    confidence_level: float | None

    def outcomes(self, rows: slice | Ints) -> np.ndarray | None:
        return None if self.y is None else self.y[rows]

    def of_rows(self, rows: Ints) -> "Question":
        """The question about just the rows at these positions."""
        return replace(self, X=take(self.X, rows), y=self.outcomes(rows))

    def request(self, pool: FitPool, rows: slice) -> Request:
        """What an adapter needs to predict these rows. It also checks the level."""
        level = pool.workflow.level_for(self.value, self.confidence_level)
        return pool.workflow.request(take(self.X, rows), self.outcomes(rows), level)


class ValueFunction:
    """Maps coalitions (coalitions, players) to values (coalitions, rows).

    Making one fits the full coalition, since what is wrong with that is wrong with all.

    Parameters
    ----------
    rows : slice
        The part of the question's rows that it gives values for.
    for_learning : bool
        The rows are the explainer's own, and only steer an estimate or a search. They bring no
        warning, and a value that is not finite is replaced by that of the empty coalition.
    refitted_only : bool
        The full coalition is a refit like the others, and not the user's own predictor.
    as_a_check : bool
        The values will be computed again, so crossed bounds and empty sets are not counted now.
    is_tried : bool
        The value has been computed for other rows, so the full coalition need not predict these.
    """

    def __init__(
        self,
        pool: FitPool,
        split: Split,
        question: Question,
        call: Call,
        rows: slice = slice(None),
        *,
        for_learning: bool = False,
        refitted_only: bool = False,
        as_a_check: bool = False,
        is_tried: bool = False,
    ) -> None:
        self._pool, self._split, self._call = pool, split, call
        self._value, self._y = question.value, question.outcomes(rows)
        self._for_learning, self._refitted_only = for_learning, refitted_only
        self._degenerate = call.degenerate_in_comparisons if refitted_only else call.degenerate
        if as_a_check:
            self._degenerate = DegenerateCount()  # which nobody reads
        request = question.request(pool, rows)
        self.predictions = pool.under(split, call)
        self.rows = pool.rows(split, self.predictions, request, call)
        if is_tried:
            return

        (refitted,) = self.predictions.channels(self.predictions.full, self.rows, call)
        self._value.bind(refitted, question.confidence_level, pool.levels(self.predictions))
        if not for_learning:
            self._warn_of_the_set_up(refitted)
        self(self.predictions.full)  # a value function that fails should do so before the long run

    def __call__(self, coalitions: Bools) -> Floats:
        inner = is_inner(coalitions)
        values = np.empty((len(coalitions), self.rows.count))
        try:
            for index in np.flatnonzero(~inner):
                values[index] = self._of_all if coalitions[index].all() else self._of_none
            if inner.any():
                values[inner] = self.predictions.values(
                    coalitions[inner], self.rows, self._call, self.evaluate
                )
        finally:
            self._pool.remember(self._split, self.predictions, self.rows)
        return values

    @cached_property
    def _of_all(self) -> Floats:
        """The full coalition's values. They are the deployed predictor's, so that rows add up."""
        full, as_deployed = self.predictions.full, not self._refitted_only
        if as_deployed and self.rows.own is not None:
            read = reader_of(self.rows.own)
        else:
            read = self.predictions.reader(full, self.rows, self._call)
        return self.evaluate(full, read, as_deployed=as_deployed)[0]

    @cached_property
    def _of_none(self) -> Floats:
        """The empty coalition's values. That is where ties show, if they distort the value."""
        empty = ~self.predictions.full
        (featureless,) = self.predictions.channels(empty, self.rows, self._call)
        message = self._value.ties_warning(featureless)
        if message and not self._for_learning:
            self._call.warn_once("ties", message)
        return self.evaluate(empty, self.predictions.reader(empty, self.rows, self._call))[0]

    def evaluate(self, coalitions: Bools, read: Reader, *, as_deployed: bool = False) -> Floats:
        """The checked values (coalitions, rows) of the predictions that ``read`` gives."""
        values, degenerate = self._value.evaluate(read, self._y, as_deployed=as_deployed)
        finite = np.isfinite(values)
        if self._for_learning:
            if finite.all():
                return values
            return np.where(finite, values, self._of_none if coalitions.any() else 0.0)
        self._degenerate.add(degenerate, bool(coalitions[0].all()), self._value)
        if not finite.all():
            # A short cut only marks a failure; a real refit raises the error itself.
            first_failed = coalitions[~finite.all(axis=1)][:1]
            self.predictions.channels(first_failed, self.rows, self._call)
            names = self._pool.workflow.data.player_names
            self._value.check_finite(
                values, read, lambda index: describe_coalition(coalitions[index], names)
            )
        return values

    def _warn_of_the_set_up(self, refitted: Floats) -> None:
        """``refitted`` has the channels of a refit on all columns."""
        workflow = self._pool.workflow
        if workflow.data.conformalizes_on_training_rows:
            self._call.warn_once(
                "overlap",
                "The rows of `X_conformalize` are training rows. "
                f"The {workflow.naming.output} then lose their guarantee and cover too little, "
                "and features get credit for overfitting. Pass held-out rows.",
            )
        if workflow.coverage_warning is not None:
            self._call.warn_once("set-up", workflow.coverage_warning)
            return  # a refit is bound to differ then, and the cause has been named
        message = self._pool.mismatch(self._value, self.rows, refitted)
        if message is not None:
            self._call.warn_once("refit", message)
