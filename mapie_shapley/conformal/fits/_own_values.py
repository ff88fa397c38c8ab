"""The values that the user's own predictor gives to some rows. No coalition is refitted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._coalitions import Floats
from ..adapters import Value, Workflow, reader_of
from ..tables import Table
from ._value_function import Question
from .workers import Call


def own_values(
    workflow: Workflow,
    question: Question,
    X: Table,
    call: Call | None = None,
    *,
    rows_stand_alone: bool = False,
) -> Floats:
    """The question's value for each of the aligned rows ``X``, as the predictor is deployed.

    ``question.y``, if there is one, has the outcomes of ``X``. A predictor that is not fitted yet
    is fitted once. Rows are predicted in parts unless they depend on each other, and between two
    parts the deadline of ``call`` may raise ``OutOfTime``. A caller that has found that
    ``rows_stand_alone`` gets parts from any predictor.

    For several values of the same rows, ``several_own_values`` predicts only once.
    """
    return several_own_values(
        workflow, question, [question.value], X, call, rows_stand_alone=rows_stand_alone
    )[0]


def several_own_values(
    workflow: Workflow,
    question: Question,
    values: Sequence[Value],
    X: Table,
    call: Call | None = None,
    *,
    rows_stand_alone: bool = False,
) -> list[Floats]:
    """As ``own_values``, for each of ``values`` in place of the question's, from one pass of
    predictions."""
    if call is not None:
        call.check_deadline()
    level = workflow.level_for(values[0], question.confidence_level)
    request = replace(workflow.request(X, question.y, level), rows_stand_alone=rows_stand_alone)
    channels = workflow.predict_with_all(request, None if call is None else call.timer)
    read, results = reader_of(channels), []
    for value in values:
        value.bind(channels, question.confidence_level, workflow.levels_with_all)
        numbers, _ = value.evaluate(read, question.y, as_deployed=True)
        value.check_finite(numbers, read, lambda _: "some rows")
        results.append(numbers[0].astype(np.float64))
    return results
