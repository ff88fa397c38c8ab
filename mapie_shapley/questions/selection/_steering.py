"""The rows and the losses that steer the search. They are never the rows that judge its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._coalitions import Bools, Floats, Ints, batches
from ..._logging import logger
from ..._memory import working_memory
from ...conformal.adapters import SETS, Intervals, Sets, Split, Value
from ...conformal.fits import Call, Question, ValueFunction
from ...conformal.tables import mix, nbytes_of
from .._inquiry import Inquiry

# Of one split. Shuffled rows are predicted once for each feature in each step.
_MOST_ROWS, _MOST_SHUFFLED_ROWS = 2_000, 500
_MOST_SPLITS = 4
_USUAL_LEVEL = 0.9  # for a function whose result does not state its own
_COPIES_OF_A_TABLE = 8  # about so many are made on its way to a prediction


@dataclass(frozen=True)
class Steering:
    """Some splits, each with a question about rows that it has not trained on, if there are any.

    ``loss`` ranks shuffled columns, and the questions' own value ranks refits.
    """

    inquiry: Inquiry
    questions: list[tuple[Split, Question]]
    loss: Value
    call: Call

    def left_out(self, n_splits: int, present: Bools, players: Ints) -> Floats:
        """The mean value on the first splits, of a refit without each of ``players``."""
        coalitions = present & (np.arange(len(present)) != players[:, None])
        chosen = self.questions[:n_splits]
        self._fit(coalitions, chosen)
        values = [self._values(split, question, coalitions) for split, question in chosen]
        return np.mean([table.mean(axis=1) for table in values], axis=0)

    def shuffled(self, present: Bools, players: Ints) -> Floats:
        """The mean loss of the model on ``present``, with each of ``players`` shuffled in turn."""
        pool = self.inquiry.pool
        self._fit(present[None], self.questions)
        losses = np.zeros(len(players))
        for split, all_rows in self.questions:
            question = _thinned(all_rows, np.arange(all_rows.X.shape[0]), _MOST_SHUFFLED_ROWS)
            # As they are, the rows show what is wrong with the loss itself, and bind its level.
            self._values(split, replace(question, value=self.loss), present[None])
            # A sparse table is small beside the mask that says which of its cells are shuffled.
            nbytes = _COPIES_OF_A_TABLE * nbytes_of(question.X) + math.prod(question.X.shape)
            size = working_memory(pool.memory.budget) // nbytes
            if pool.rows_together(split, self.call):
                size = 1
            for lot in batches(len(players), size):
                losses[lot] += self._shuffled_on(split, question, present, players[lot])
        return losses / len(self.questions)

    def _shuffled_on(self, split: Split, rows: Question, present: Bools, players: Ints) -> Floats:
        """One copy of the rows for each player is predicted at once, which saves MAPIE's checks."""
        workflow, n_rows = self.inquiry.workflow, rows.X.shape[0]
        permutation = np.random.default_rng(split.seed_from(workflow.seed)).permutation(n_rows)
        own_rows = np.tile(np.arange(n_rows), len(players))
        intact = workflow.data.player_of_column != np.repeat(players, n_rows)[:, None]
        X = mix(rows.X, rows.X, own_rows, permutation[own_rows], intact)
        question = replace(rows, X=X, y=rows.outcomes(own_rows), value=self.loss)
        try:
            losses = self._values(split, question, present[None], is_tried=True)
        except ValueError as error:
            # A shuffled row may be one that cannot be predicted, as when a gamma score meets a
            # negative prediction. The model then plainly depends on that feature.
            if len(players) == 1:
                name = self.inquiry.names[players[0]]
                logger.info("With %r shuffled, the rows cannot be predicted: %s", name, error)
                return np.full(1, np.inf)
            return np.hstack([self._shuffled_on(split, rows, present, p) for p in players[:, None]])
        return losses.reshape(len(players), n_rows).mean(axis=1)

    def _fit(self, coalitions: Bools, questions: list[tuple[Split, Question]]) -> None:
        on_first_rows = replace(self.inquiry, question=questions[0][1])
        on_first_rows.fit(coalitions, [split for split, _ in questions], self.call)

    def _values(
        self, split: Split, question: Question, coalitions: Bools, *, is_tried: bool = False
    ) -> Floats:
        self.call.check_deadline()
        options = {"for_learning": True, "refitted_only": True, "is_tried": is_tried}
        value_of = ValueFunction(
            self.inquiry.pool, split, question, self.call, slice(None), **options
        )
        return value_of(coalitions)


def divide_rows(inquiry: Inquiry, n_splits: int, call: Call) -> tuple[Steering, Inquiry]:
    """What steers the search, and the question about the rows that are left to judge it.

    The search takes the splits that will judge it, so it follows the user's `splits`, and its
    fits serve twice. Each is steered by the pooled rows that it does not train on.
    """
    data, question = inquiry.workflow.data, inquiry.question
    loss = _proper_loss(inquiry)
    pooled = Question(*data.pooled, question.value, question.confidence_level)
    # Refits are ranked by the value that will judge them, but a width says less than the loss.
    value = loss if question.value.key in ("width", "interval_score") else question.value
    splits = inquiry.splits_and_subsamples(n_splits)
    held_out = [(split, rows) for split in splits if len(rows := _held_out(split, inquiry))]
    if held_out:
        held_out.sort(key=lambda pair: -_count_training_rows(pair[0], inquiry))
        pooled = replace(pooled, value=value)
        questions = [(split, _thinned(pooled, rows)) for split, rows in held_out[:_MOST_SPLITS]]
    elif question.y is not None:
        rows = np.arange(len(question.y))
        if inquiry.workflow.has_random_splits:  # otherwise their order matters
            rows = np.random.default_rng(inquiry.workflow.seed).permutation(rows)
        steering_rows, judging_rows = np.array_split(rows, 2)
        half = _thinned(replace(question, value=value), steering_rows)
        questions = [(split, half) for split in splits[:_MOST_SPLITS]]
        inquiry = replace(inquiry, question=question.of_rows(judging_rows))
    else:  # only the training rows have outcomes; a width, unlike a loss, is not flattered there
        trained = _thinned(pooled, np.arange(data.n_pooled))
        questions = [(split, trained) for split in splits[:_MOST_SPLITS]]
    return Steering(inquiry, questions, loss, call), inquiry


def _held_out(split: Split, inquiry: Inquiry) -> Ints:
    if split.conformalize is not None:
        return split.conformalize
    data = inquiry.workflow.data
    train = np.arange(len(data.y_train)) if split.train is None else split.train
    return np.setdiff1d(np.arange(data.n_pooled), train)


def _count_training_rows(split: Split, inquiry: Inquiry) -> int:
    """To the nearest fifth, so that splits of about one size keep their order."""
    data = inquiry.workflow.data
    return round(5 * len(data.y_train if split.train is None else split.train) / data.n_pooled)


def _thinned(question: Question, rows: Ints, most: int = _MOST_ROWS) -> Question:
    """At ``most`` so many of these rows, evenly spaced."""
    step = math.ceil(len(rows) / most)
    return question.of_rows(rows[::step])


def _proper_loss(inquiry: Inquiry) -> Value:
    """The width or size plus a penalty for a miss, which is how a shuffled column shows.

    For intervals it is the interval score of Gneiting and Raftery (2007). Where the target cannot
    be compared with a prediction, it is the question's own value.
    """
    workflow, y = inquiry.workflow, inquiry.workflow.data.y_train

    def miss_rate() -> float:
        return 1 - (loss.level or _USUAL_LEVEL)

    def interval_score(intervals: Intervals) -> Floats:
        assert intervals.y is not None
        outside = np.maximum(intervals.lower - intervals.y, intervals.y - intervals.upper)
        return intervals.upper - intervals.lower + 2 * np.maximum(outside, 0) / miss_rate()

    def set_loss(sets: Sets) -> Floats:
        missed = np.logical_not(loss.named["coverage"](sets))
        return sets.membership.sum(axis=-1) + missed / miss_rate()

    function: Callable
    if workflow.naming == SETS and workflow.data.classes is not None:
        function = set_loss
    elif workflow.naming != SETS and y.ndim == 1 and y.dtype.kind in "biuf":
        function = interval_score
    else:
        return inquiry.question.value
    loss = workflow.value(function, True).as_deployed()
    return loss
