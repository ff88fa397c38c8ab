"""What an explainer remembers, within a budget."""

from collections.abc import Callable, Hashable
from typing import Any

_ENTRY_OVERHEAD = 1_000  # the key, the slot and the objects around the numbers


class Memory:
    """A map that forgets the least recently used entries. The newest is always kept."""

    def __init__(self, budget: int) -> None:
        self.budget = budget
        self.nbytes = 0
        self._entries: dict[Hashable, tuple[Any, int]] = {}

    def get(self, key: Hashable) -> Any:
        if (entry := self._entries.pop(key, None)) is None:
            return None
        self._entries[key] = entry
        return entry[0]

    def put(self, key: Hashable, value: Any, nbytes: int) -> None:
        self.nbytes -= self._entries.pop(key, (None, 0))[1]
        nbytes += _ENTRY_OVERHEAD
        while self._entries and self.nbytes + nbytes > self.budget:
            self.nbytes -= self._entries.pop(next(iter(self._entries)))[1]
        self._entries[key] = (value, nbytes)
        self.nbytes += nbytes

    def trim(self) -> None:
        """Forget even the newest entry, if it exceeds the budget."""
        while self._entries and self.nbytes > self.budget:
            self.nbytes -= self._entries.pop(next(iter(self._entries)))[1]

    def only(self, wanted: Callable[[Any], bool]) -> "Memory":
        """A copy with the entries whose keys are wanted."""
        result = Memory(self.budget)
        for key, (value, nbytes) in self._entries.items():
            if wanted(key):
                result.put(key, value, nbytes - _ENTRY_OVERHEAD)
        return result
