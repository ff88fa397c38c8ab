"""What lasts for one call of an explainer: its warnings, its progress, and what workers hold."""

import contextlib
from collections.abc import Callable
from typing import Any

from ..._checks import warn
from ._isolation import Heard
from ._progress import Progress
from ._shipping import Shipment, dask_client

_MOST_SHIPMENTS = 4


class Call:
    """Leaving it reports what was found. It can be entered again, and says nothing twice."""

    def __init__(self, lock: Any, progress: bool | str, on_exit: Callable[[], None]) -> None:
        self.progress = Progress(progress)
        self.uses_workers = True
        self.seconds_fitting_here = 0.0
        self._lock, self._on_exit = lock, on_exit
        self._heard: Heard = {}
        self._said: set[Any] = set()
        self._shipments: dict[int, tuple[Shipment, contextlib.ExitStack]] = {}
        self._word_oddities: Callable[[int, int, int], str] | None = None
        self._odd = self._seen = self._own_odd = 0

    def __enter__(self) -> "Call":
        self._lock.acquire()
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        try:
            self.progress.close(finished=kind is None)
            self._recall(keep=0)
            self._on_exit()
        finally:
            self._lock.release()
        if kind is None:
            self._report()

    def ship(self, content: Any) -> Shipment:
        entry = self._shipments.pop(id(content), None)
        if entry is None:
            self._recall(keep=_MOST_SHIPMENTS - 1)
            entry = Shipment(content), contextlib.ExitStack()
            if (client := dask_client()) is not None:
                entry[1].enter_context(entry[0].sent_ahead(client))
        self._shipments[id(content)] = entry
        return entry[0]

    def _recall(self, keep: int) -> None:
        while len(self._shipments) > keep:
            self._shipments.pop(next(iter(self._shipments)))[1].close()

    def hear(self, heard: Heard) -> None:
        if heard:
            self._heard = heard | self._heard

    def count_odd(
        self, odd: int, seen: int, own: bool, word: Callable[[int, int, int], str]
    ) -> None:
        """Such as crossed bounds. ``own`` says that these predictions use all features."""
        self._odd += odd
        self._seen += seen
        self._own_odd += odd * own
        self._word_oddities = word

    def warn_once(self, topic: Any, message: str, category: type[Warning] = UserWarning) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(message, category)

    def _report(self) -> None:
        if self._odd and self._word_oddities is not None:
            self.warn_once("odd", self._word_oddities(self._odd, self._seen, self._own_odd))
        for place, message in self._heard.items():
            self.warn_once(place, f"{message} (From the refitted models; shown once.)", place[0])
