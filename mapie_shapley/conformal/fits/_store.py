"""Where finished fits are kept: ready to predict up to a budget, and beyond it on disk."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ..._coalitions import Bools
from ..adapters import Fit, Part
from . import _pickling
from ._folder import Folder, TemporaryFolder, entry_name

MEMORY_BUDGET = 512 * 2**20
_LIVE_OVER_PICKLED, _LIVE_OVERHEAD = 2, 4_000  # a model in use is larger than its pickle

Name = tuple[str, Part, bytes]  # split, part, coalition


@dataclass
class Ledger:
    """What is known of one split's fits, without the fits themselves."""

    cache: Folder | None = None
    fitted: set[bytes] = field(default_factory=set)  # by this explainer
    n_batch_fits: int = 0
    # A fit that can do without some of its players also serves the coalitions that lack them.
    links: dict[tuple[Part, bytes], bytes] = field(default_factory=dict)
    spare: dict[Part, list[tuple[Bools, Bools]]] = field(default_factory=lambda: defaultdict(list))
    draws_globally: bool | None = None


class Store:
    def __init__(self, classes: list[type]) -> None:
        self._classes = classes
        self._live: dict[Name, Fit | bytes] = {}
        self._on_disk: dict[Name, Folder] = {}
        self._room = MEMORY_BUDGET
        self._temporary: Folder | None = None

    def __len__(self) -> int:
        return len(self._live.keys() | self._on_disk.keys())

    def has(self, name: Name, cache: Folder | None) -> bool:
        if name in self._live or name in self._on_disk:
            return True
        return cache is not None and cache.has(_file(name, cache))

    def get(self, name: Name, cache: Folder | None) -> Fit | bytes | None:
        if (fit := self._live.get(name)) is not None:
            return fit
        folder = self._on_disk.get(name, cache)
        if folder is None or (content := folder.get(_file(name, folder))) is None:
            return None
        self._on_disk[name] = folder
        return self._live[name] if self._hold(name, content) else content

    def put(self, name: Name, fit: Fit | bytes, cache: Folder | None) -> None:
        """If the disk refuses it, the fit stays in memory and the error is raised."""
        if not isinstance(fit, bytes):  # it cannot be pickled
            self._live[name] = fit
            return
        if self._hold(name, fit) and cache is None:
            return
        try:
            folder = cache or self._temporary_folder()
            folder.put(_file(name, folder), fit)
        except OSError:
            self._live.setdefault(name, fit)
            raise
        self._on_disk[name] = folder

    def _hold(self, name: Name, content: bytes) -> bool:
        size = _LIVE_OVER_PICKLED * len(content) + _LIVE_OVERHEAD
        if size > self._room:
            return False
        self._live[name] = _pickling.loads(content, self._classes)
        self._room -= size
        return True

    def _temporary_folder(self) -> Folder:
        self._temporary = self._temporary or TemporaryFolder()
        return self._temporary

    def __getstate__(self) -> dict[str, Any]:
        """With the fits that are on disk, since that folder will not outlive the explainer."""
        fits = {
            name: fit if isinstance(fit, bytes) else _pickling.dumps(fit, self._classes)
            for name in [*self._live, *(name for name in self._on_disk if name not in self._live)]
            if (fit := self.get(name, None)) is not None
        }
        return {"classes": self._classes, "fits": fits}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Store.__init__(self, state["classes"])
        for name, fit in state["fits"].items():
            self.put(name, fit, None)


def _file(name: Name, folder: Folder) -> str:
    split, part, key = name
    # In `cache_dir`, each split has a folder of its own.
    return entry_name(part, split.encode() + key if isinstance(folder, TemporaryFolder) else key)
