"""Checks and warnings that every part of the package words alike."""

import copy
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from types import FrameType

import numpy as np


def function_form(predictor: str = "predictor") -> str:
    """The last remedy for a model that we cannot take apart, to end a sentence with."""
    return (
        "pass a function (X_train, y_train, X_conformalize, y_conformalize) -> conformalized "
        f"{predictor} in its place, which builds the model for the columns that it is given"
    )


_PACKAGE = f"{Path(__file__).parent}{os.sep}"
RecordedWarnings = list[tuple[str, type[Warning]]]
# The recorders that are open in this thread, the innermost first, each with its `hold`.
_recorders: ContextVar[tuple[tuple[RecordedWarnings, bool], ...]] = ContextVar(
    "recorders", default=()
)


@contextmanager
def recording_warnings(*, hold: bool = False) -> Iterator[RecordedWarnings]:
    """Yields a list of what ``warn`` is given within it, whatever the user's filters.

    With ``hold``, those warnings go no further.
    """
    recorded: RecordedWarnings = []
    token = _recorders.set(((recorded, hold), *_recorders.get()))
    try:
        yield recorded
    finally:
        _recorders.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    for recorded, hold in _recorders.get():
        recorded.append((message, category))
        if hold:
            return
    # The user's line is the caller of our outermost frame. Other code may lie between ours.
    frame: FrameType | None = sys._getframe()
    depth = stacklevel = 1
    while frame is not None:
        depth += 1
        if frame.f_code.co_filename.startswith(_PACKAGE):
            stacklevel = depth
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=stacklevel)


def is_number(value: object) -> bool:
    """Python counts True and False as numbers, but a user who passes one means something else."""
    return isinstance(value, Real) and not isinstance(value, bool)


def check_count(name: str, value: object, minimum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"`{name}` must be an integer of at least {minimum}; got {value!r}.")


def check_tolerance(value: object) -> None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise ValueError(
            f"`tolerance` must be a positive number, such as 0.05, or None; got {value!r}."
        )


def as_seed(random_state: object) -> int:
    """The integer seed that ``random_state`` stands for; a generator is left as it was."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**31 - 1))
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        # 31 random bits, since some libraries take only a signed 32-bit seed.
        return int.from_bytes(copy.deepcopy(random_state).bytes(4), "little") >> 1
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**31:
        return int(random_state)
    raise ValueError(
        "`random_state` must be an integer from 0 to 2**31 - 1, a NumPy generator or None; "
        f"got {random_state!r}."
    )
