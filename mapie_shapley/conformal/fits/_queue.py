"""The fits to run, largest first, so that a finished one can strike off smaller ones."""

import threading
from collections.abc import Iterator

import numpy as np

from ..._coalitions import Bools


def between(needed: Bools, packed: np.ndarray, source: Bools) -> Bools:
    """Which packed coalitions hold ``needed`` and lie within ``source``, but for the empty one."""
    fixed = np.packbits(needed | ~source)
    return ((packed & fixed) == np.packbits(needed)).all(axis=1) & packed.any(axis=1)


class Queue:
    """joblib draws tasks in another thread than the one that takes the outcomes, hence the lock."""

    def __init__(self, served: dict[bytes, list[bytes]], n_players: int) -> None:
        """``served`` has, for each fit, the coalitions that take its predictions."""
        self.keys = sorted(served, key=lambda key: -int.from_bytes(key).bit_count())
        self._packed = np.frombuffer(b"".join(self.keys), np.uint8).reshape(len(served), -1)
        self.fits = np.unpackbits(self._packed, axis=1, count=n_players).view(bool)
        self.served = [served[key] for key in self.keys]
        self._waiting = np.ones(len(served), dtype=bool)
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[int]:
        for index in np.flatnonzero(self._waiting).tolist():
            with self._lock:
                waiting, self._waiting[index] = self._waiting[index], False
            if waiting:
                yield index

    def __len__(self) -> int:
        return int(self._waiting.sum())

    def withdraw(self, needed: Bools, source: Bools) -> list[bytes]:
        with self._lock:
            struck = np.flatnonzero(self._waiting & between(needed, self._packed, source))
            self._waiting[struck] = False
        return [key for index in struck for key in self.served[index]]

    def close(self) -> None:
        with self._lock:
            self._waiting[:] = False
