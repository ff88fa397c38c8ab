"""Runs tasks in the caller, on threads, in processes or on Dask, and reports on them.

All work goes through ``Workers.run``. A ``Call`` holds the workers, the deadline, the progress
and the warnings of one call of an explainer.
"""

from ._call import Call, Oddities
from ._failures import OutOfTime, coalition_error
from ._hand_over import Job
from ._isolation import at_work
from ._progress import Progress
from ._tasks import FitTask, Fitter, FunctionTask, Outcome
from ._workers import Workers

__all__ = [
    "Call",
    "FitTask",
    "Fitter",
    "FunctionTask",
    "Job",
    "Oddities",
    "OutOfTime",
    "Outcome",
    "Progress",
    "Workers",
    "at_work",
    "coalition_error",
]
