"""The finished fits of one split: within the memory budget, and else on disk."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from ...._coalitions import Bools, coalition_keys
from ...._logging import logger
from ...._memory import Memory
from ...._types import Params
from ...adapters import Fit, FitName
from ._file_access import FileAccess
from ._folder import Folder, entry_name
from ._pickling import UserClasses

_LIVE_OVER_PICKLED, _LIVE_OVERHEAD = 2, 4_000  # a model in use is larger than its pickle


class Store:
    """One split's fits by name and coalition. It lasts as long as its explainer.

    A coalition is known by its key, which has one bit for each player.

    Attributes
    ----------
    folder : callable
        Gives the split's folder in ``cache_dir``, or None. That may take trial fits.
    fitted : set of bytes
        The coalitions that this explainer has fitted one by one, or has linked to such a fit.
    n_batch_fits : int
        The number that it has fitted in blocks.
    spare : dict
        For each fit name, the fits that can do without some of their players, as the bits of the
        players that they need and of those that they have. Each serves all coalitions in between.
    fits_repeat : bool or None
        Whether a fit came out the same twice, once there was cause to try.
    """

    def __init__(
        self, memory: Memory, classes: UserClasses, folder: Callable[[], Folder | None]
    ) -> None:
        self.folder = folder
        self.fitted: set[bytes] = set()
        self.n_batch_fits = 0
        self.spare: dict[FitName, list[tuple[int, int]]] = defaultdict(list)
        self.fits_repeat: bool | None = None
        self._memory, self._classes = memory, classes
        self._links: dict[tuple[FitName, bytes], bytes] = {}
        # A fit, its pickle, or the function that reads that from disk.
        self._fits: dict[tuple[FitName, bytes], Fit | bytes | Callable[[], bytes | None]] = {}

    def source_of(self, key: bytes, fit_name: FitName) -> bytes | None:
        """The coalition whose finished fit serves this one, if there is any."""
        if (fit_name, key) in self._fits:
            return key
        if (fit_name, key) in self._links:
            return self._links[fit_name, key]
        folder = self.folder()
        if folder is None:
            return None
        if folder.has(entry_name(fit_name, key)):
            return key
        return folder.get(entry_name(f"{fit_name}-link", key))

    def lacking(self, coalitions: Bools, fit_name: FitName) -> Bools:
        """Those of ``coalitions`` that no finished fit is known to serve."""
        return coalitions[
            [self.source_of(key, fit_name) is None for key in coalition_keys(coalitions)]
        ]

    def note_needed(self, key: bytes, fit_name: FitName, needed: bytes) -> None:
        """Note that the fit of ``key`` would be the same with only the ``needed`` players."""
        if needed != key:
            self.spare[fit_name].append((int.from_bytes(needed), int.from_bytes(key)))

    def spare_fit_for(self, key: bytes, fit_name: FitName) -> bytes | None:
        """The coalition of a fit that has all of these players, and needs no others."""
        players = int.from_bytes(key)
        if not players:  # the empty coalition has a model of its own
            return None
        for needed, held in reversed(self.spare[fit_name]):
            if _is_subset(needed, players) and _is_subset(players, held):
                return held.to_bytes(len(key))
        return None

    def link(self, key: bytes, source: bytes, fit_name: FitName) -> None:
        """Let the fit of ``source`` serve the coalition ``key`` too."""
        self._links[fit_name, key] = source
        self.fitted.add(key)
        if (folder := self.folder()) is not None and folder.has(entry_name(fit_name, source)):
            folder.put(entry_name(f"{fit_name}-link", key), source)

    def get(self, key: bytes, fit_name: FitName) -> Fit | bytes | None:
        """The fit, or its pickle if memory has no room for it.

        None if there is none, or its file is lost or damaged.
        """
        stored = self._fits.get((fit_name, key))
        if stored is None and (folder := self.folder()) is not None:
            stored = partial(folder.get, entry_name(fit_name, key))
        if callable(stored):  # it is on disk
            try:
                content = stored()
            except OSError:
                return None
            if content is None:
                return None
            if not self._reserve_memory(content):
                self._fits[fit_name, key] = stored
                return content
            stored = content
        if isinstance(stored, bytes):  # unpickled only now, as many fits are never asked again
            stored = self._fits[fit_name, key] = self._classes.loads(stored)
        return stored

    def put(
        self, key: bytes, fit_name: FitName, fit: Fit | bytes, files: FileAccess | None
    ) -> None:
        """Keep a new fit. If the disk refuses it, it stays in memory and the error is raised."""
        self.fitted.add(key)
        self._fits[fit_name, key] = fit
        if not isinstance(fit, bytes):  # it cannot be pickled
            return
        folder = self.folder()
        if folder is not None and not folder.covers(files):
            logger.info("A fit is left out of `cache_dir`, as it has read from %s.", files)
            folder = None
        stays_in_memory = self._reserve_memory(fit)
        name = entry_name(fit_name, key)
        if folder is not None:
            folder.put(name, fit)
        if not stays_in_memory:
            read = self._memory.spill([fit]).read if folder is None else partial(folder.get, name)
            self._fits[fit_name, key] = read

    def _reserve_memory(self, pickled: bytes) -> bool:
        """Whether the budget has room for this fit, which it then takes."""
        return self._memory.reserve_for_fit(_LIVE_OVER_PICKLED * len(pickled) + _LIVE_OVERHEAD)

    def __getstate__(self) -> Params:
        """With the fits that are on disk, since their files may not outlive the explainer."""
        found = {(fit_name, key): self.get(key, fit_name) for fit_name, key in list(self._fits)}
        pickles = {
            name: fit if isinstance(fit, bytes) else self._classes.dumps(fit)
            for name, fit in found.items()
            if fit is not None
        }
        return vars(self) | {"_fits": pickles}

    def __setstate__(self, state: Params) -> None:
        vars(self).update(state)
        for (fit_name, key), content in state["_fits"].items():
            if self._reserve_memory(content):  # a service wants its first row quick
                self._fits[fit_name, key] = self._classes.loads(content)
            else:
                self._fits[fit_name, key] = self._memory.spill([content]).read


def _is_subset(some: int, others: int) -> bool:
    """For two sets that are given as bits."""
    return some & others == some
