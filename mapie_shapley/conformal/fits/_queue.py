"""The fits that one split has to run or to read, in the order in which they are handed over."""

import threading
from collections.abc import Iterator

import numpy as np

from ..._coalitions import Bools, unpack


def between(needed: Bools, packed: np.ndarray, source: Bools) -> Bools:
    """Which packed coalitions hold ``needed`` and lie within ``source``, but for the empty one."""
    fixed = np.packbits(needed | ~source)
    return ((packed & fixed) == np.packbits(needed)).all(axis=1) & packed.any(axis=1)


class Queue:
    """Coalitions, largest first, so that a finished fit can strike off smaller ones that it serves.

    joblib draws tasks in another thread than the one that takes the outcomes, hence the lock.
    """

    def __init__(self, served: dict[bytes, list[bytes]], n_players: int, are_new: bool) -> None:
        """``served`` has, for each fit, the coalitions that take its predictions."""
        self.are_new = are_new
        self.keys = sorted(served, key=lambda key: -int.from_bytes(key).bit_count())
        self._packed = np.frombuffer(b"".join(self.keys), np.uint8).reshape(len(served), -1)
        self.coalitions = unpack(self._packed, n_players)
        self.served = [served[key] for key in self.keys]
        self._waiting = np.ones(len(served), dtype=bool)
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[int]:
        for index in range(len(self.keys)):
            with self._lock:
                waiting, self._waiting[index] = self._waiting[index], False
            if waiting:
                yield index

    def withdraw(self, needed: Bools, source: Bools) -> list[bytes]:
        """Take out the waiting coalitions that lie between these two."""
        with self._lock:
            struck = np.flatnonzero(self._waiting & between(needed, self._packed, source))
            self._waiting[struck] = False
        return [self.keys[index] for index in struck]
