"""Getting large objects to workers so that each unpacks them once, rather than for every task."""

import pickle
import uuid
from functools import cached_property
from typing import Generic, TypeVar, cast

import cloudpickle
import numpy as np

from ...._types import Params

Content = TypeVar("Content")

# In a worker: what it has opened lately, and what has been sent ahead to it.
_opened: dict[str, object] = {}
_delivered: dict[str, bytes] = {}
_KEEP_OPENED = 4  # a fitter and its rows, for two splits


class Broadcast(Generic[Content]):
    """Stands for ``content`` in a task. It is serialized once, and only if it has to travel."""

    def __init__(self, content: Content) -> None:
        self.token = f"mapie-shapley-{uuid.uuid4().hex}"
        self.is_sent_ahead = False
        self._content: Content | None = content

    def pack(self) -> bytes:
        return cloudpickle.dumps(self._content)

    @cached_property
    def _packed(self) -> np.ndarray:
        """As an array, joblib hands a large one to local processes through shared memory."""
        return np.frombuffer(self.pack(), dtype=np.uint8)

    def __getstate__(self) -> Params:
        state = {"token": self.token, "is_sent_ahead": self.is_sent_ahead, "_content": None}
        return state if self.is_sent_ahead else state | {"_packed": self._packed}

    def open(self) -> Content:
        if self._content is None:
            content = _opened.pop(self.token, None)
            if content is None:
                packed = _delivered[self.token] if self.is_sent_ahead else self._packed.data
                content = pickle.loads(packed)
            _opened[self.token] = self._content = cast(Content, content)
            for token in list(_opened)[:-_KEEP_OPENED]:
                _opened.pop(token, None)
        return self._content


def receive(token: str, packed: bytes) -> None:
    """In a worker, take a broadcast that is sent ahead of its tasks."""
    _delivered[token] = packed


def discard(token: str) -> None:
    _delivered.pop(token, None)
    _opened.pop(token, None)
