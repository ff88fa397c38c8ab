"""Running the user's models on one thread, quietly, and without a trace in the process.

Warning filters, logging, standard output and NumPy's global generator belong to the user, yet
MAPIE and the models write to them. They are borrowed here, and given back as they were.
"""

import contextlib
import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# The first message from each place that warns, by category, file and line.
Heard = dict[tuple[type[Warning], str, int], str]

_lock = threading.Lock()
_borrowed = contextlib.ExitStack()
_listeners: list[tuple[int, Heard]] = []
_controllers: dict[int, ThreadpoolController] = {}


@contextlib.contextmanager
def isolated(seed: int) -> Iterator[Heard]:
    """Yields the warnings of this thread. Threads may overlap: the last one out restores."""
    heard: Heard = {}
    listener = (threading.get_ident(), heard)
    with _lock:
        if not _listeners:
            _borrow(_borrowed)
        _listeners.append(listener)
    try:
        np.random.seed(seed)  # noqa: NPY002 - for whatever draws from it without a seed of its own
        with _thread_pools().limit(limits=1, user_api="openmp"):  # this limit is per thread
            yield heard
    finally:
        with _lock:
            _listeners[:] = [other for other in _listeners if other is not listener]
            if not _listeners:
                _borrowed.close()


def _borrow(stack: contextlib.ExitStack) -> None:
    stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always")
    # Columns have been aligned by name already; some models say this of any plain array.
    warnings.filterwarnings("ignore", "X does not have valid feature names")
    warnings.showwarning = _record
    stack.enter_context(contextlib.redirect_stdout(io.StringIO()))

    # MAPIE's call to logging.basicConfig does nothing while the root logger has a handler.
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    stack.callback(logging.root.removeHandler, handler)
    stack.callback(logging.disable, logging.root.manager.disable)
    logging.disable(max(logging.WARNING, logging.root.manager.disable))

    stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
    # LightGBM ignores OpenMP's limit and asks joblib for the number of cores.
    stack.enter_context(_environment("LOKY_MAX_CPU_COUNT", "1"))


def _record(
    message: Any,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: Any = None,
    line: Any = None,
) -> None:
    for thread, heard in tuple(_listeners):
        if thread == threading.get_ident():
            heard.setdefault((category, filename, lineno), str(message))


def _thread_pools() -> ThreadpoolController:
    """Finding the pools takes milliseconds, so look again only after an import."""
    key = len(sys.modules)
    if (controller := _controllers.get(key)) is None:
        _controllers.clear()
        controller = _controllers[key] = ThreadpoolController()
    return controller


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
