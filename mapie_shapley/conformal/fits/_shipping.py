"""Getting large objects to joblib's workers once, rather than with every task."""

import contextlib
import pickle
import uuid
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np
from joblib.parallel import get_active_backend

# In a worker: what has been opened lately, and on Dask what the scheduler has delivered.
_opened: dict[str, Any] = {}
_delivered: dict[str, bytes] = {}
_KEEP_OPENED = 2  # a fitter and its rows


class Shipment:
    """Stands for ``content`` in a task. It is serialized once, and only if it has to travel."""

    def __init__(self, content: Any) -> None:
        self.token = f"mapie-shapley-{uuid.uuid4().hex}"
        self._content = content
        self._packed: np.ndarray | None = None
        self._sent_ahead = False

    def __getstate__(self) -> dict[str, Any]:
        # As an array, joblib hands a large one to local processes through shared memory.
        if self._packed is None and not self._sent_ahead:
            self._packed = np.frombuffer(cloudpickle.dumps(self._content), dtype=np.uint8)
        packed = None if self._sent_ahead else self._packed
        return {
            "token": self.token,
            "_content": None,
            "_packed": packed,
            "_sent_ahead": packed is None,
        }

    def open(self) -> Any:
        if self._content is not None:
            return self._content
        content = _opened.pop(self.token, None)
        if content is None:
            content = pickle.loads(
                _delivered[self.token] if self._packed is None else self._packed.data
            )
        _opened[self.token] = content
        for token in list(_opened)[:-_KEEP_OPENED]:
            _opened.pop(token, None)
        return content

    @contextlib.contextmanager
    def sent_ahead(self, client: Any) -> Iterator[None]:
        """Have Dask's scheduler give the content to every worker, also to one that joins later."""
        from distributed import WorkerPlugin

        token, packed = self.token, cloudpickle.dumps(self._content)

        class Delivery(WorkerPlugin):
            def setup(self, worker: Any) -> None:
                _receive(token, packed)

            def teardown(self, worker: Any) -> None:
                _discard(token)

        client.register_plugin(Delivery(), name=token)
        self._sent_ahead = True
        try:
            yield
        finally:
            self._sent_ahead = False
            client.unregister_worker_plugin(token)


# The plugin travels by value, and would write to copies of the two tables. These two functions
# travel by name, and so reach the worker's own.
def _receive(token: str, packed: bytes) -> None:
    _delivered[token] = packed


def _discard(token: str) -> None:
    _delivered.pop(token, None)
    _opened.pop(token, None)


def dask_client() -> Any:
    """The client behind ``joblib.parallel_config(backend="dask")``, or None."""
    backend = get_active_backend()[0]
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None
