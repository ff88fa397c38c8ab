"""All that an explainer remembers between calls: every split's fits, and recent predictions."""

import os
import threading
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import config_context, get_config

from ..._checks import warn
from ..._coalitions import coalition_keys, empty_and_full
from ..._memory import Memory
from ..._version import __version__, check_pickled_version
from ..adapters import MAIN, OWN_SPLIT, Request, Split, Workflow, levels_of
from ..tables import rows_key
from . import _pickling
from ._call import Call
from ._failures import coalition_error
from ._fingerprint import fingerprint
from ._folder import Folder, usable_folder
from ._predictions import Predictions, Rows
from ._progress import check_progress
from ._refits import Refits
from ._store import Ledger, Store
from ._tasks import Fitter

PREDICTIONS_BUDGET = 256 * 2**20
_PINNED_VERSIONS = ("mapie", "scikit-learn")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where an explainer's fits may run and be kept, and how their progress is shown."""

    n_jobs: int | None
    cache_dir: str | os.PathLike[str] | None
    max_memory: int | None
    progress: bool | str

    def __post_init__(self) -> None:
        check_progress(self.progress)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise ValueError(
                "`n_jobs` must be None, a number of workers, or -1 for all cores; got "
                f"{self.n_jobs!r}."
            )


class FitPool:
    """Use it within a ``call``, which keeps other threads waiting."""

    def __init__(self, workflow: Workflow, resources: Resources) -> None:
        self.workflow, self.n_jobs = workflow, resources.n_jobs
        self._progress, cache_dir = resources.progress, resources.cache_dir
        self._cache_dir = None if cache_dir is None else usable_folder(cache_dir)
        self._config = get_config()
        setup = workflow.own_adapter.setup
        self._classes = _pickling.unimportable_classes((setup.settings, setup.fit_params))
        self._store = Store(self._classes)
        self._ledgers: dict[str, Ledger] = {}
        self.memory = Memory()
        self._lock = threading.RLock()
        self._own = self._predictions(OWN_SPLIT)
        self.fits_are_cheap = self._own.fits_are_cheap

    @property
    def n_fits(self) -> int:
        return sum(len(each.fitted) + each.n_batch_fits for each in list(self._ledgers.values()))

    @property
    def has_cache(self) -> bool:
        return self._cache_dir is not None

    def call(self) -> Call:
        return Call(self._lock, self._progress, self.memory.trim)

    def under(self, split: Split) -> Predictions:
        if split.key == OWN_SPLIT.key:
            return self._own
        found = self.memory.get(("split", split.key)) or self._predictions(split)
        self.account_for(split, found)
        return found

    def has_seen(self, split: Split) -> bool:
        return split.key in self._ledgers

    def account_for(self, split: Split, predictions: Predictions) -> None:
        if predictions is not self._own:
            self.memory.put(("split", split.key), predictions, predictions.nbytes)

    def _predictions(self, split: Split) -> Predictions:
        workflow = self.workflow
        with config_context(**self._config):
            adapter = (
                workflow.own_adapter if split.key == OWN_SPLIT.key else workflow.adapter(split)
            )
        fitter = Fitter(adapter, self._config, self._classes)
        if (ledger := self._ledgers.get(split.key)) is None:
            ledger = Ledger()
            if self._cache_dir is not None:
                ledger.cache = Folder(self._cache_dir / fingerprint(fitter, workflow.reference))
            self._ledgers[split.key] = ledger
        refits = Refits(workflow, split.key, fitter, self._store, ledger, self.n_jobs)
        return Predictions(refits, ledger, self.n_jobs)

    def rows(self, split: Split, predictions: Predictions, request: Request) -> tuple[Any, Rows]:
        """These rows with what has been predicted for them, and their key in ``memory``."""
        outcomes = None if request.y is None else request.y.tobytes()
        key = ("rows", split.key, rows_key(request.X), outcomes, request.level)
        if (rows := self.memory.get(key)) is None:
            try:
                rows = predictions.prepare(request)
                if split.key == OWN_SPLIT.key:
                    with predictions.refits.fitter.at_work():
                        rows.own = self.workflow.predict_own(request)
            except Exception as error:
                everything = np.ones(len(self.workflow.data.player_names), dtype=bool)
                raise coalition_error(self.workflow, everything, error) from error
        return key, rows

    def levels(self, predictions: Predictions) -> list[float] | None:
        """A function's levels are known only once it has been fitted on all columns."""
        if self.workflow.levels is not None or self.workflow.level_comes_with_call:
            return self.workflow.levels
        refits = predictions.refits
        key = coalition_keys(empty_and_full(len(self.workflow.data.player_names)))[1]
        stored = refits.stored(key, MAIN)
        return None if stored is None else levels_of(refits.fitter.unpack(stored).predictor)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {name: value for name, value in vars(self).items() if name != "_lock"}
            return {
                "versions": _versions(),
                "packed": _pickling.dumps_with_classes(state, self._classes),
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickled_version(state["versions"]["mapie-shapley"])
        if state["versions"] != _versions():
            warn(
                f"This explainer was pickled with {state['versions']}, and is loaded with "
                f"{_versions()}. It may fail, or give wrong numbers. Build it anew."
            )
        vars(self).update(_pickling.loads_with_classes(*state["packed"]))
        self._lock = threading.RLock()


def _versions() -> dict[str, str | None]:
    found: dict[str, str | None] = dict.fromkeys(_PINNED_VERSIONS)
    for name in found:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found | {"mapie-shapley": __version__}
