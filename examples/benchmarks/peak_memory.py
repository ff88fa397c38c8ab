"""The peak memory of a process and its workers together."""

import contextlib
import threading

import psutil


class PeakMemory:
    """Samples resident memory 20 times a second. Shared pages count once per process."""

    def __init__(self, pid: int | None = None) -> None:
        self._process = psutil.Process(pid)

    def __enter__(self) -> "PeakMemory":
        self.gigabytes = 0.0
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        process = self._process
        while not self._done.wait(0.05):
            with contextlib.suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                total = sum(member.memory_info().rss for member in family)
                self.gigabytes = max(self.gigabytes, total / 1e9)
