"""What lasts for one call of the explainer: its warnings, and the parcels that workers hold."""

import contextlib
from typing import Any

from ..._checks import warn
from ._isolation import Heard
from ._shipping import Parcel, dask_client


class Session:
    """Leaving it reports what was found. It can be entered again, and says nothing twice."""

    def __init__(self) -> None:
        self._heard: Heard = {}
        self._said: set[Any] = set()
        self._parcels: dict[int, Parcel] = {}
        self._cleanup = contextlib.ExitStack()
        self._intervals = self._crossed = self._own_crossed = 0

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        self._cleanup.close()
        self._parcels.clear()
        if kind is None:
            self._report()

    def parcel(self, content: Any) -> Parcel:
        if id(content) not in self._parcels:
            self._parcels[id(content)] = parcel = Parcel(content)
            if (client := dask_client()) is not None:
                self._cleanup.enter_context(parcel.sent_ahead(client))
        return self._parcels[id(content)]

    def hear(self, heard: Heard) -> None:
        self._heard = heard | self._heard

    def count_crossed(self, crossed: int, intervals: int, *, own: bool) -> None:
        self._crossed += crossed
        self._intervals += intervals
        self._own_crossed += crossed * own

    def warn_once(self, topic: Any, message: str, category: type[Warning] = UserWarning) -> None:
        if topic not in self._said:
            self._said.add(topic)
            warn(message, category)

    def _report(self) -> None:
        if self._crossed:
            self.warn_once(
                "crossed",
                f"Bounds are crossed (lower above upper) in {self._crossed:,} of the "
                f"{self._intervals:,} intervals of all coalitions and rows, {self._own_crossed:,} "
                "of them with all features. MAPIE's numbers are kept, so those widths are "
                "negative. The usual causes are quantile models that cross, and a scale model "
                "that predicts below zero.",
            )
        for place, message in self._heard.items():
            self.warn_once(place, f"{message} (From the refitted models; shown once.)", place[0])
