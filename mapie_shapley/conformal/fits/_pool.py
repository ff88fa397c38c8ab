"""All that an explainer remembers between calls: every split's fits, and recent predictions."""

import os
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib.metadata import PackageNotFoundError, version
from numbers import Integral
from typing import TypeVar

import numpy as np
from sklearn import config_context, get_config

from ..._checks import is_number, warn
from ..._coalitions import Bools, Floats, coalition_keys
from ..._logging import Attempt, logger
from ..._memory import Memory
from ..._types import Params
from ..._version import __version__, check_pickled_version
from ..adapters import MAIN, OWN_SPLIT, Request, Split, Value, Workflow, agree, levels_of
from ..tables import rows_key, take
from ._cache_names import Cache
from ._predictions import Predictions
from ._rows import Rows
from .storage import Store, UserClasses, usable_folder
from .workers import (
    Call,
    Fitter,
    FunctionTask,
    OutOfTime,
    Progress,
    Workers,
    coalition_error,
    fitting_context,
    where_fits_may_run,
)

Result = TypeVar("Result")

_PINNED_VERSIONS = ("mapie", "scikit-learn")


@dataclass(frozen=True, kw_only=True)
class Resources:
    """Where an explainer's fits may run and be kept, and how their progress is shown."""

    n_jobs: int | None
    cache_dir: str | os.PathLike[str] | None
    max_memory: int | None
    progress: bool | str

    def __post_init__(self) -> None:
        if not isinstance(self.progress, bool) and self.progress != "auto":
            raise ValueError(f"`progress` must be True, False or 'auto'; got {self.progress!r}.")
        size = self.max_memory  # a float such as 2e9 will do
        if size is not None and not (is_number(size) and 0 <= size < np.inf and size % 1 == 0):
            raise ValueError(
                "`max_memory` must be a whole number of bytes, such as 4 * 2**30 for 4 GB, or "
                f"None for the default; got {size!r}."
            )
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise ValueError(
                "`n_jobs` must be None, a number of workers, or -1 for all cores; got "
                f"{self.n_jobs!r}."
            )


class FitPool:
    """An explainer's fits and what it has made of them. Use it within a ``call``.

    Making one fits nothing: a split is set up when it is first needed.
    """

    def __init__(self, workflow: Workflow, resources: Resources) -> None:
        self.workflow, self._resources, self._config = workflow, resources, get_config()
        self.memory = Memory(None if resources.max_memory is None else int(resources.max_memory))
        workflow.memory_budget = self.memory.budget
        self._classes = UserClasses.within(workflow.user_objects)
        path = None if resources.cache_dir is None else usable_folder(resources.cache_dir)
        self._cache = Cache(path, workflow, self._classes, resources.n_jobs, self._config)
        self._stores: dict[str, Store] = {}
        self._rows_together: bool | None = None
        self._own_and_refitted: tuple[Floats, Floats] | None = None
        self._lock = threading.RLock()
        # For later budgets of time: the latest pace, and the questions answered with each max_fits.
        self.seconds_per_fit: float | None = None
        self.answered: set[tuple[Hashable, int]] = set()

    @property
    def n_fits(self) -> int:
        return sum(len(each.fitted) + each.n_batch_fits for each in list(self._stores.values()))

    @property
    def has_cache(self) -> bool:
        return self._resources.cache_dir is not None

    @property
    def fits_are_cheap(self) -> bool:
        """Whether a coalition costs microseconds."""
        with self._lock:
            return self._own.batch_fits is not None and self._own.batch_fits.batch.cheap

    @property
    def fits_are_batched(self) -> bool:
        """Whether a short cut fits many coalitions at once."""
        with self._lock:
            return self._own.batch_fits is not None

    def call(self, deadline: float | None = None, within: Call | None = None) -> Call:
        """One ``within`` another has its own warnings, but the same workers and progress."""
        if within is None:
            workers = Workers(self._resources.n_jobs, self._config)
            call = Call(workers, Progress(self._resources.progress), self._lock, self._end_call)
        else:
            call = Call(within.workers, within.progress, self._lock, None)
        call.deadline = deadline
        return call

    def _end_call(self) -> None:
        self.memory.trim()
        self._cache.end_call()

    def time_one_fit(self, request: Request) -> tuple[float, float]:
        """As the workflow's. A fit that fails counts as no time: the run will say what is wrong."""
        seconds = 0.0, 0.0
        with Attempt("timing a fit"), fitting_context(self._config):
            seconds = self.workflow.time_one_fit(request)
        return seconds

    def has_seen(self, split: Split) -> bool:
        return split.key in self._stores

    def under(self, split: Split, call: Call | None = None) -> Predictions:
        """The split, set up. That takes time, so a new one is refused after the call's deadline."""
        if split.key == OWN_SPLIT.key:
            return self._own
        if call is not None and not self.has_seen(split):
            call.check_deadline()
        found = self.memory.get(("split", split.key))
        if found is None:  # new, or forgotten for want of memory; its fits are kept in `_stores`
            found = self._set_up(split)
            self.memory.put(("split", split.key), found, found.nbytes)
        return found

    @cached_property
    def _own(self) -> Predictions:
        """The user's own split is never forgotten."""
        return self._set_up(OWN_SPLIT)

    def _set_up(self, split: Split) -> Predictions:
        workflow = self.workflow
        with config_context(**self._config):
            adapter = workflow.adapter(split, self._run_on_a_worker)
            if not self.has_seen(split):
                folder = partial(self._cache.folder, self._cache.label(split.key, adapter))
                self._stores[split.key] = Store(self.memory, self._classes, folder)
            fitter = Fitter(adapter, self._classes, watches_files=self.has_cache)
            return Predictions(workflow, fitter, self._stores[split.key], self.memory)

    def _run_on_a_worker(self, function: Callable[[], Result]) -> Result:
        """Where a model can be kept quiet and seeded, if it needs that and there are workers."""
        workers = Workers(self._resources.n_jobs, self._config)
        task = FunctionTask(function, self.workflow.seed)
        runs = where_fits_may_run(self.workflow.user_objects)
        return workers.outcomes([task], runs)[0].result()

    def unfitted(self, split: Split, coalitions: Bools) -> Bools:
        """Those of ``coalitions`` that have no fit. A split is not set up just for this."""
        if not self.has_seen(split):
            return coalitions
        store = self._stores[split.key]
        if self._own.batch_fits is None:  # else the split's batch knows of more fits
            return store.lacking(coalitions, MAIN)
        return self.under(split).unfitted(coalitions)

    def rows(self, split: Split, predictions: Predictions, request: Request, call: Call) -> Rows:
        """These rows, with what has been predicted for them."""
        outcomes = None if request.y is None else request.y.tobytes()
        key = ("rows", split.key, rows_key(request.X), outcomes, request.level)
        rows = self.memory.get(key)
        if rows is None:
            with Attempt("preparing the rows") as attempt, fitting_context(self._config):
                rows = predictions.prepare(request)
                rows.key = key
                if split.key == OWN_SPLIT.key:
                    rows.own = self.workflow.predict_own(request, call.timer)
            if isinstance(attempt.error, OutOfTime):
                raise attempt.error
            if attempt.error is not None:
                raise coalition_error(self.workflow, predictions.full[0], attempt.error)
        return rows

    def remember(
        self, split: Split, predictions: Predictions, rows: Rows, to_come: int = 0
    ) -> None:
        """Update the sizes that the memory has for these, counting ``to_come`` more bytes."""
        self.memory.put(("split", split.key), predictions, predictions.nbytes)
        self.memory.put(rows.key, rows, rows.nbytes + to_come)

    def levels(self, predictions: Predictions) -> list[float] | None:
        """A function's levels are known only once it has been fitted on all columns."""
        if self.workflow.levels is not None or self.workflow.level_comes_with_call:
            return self.workflow.levels
        stored = predictions.refits.store.get(coalition_keys(predictions.full)[0], MAIN)
        fitter = predictions.refits.fitter
        return None if stored is None else levels_of(fitter.unpack(stored).predictor)

    def mismatch(self, value: Value, rows: Rows, refitted: Floats) -> str | None:
        """A warning, if the user's predictor is fitted and a refit on all columns is unlike it.

        Only the user's own split can tell. Other splits go by that, or else take one more fit.
        """
        if rows.own is not None:
            self._own_and_refitted = rows.own, refitted
        elif self._own_and_refitted is None:
            with fitting_context(self._config):
                self._own_and_refitted = self.workflow.own_and_refitted()
        if self._own_and_refitted is None:
            return None
        return value.mismatch(*self._own_and_refitted)

    def rows_together(self, split: Split, call: Call) -> bool:
        """Whether a row's prediction depends on the others, so that they must not come in parts.

        Unless the predictor's kind says so, some rows are predicted with others and without.
        """
        whole = self.workflow.reference
        if self.workflow.rows_together or whole.X.shape[0] < 2:
            return self.workflow.rows_together
        if self._rows_together is None:
            predictions = self.under(split, call)

            def predict(request: Request) -> Floats:
                rows = self.rows(split, predictions, request, call)
                return predictions.channels(predictions.full, rows, call)

            among_all = predict(whole)
            apart = predict(replace(whole, X=take(whole.X, slice(1, None, 2))))
            self._rows_together = not agree(among_all[..., 1::2], apart)
            if self._rows_together:
                logger.info("A row's prediction depends on the others, so all are taken at once.")
        return self._rows_together

    def __getstate__(self) -> Params:
        """The state is packed in bytes, so that versions can be checked before it is opened."""
        with self._lock:
            state = {name: value for name, value in vars(self).items() if name != "_lock"}
            splits = {key: self.memory.get(("split", key)) for key in self._stores}
            packed = self._classes.dumps((state, splits))
            return {"versions": _versions(), "classes": self._classes.describe(), "packed": packed}

    def __setstate__(self, state: Params) -> None:
        check_pickled_version(state["versions"]["mapie-shapley"])
        if state["versions"] != _versions():
            warn(
                f"This explainer was pickled with {state['versions']}, and is loaded with "
                f"{_versions()}. It may fail, or give wrong numbers. Build it anew."
            )
        attributes, splits = UserClasses.restore(*state["classes"]).loads(state["packed"])
        vars(self).update(attributes, _lock=threading.RLock())
        for key, predictions in splits.items():
            if predictions is not None:
                self.memory.put(("split", key), predictions, predictions.nbytes)


def _versions() -> dict[str, str | None]:
    """Of the packages whose private attributes a pickle holds."""
    found: dict[str, str | None] = dict.fromkeys(_PINNED_VERSIONS)
    for name in found:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found | {"mapie-shapley": __version__}
