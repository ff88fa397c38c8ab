"""Limits on the threads of BLAS and OpenMP."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_controllers: dict[int, ThreadpoolController] = {}
_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_holders = 0


def one_openmp_thread() -> AbstractContextManager[object]:
    """OpenMP's limit is per thread, so this touches no other."""
    return _thread_pools("openmp").limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For our own linear algebra: it is too small to gain from BLAS's threads, and they slow it
    severalfold when the cores are busy.

    The limit holds for the whole process. Threads may overlap in here, so the last to leave
    restores it.
    """
    global _blas_holders
    with _lock:
        if not _blas_holders:
            _blas_limit.enter_context(_thread_pools("blas").limit(limits=1))
        _blas_holders += 1
    try:
        yield
    finally:
        with _lock:
            _blas_holders -= 1
            if not _blas_holders:
                _blas_limit.close()


def _thread_pools(kind: str) -> ThreadpoolController:
    """Those of one kind only, since a limit ends by resetting all the pools that it knows."""
    key = len(sys.modules)  # finding them takes milliseconds, so look again only after an import
    if (controller := _controllers.get(key)) is None:
        _controllers.clear()
        controller = _controllers[key] = ThreadpoolController()
    return controller.select(user_api=kind)
