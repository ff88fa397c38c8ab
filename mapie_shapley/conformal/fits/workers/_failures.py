"""The errors that end a run of fits: a coalition that fails, a dead worker, and the deadline."""

from ...._checks import function_form
from ...._coalitions import Bools, describe_coalition
from ...adapters import Workflow


class CoalitionError(ValueError, RuntimeError):
    """The predictor failed on some of the columns. The original error is the cause."""


class WorkerDied(RuntimeError):
    """A fit took its process down with it."""


class OutOfTime(Exception):
    """The call's deadline has passed with fits still to run. The finished ones are kept."""


def coalition_error(
    workflow: Workflow, coalition: Bools, cause: BaseException | None
) -> CoalitionError:
    predictor = workflow.naming.predictor
    if isinstance(cause, WorkerDied):
        remedy = "The usual causes are a lack of memory, and a crash in the model's library."
    elif known := workflow.remedy(cause):
        remedy = known
    elif coalition.all():
        remedy = "Check that it can be fitted on this data, and can predict these rows."
    elif workflow.is_function:
        given = "any of the columns" if coalition.any() else "one constant column, which means none"
        remedy = f"The function must work with {given}."
    else:
        remedy = f"If the model needs certain columns, {function_form(predictor)}."
    place = describe_coalition(coalition, workflow.data.player_names)
    error = CoalitionError(
        f"`{predictor}` failed on {place} with {type(cause).__name__}: {cause}\n"
        f"{remedy} The finished fits are kept."
    )
    error.__cause__ = cause
    return error
