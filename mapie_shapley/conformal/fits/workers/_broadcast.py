"""Getting large objects to workers so that each unpacks them once, rather than for every task."""

import pickle
import uuid
from functools import cached_property
from typing import Generic, TypeVar, cast

import cloudpickle
import numpy as np

from ...._memory import Memory, SpilledFile
from ...._types import Params

Content = TypeVar("Content")

# In a worker, by token: what it has unpickled lately, and the pickles that Dask has sent ahead.
_opened: dict[str, object] = {}
_delivered: dict[str, bytes] = {}
_KEEP_OPENED = 4  # a fitter and its rows, for two splits
_MOST_BYTES_IN_A_PIPE = 2**20


class Broadcast(Generic[Content]):
    """Stands for ``content`` in a task. It is serialized once, and only if it has to travel.

    Its pickle reaches a worker within each task, through a file, or ahead of the tasks on Dask.
    """

    def __init__(self, content: Content) -> None:
        self.token = f"mapie-shapley-{uuid.uuid4().hex}"
        self.is_sent_ahead = False
        self._content: Content | None = content
        self._file: SpilledFile | None = None

    def pack(self) -> bytes:
        return cloudpickle.dumps(self._content)

    @cached_property
    def _packed(self) -> np.ndarray:
        """As an array, joblib hands a large one to local processes through shared memory."""
        return np.frombuffer(self.pack(), dtype=np.uint8)

    def share_through_file(self) -> None:
        """For local processes without joblib: a large one is not sent again with every batch."""
        if self._file is None and self._packed.nbytes > _MOST_BYTES_IN_A_PIPE:
            self._file = Memory().spill([self._packed.tobytes()])
            del self._packed

    def __getstate__(self) -> Params:
        state = vars(self) | {"_content": None}
        if not self.is_sent_ahead and self._file is None:
            state["_packed"] = self._packed
        return state

    def _unpack(self) -> Content:
        if self.is_sent_ahead:
            return pickle.loads(_delivered[self.token])
        return pickle.loads(self._packed.data if self._file is None else self._file.read())

    def open(self) -> Content:
        if self._content is None:
            content = _opened.pop(self.token, None)
            if content is None:
                content = self._unpack()
            _opened[self.token] = self._content = cast(Content, content)
            for token in list(_opened)[:-_KEEP_OPENED]:  # the least recently used
                _opened.pop(token, None)
        return self._content


def receive(token: str, packed: bytes) -> None:
    """In a worker, take a broadcast that is sent ahead of its tasks."""
    _delivered[token] = packed


def discard(token: str) -> None:
    _delivered.pop(token, None)
    _opened.pop(token, None)
