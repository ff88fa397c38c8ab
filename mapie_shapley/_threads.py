"""Limits on the threads of BLAS and OpenMP."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_controllers: dict[int, ThreadpoolController] = {}
_blas_is_limited = threading.Lock()


def one_openmp_thread() -> AbstractContextManager[object]:
    """OpenMP's limit is per thread, so this touches no other."""
    return _thread_pools("openmp").limit(limits=1)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For our own linear algebra: it is too small to gain from BLAS's threads, and they slow it
    severalfold when the cores are busy.

    The limit holds for the whole process. Where threads overlap in here, the first sets it and
    restores it when it leaves, since threadpoolctl may not let another thread do that.
    """
    with ExitStack() as stack:
        if _blas_is_limited.acquire(blocking=False):
            stack.callback(_blas_is_limited.release)
            stack.enter_context(_thread_pools("blas").limit(limits=1))
        yield


def _thread_pools(kind: str) -> ThreadpoolController:
    """The pools of one kind only, since a limit ends by resetting all those that it knows."""
    key = len(sys.modules)  # finding them takes milliseconds, so look again only after an import
    if (controller := _controllers.get(key)) is None:
        _controllers.clear()
        controller = _controllers[key] = ThreadpoolController()
    return controller.select(user_api=kind)
