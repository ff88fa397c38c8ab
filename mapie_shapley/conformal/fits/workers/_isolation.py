"""Running the user's models on one thread, and in our own worker processes also quietly.

The calling process is the user's, and may have other threads. There we touch only what belongs
to the current thread. Output, logging, warnings and NumPy's global generator are taken over only
in a worker process.
"""

import contextlib
import io
import logging
import os
import socket
import threading
import warnings
from collections.abc import Iterator

import numpy as np
from sklearn import config_context

from ...._threads import one_blas_thread, one_openmp_thread
from ...._types import Params

# The first message from each place that warns, by category, file and line.
CaughtWarnings = dict[tuple[type[Warning], str, int], str]

_lock = threading.Lock()
_taken_over = contextlib.ExitStack()
_listeners: list[tuple[int, CaughtWarnings]] = []


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@contextlib.contextmanager
def fitting_context(sklearn_config: Params) -> Iterator[None]:
    """The setting in which any thread runs the user's models. It touches no other thread."""
    with one_openmp_thread(), config_context(**sklearn_config):
        yield


@contextlib.contextmanager
def worker_context(seed: int) -> Iterator[CaughtWarnings]:
    """Yields the warnings of this thread. A Dask worker's threads overlap: the last restores."""
    caught: CaughtWarnings = {}
    listener = (threading.get_ident(), caught)
    with _lock:
        if not _listeners:
            _take_over(_taken_over)
        _listeners.append(listener)
    try:
        np.random.seed(seed)  # noqa: NPY002 - for whatever draws from it without a seed of its own
        yield caught
    finally:
        with _lock:
            _listeners[:] = [other for other in _listeners if other is not listener]
            if not _listeners:
                _taken_over.close()


def _take_over(stack: contextlib.ExitStack) -> None:
    stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    # Columns have been aligned by name already; some models say this of any plain array.
    warnings.filterwarnings("ignore", "X does not have valid feature names")
    warnings.showwarning = _record  # type: ignore[assignment]
    stack.enter_context(contextlib.redirect_stdout(io.StringIO()))

    # MAPIE's call to logging.basicConfig does nothing while the root logger has a handler.
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    stack.callback(logging.root.removeHandler, handler)
    stack.callback(logging.disable, logging.root.manager.disable)
    logging.disable(max(logging.WARNING, logging.root.manager.disable))

    stack.enter_context(one_blas_thread())
    # Some models in a user's function ignore OpenMP's limit, and ask joblib for the cores.
    stack.enter_context(_environment("LOKY_MAX_CPU_COUNT", "1"))


def _record(
    message: object, category: type[Warning], filename: str, lineno: int, *_: object
) -> None:
    for thread, caught in tuple(_listeners):
        if thread == threading.get_ident():
            caught.setdefault((category, filename, lineno), str(message))


@contextlib.contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    before = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before
