"""Running the user's models on one thread, and without a flood of output and warnings.

The calling process is the user's, and may have other threads. There we change only what belongs
to the current thread. Output, logging, warning filters and NumPy's global generator are taken
over only in a worker process.
"""

import io
import logging
import os
import socket
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any

import numpy as np
from sklearn import config_context

from ...._threads import one_blas_thread, one_openmp_thread
from ...._types import Params

# The first message from each place that warns, by category, file and line.
CaughtWarnings = dict[tuple[type[Warning], str, int], str]

_caught: ContextVar[CaughtWarnings | None] = ContextVar("caught", default=None)


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@contextmanager
def fitting_context(sklearn_config: Params) -> Iterator[None]:
    """The setting in which any thread runs the user's models. It touches no other thread."""
    with one_openmp_thread(), config_context(**sklearn_config):
        yield


@contextmanager
def warnings_into(caught: CaughtWarnings) -> Iterator[None]:
    """Collect this thread's warnings, if it is within one of the two contexts below."""
    token = _caught.set(caught)
    try:
        yield
    finally:
        _caught.reset(token)


@contextmanager
def caller_context() -> Iterator[None]:
    """For the calling process while it fits beside workers, so that it behaves as they do."""
    with _diverted_warnings, one_blas_thread():
        yield


@contextmanager
def worker_context(seed: int) -> Iterator[None]:
    """For a worker process, which is kept quiet and seeded."""
    with _taken_over:
        np.random.seed(seed)  # noqa: NPY002 - for whatever draws from it without a seed of its own
        yield


class _ProcessWideChange:
    """A context that threads may overlap in: the first makes the change, and the last undoes it."""

    def __init__(self, change: Callable[[ExitStack], None]) -> None:
        self._change, self._undo = change, ExitStack()
        self._lock, self._n_inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._n_inside == 0:
                self._change(self._undo)
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if self._n_inside == 0:
                self._undo.close()


def _divert_warnings(undo: ExitStack) -> None:
    """The user's filters still decide on each warning. Only the showing of ours is put off."""
    show = warnings.showwarning

    def record_or_show(*arguments: Any, **keywords: Any) -> None:
        handle = show if _caught.get() is None else _record
        handle(*arguments, **keywords)

    def restore() -> None:
        if warnings.showwarning is record_or_show:  # else another thread has set its own since
            warnings.showwarning = show

    warnings.showwarning = record_or_show
    undo.callback(restore)


def _take_over(undo: ExitStack) -> None:
    undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    undo.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    warnings.showwarning = _record  # type: ignore[assignment]
    undo.enter_context(redirect_stdout(io.StringIO()))

    # MAPIE's call to logging.basicConfig does nothing while the root logger has a handler.
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    undo.callback(logging.root.removeHandler, handler)
    undo.callback(logging.disable, logging.root.manager.disable)
    logging.disable(max(logging.WARNING, logging.root.manager.disable))

    undo.enter_context(one_blas_thread())
    # Some models in a user's function ignore OpenMP's limit, and ask joblib for the cores.
    undo.enter_context(_environment("LOKY_MAX_CPU_COUNT", "1"))


_diverted_warnings = _ProcessWideChange(_divert_warnings)
_taken_over = _ProcessWideChange(_take_over)


def _record(
    message: object, category: type[Warning], filename: str, lineno: int, *_: object
) -> None:
    caught = _caught.get()
    # Columns have been aligned by name already; some models say this of any plain array.
    if caught is not None and not str(message).startswith("X does not have valid feature names"):
        caught.setdefault((category, filename, lineno), str(message))


@contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before
