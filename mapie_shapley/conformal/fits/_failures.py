"""The error that names the coalition on which a fit failed."""

from ..._checks import FUNCTION_FORM
from ..._coalitions import Bools, describe_coalition
from ..adapters import Workflow, known_remedy


class CoalitionError(ValueError, RuntimeError):
    """The predictor failed on some of the columns. The original error is the cause."""


class WorkerDied(RuntimeError):
    """A fit took its process down with it."""


def coalition_error(
    workflow: Workflow, coalition: Bools, cause: BaseException | None
) -> CoalitionError:
    if isinstance(cause, WorkerDied):
        remedy = "The usual causes are a lack of memory, and a crash in the model's library."
    elif not (remedy := known_remedy(cause)):
        remedy = f"If the model needs certain columns, {FUNCTION_FORM}."
        if coalition.all():
            remedy = "Check that it can be fitted on this data, and can predict these rows."
    place = describe_coalition(coalition, workflow.data.player_names)
    error = CoalitionError(
        f"`{workflow.naming.predictor}` failed on {place} with {type(cause).__name__}: {cause}\n"
        f"{remedy} The finished fits are kept."
    )
    error.__cause__ = cause
    return error
