"""Checks and warnings that every part of the package words alike."""

import copy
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


_PACKAGE = str(Path(__file__).parent / "_")[:-1]
Said = list[tuple[str, type[Warning]]]
_recorders: ContextVar[tuple[tuple[Said, bool], ...]] = ContextVar("recorders", default=())


@contextmanager
def recording_warnings(*, hold: bool = False) -> Iterator[Said]:
    """Yields what ``warn`` says within it, whatever the user's filters. With ``hold``, that goes
    no further."""
    said: Said = []
    token = _recorders.set(((said, hold), *_recorders.get()))
    try:
        yield said
    finally:
        _recorders.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's line, however deep in the package the cause was found."""
    for said, hold in _recorders.get():
        said.append((message, category))
        if hold:
            return
    frame: FrameType | None = sys._getframe()
    depth = level = 1
    while frame is not None:  # to the outermost of our frames, as other code may lie between them
        depth += 1
        level = depth if frame.f_code.co_filename.startswith(_PACKAGE) else level
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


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
        return int.from_bytes(copy.deepcopy(random_state).bytes(4), "little") >> 1
    if isinstance(random_state, Integral) and 0 <= int(random_state) < 2**31:
        return int(random_state)
    raise ValueError(
        "`random_state` must be an integer from 0 to 2**31 - 1, a NumPy generator or None; "
        f"got {random_state!r}."
    )
