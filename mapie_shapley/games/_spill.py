"""Values of a game that are too many for memory, kept in a file without a name."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np

from .._coalitions import Floats, batches

_WRITE_CELLS = 2**20


class Spill:
    """A temporary file that is gone with its last block."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def write(self, values: Floats) -> "SpilledBlock":
        """``values`` (coalitions, rows) go row by row, since they are read in parts of rows."""
        with self._lock:
            try:
                start = self._file.seek(0, 2)
                for rows in batches(values.shape[1], _WRITE_CELLS // len(values)):
                    self._file.write(values[:, rows].T.tobytes())
                self._file.flush()
            except OSError as error:
                raise OSError(
                    "The game's values are too many for memory, and could not be written to "
                    f"{tempfile.gettempdir()} ({error}). Set TMPDIR to a folder with more room, "
                    "or allocate fewer rows at a time."
                ) from error
        return SpilledBlock(self, start, (values.shape[0], values.shape[1]))

    def read(self, start: int, shape: tuple[int, int]) -> Floats:
        with self._lock:
            self._file.seek(start)
            return np.frombuffer(self._file.read(8 * shape[0] * shape[1])).reshape(shape)


class SpilledBlock:
    """Stands for an array (coalitions, rows) that is read as ``block[coalitions, rows]``."""

    nbytes = 0

    def __init__(self, spill: Spill, start: int, shape: tuple[int, int]) -> None:
        self._spill, self._start, self.shape = spill, start, shape

    def __getitem__(self, index: tuple[Any, slice]) -> Floats:
        coalitions, rows = index
        first, stop, step = rows.indices(self.shape[1])
        start = self._start + 8 * first * self.shape[0]
        return self._spill.read(start, (stop - first, self.shape[0]))[::step, coalitions].T

    def __reduce__(self) -> tuple[Any, ...]:
        return np.array, (self[:, :],)
