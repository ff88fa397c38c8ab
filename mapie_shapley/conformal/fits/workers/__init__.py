"""Runs tasks in the caller, on threads, in processes or on Dask, and reports on them.

All work goes through ``Workers.run``. A ``Call`` holds the workers, the deadline, the progress
and the warnings of one call of an explainer.
"""

from ._call import Call, DegenerateCount
from ._failures import OutOfTime, coalition_error
from ._isolation import fitting_context
from ._job_queue import Job
from ._known_code import where_fits_may_run
from ._progress import Progress
from ._tasks import FitTask, Fitter, FunctionTask, Outcome
from ._workers import Workers

__all__ = [
    "Call",
    "DegenerateCount",
    "FitTask",
    "Fitter",
    "FunctionTask",
    "Job",
    "OutOfTime",
    "Outcome",
    "Progress",
    "Workers",
    "coalition_error",
    "fitting_context",
    "where_fits_may_run",
]
