"""The value function of one game: one value, of some rows, under one split."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._coalitions import Bools, Floats, describe_coalition, empty_and_full
from ..adapters import Reader, Split, Value
from ..tables import Table, take
from ._call import Call
from ._pool import FitPool


@dataclass(frozen=True)
class Question:
    """What is asked, of which aligned rows."""

    X: Table
    y: Any
    value: Value
    confidence_level: Any


class ValueFunction:
    """Maps coalitions (coalitions, players) to values (coalitions, rows).

    With ``for_learning``, the rows are our own: nothing is said about them, and a value that is
    not finite is left as that of the empty coalition. With ``refitted_only``, the full
    coalition is a refit like the others, and not the user's own predictor.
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
    ) -> None:
        self._pool, self._split, self._call = pool, split, call
        self._value, self._for_learning = question.value, for_learning
        self._counts_odd = not refitted_only  # those rows have been counted before
        workflow = pool.workflow
        level = workflow.level_for(question.value, question.confidence_level)
        self.predictions = pool.under(split)
        self._y = None if question.y is None else question.y[rows]
        X = take(question.X, rows)
        self._key, self.rows = pool.rows(
            split, self.predictions, workflow.request(X, self._y, level)
        )
        self._n_rows = X.shape[0]

        # The two ends come first: what is wrong with them is wrong with every coalition.
        ends = empty_and_full(len(workflow.data.player_names))
        refitted = self.predictions.channels(ends, self.rows, call)[1]
        levels = pool.levels(self.predictions)
        self._value.choose_level(
            question.confidence_level, levels, self._value.count_levels(refitted)
        )
        self._value.check(refitted)
        if not for_learning:
            self._warn_of_doubts(refitted)
        self._end_values = np.zeros((2, self._n_rows))
        for index, end in enumerate(ends[:, None]):
            own = self.rows.own if index and not refitted_only else None
            read = self.predictions.reader(end, self.rows, call) if own is None else _reader_of(own)
            self._end_values[index] = self.evaluate(end, read)
        self._remember()

    def __call__(self, coalitions: Bools) -> Floats:
        sizes = coalitions.sum(axis=1)
        values = np.empty((len(coalitions), self._n_rows))
        values[sizes == 0] = self._end_values[0]
        values[sizes == coalitions.shape[1]] = self._end_values[1]
        between = np.flatnonzero((sizes > 0) & (sizes < coalitions.shape[1]))
        if len(between):
            inner = coalitions[between]
            try:
                for block, read in self.predictions.blocks(inner, self.rows, self._call):
                    values[between[block]] = self.evaluate(inner[block], read)
            finally:
                self._remember()
        return values

    def _remember(self) -> None:
        self._pool.account_for(self._split, self.predictions)
        self._pool.memory.put(self._key, self.rows, self.rows.nbytes)

    def evaluate(self, coalitions: Bools, read: Reader) -> Floats:
        with np.errstate(all="ignore"):  # a value that is not finite is an error below
            values, odd = self._value.compute(read, self._y)
        values = np.asarray(values)
        if values.shape != odd.shape:
            raise ValueError(
                f"`value` returned the shape {values.shape}, where {odd.shape} is needed: one "
                "number per coalition and row. It must work elementwise on those two axes."
            )
        finite = np.isfinite(values)
        if self._for_learning:
            return np.where(finite, values, self._end_values[0])
        own = bool(coalitions[0].all())
        if self._counts_odd:
            self._call.count_odd(int(np.count_nonzero(odd)), odd.size, own, self._value.odd_warning)
        if not finite.all():
            index, row = np.argwhere(~finite)[0]
            # A short cut only marks a failure; a real refit raises the error itself.
            self.predictions.channels(coalitions[[index]], self.rows, self._call)
            place = describe_coalition(coalitions[index], self._pool.workflow.data.player_names)
            raise ValueError(
                f"`value` is not finite for {place}, so it cannot be shared out. "
                f"{self._value.why_not_finite(read, index, row)}"
            )
        return values

    def _warn_of_doubts(self, refitted: Floats) -> None:
        workflow, own = self._pool.workflow, self.rows.own
        if workflow.data.conformalizes_on_training_rows:
            self._call.warn_once(
                "overlap",
                "The rows of `X_conformalize` are training rows. Intervals and sets then lose "
                "their guarantee and are too narrow, and features get credit for overfitting. "
                "Pass held-out rows.",
            )
        if workflow.doubts is not None:
            self._call.warn_once("set-up", workflow.doubts)
        elif own is not None and (message := self._value.mismatch(own, refitted)) is not None:
            self._call.warn_once("refit", message)


def _reader_of(channels: Floats) -> Reader:
    return lambda channel: channels[None, channel].copy()
