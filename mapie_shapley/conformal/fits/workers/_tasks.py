"""The units of work: one coalition's fit and prediction, or any function."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self

import cloudpickle
import numpy as np

from ...._coalitions import Bools, Floats
from ...._logging import Attempt
from ...._types import Params
from ...adapters import Adapter, Fit, FitName, Runs
from ..storage import FileAccess, UserClasses, watching_files
from ._broadcast import Broadcast
from ._global_draws import global_state, has_drawn
from ._isolation import CaughtWarnings
from ._known_code import where_fits_may_run


@dataclass
class Outcome:
    """What has come of a task. A fit may be there although its prediction has failed."""

    number: int
    returned: Any = None  # a coalition's predictions, or what a function has returned
    fit: bytes | Fit | None = None  # a new fit; left as it is if it cannot be pickled
    needed: Bools | None = None  # the columns that a new fit cannot do without
    repeats: bool | None = None  # whether a second fit was the same, if there was cause to try
    files: FileAccess | None = None
    caught: CaughtWarnings = field(default_factory=dict)
    error: Exception | None = None
    seconds: float = 0.0

    def result(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.returned

    def portable(self) -> Self:
        """Ready to go to another process. Pickling drops an error's traceback, or fails on it."""
        if isinstance(self.fit, Fit):  # it is then fitted again when it is needed
            self.fit = None
        if self.error is not None:
            trace = "".join(traceback.format_exception(self.error))
            with Attempt("pickling an error") as attempt:
                pickle.loads(cloudpickle.dumps(self.error))
            if attempt.error is not None:
                self.error = RuntimeError(f"{type(self.error).__name__}: {self.error}")
            self.error.add_note(f"It was raised here:\n{trace}")
        return self


class Task(Protocol):
    """Work that can be pickled, with its large inputs as broadcasts."""

    @property
    def broadcasts(self) -> tuple[Broadcast, ...]: ...

    @property
    def seed(self) -> int:
        """For NumPy's global generator, in a worker process."""

    def perform(self, outcome: Outcome, *, alone: bool) -> None:
        """Fill in ``outcome``. ``alone`` says that it runs in the caller's own thread."""


@dataclass(frozen=True)
class Fitter:
    """What a worker needs to fit the coalitions of one split."""

    adapter: Adapter
    classes: UserClasses
    watches_files: bool

    @cached_property
    def runs(self) -> Runs:
        settings = self.adapter.settings, self.adapter.setup.fit_params
        return max(self.adapter.runs, where_fits_may_run(settings))

    def pack(self, fit: Fit) -> bytes | Fit:
        """Its pickle. A fit that has none is left as it is, to serve the process that made it."""
        packed: bytes | Fit = fit
        with Attempt("pickling a fit"):
            packed = self.classes.dumps(fit)
        return packed

    def unpack(self, stored: bytes | Fit) -> Fit:
        return self.classes.loads(stored) if isinstance(stored, bytes) else stored


@dataclass
class FitTask:
    """Predict some rows from some columns, and first fit those unless there is a stored fit."""

    fitter: Broadcast[Fitter]
    rows: Broadcast[object]
    columns: Bools
    fit_name: FitName
    stored: bytes | Fit | None = None
    checks_draws: bool = False  # whether to look for draws from NumPy's global generator

    @property
    def broadcasts(self) -> tuple[Broadcast, ...]:
        return self.fitter, self.rows

    @property
    def seed(self) -> int:
        return self.fitter.open().adapter.setup.seed

    def __getstate__(self) -> Params:
        stored = self.stored
        if isinstance(stored, Fit):
            stored = self.fitter.open().pack(stored)
        # One that cannot be pickled stays behind, and the worker fits it again.
        return vars(self) | {"stored": stored if isinstance(stored, bytes) else None}

    def perform(self, outcome: Outcome, *, alone: bool) -> None:
        fitter = self.fitter.open()
        if self.stored is not None:
            outcome.returned = self._predict(fitter.unpack(self.stored))
            return
        before = global_state() if alone and self.checks_draws and self.columns.any() else None
        with watching_files() if fitter.watches_files else nullcontext() as outcome.files:
            fit = fitter.adapter.fit(self.columns, self.fit_name)
            outcome.fit, outcome.needed = fitter.pack(fit), fit.needed
            outcome.returned = self._predict(fit)
        if before is not None and has_drawn(before):
            # Another thread may have drawn, or the draw be unused. Only a second fit can tell.
            again = self._predict(fitter.adapter.fit(self.columns, self.fit_name))
            outcome.repeats = np.allclose(
                again, outcome.returned, rtol=1e-9, atol=0, equal_nan=True
            )

    def _predict(self, fit: Fit) -> Floats:
        adapter = self.fitter.open().adapter
        return adapter.predict(fit.predictor, self.columns, self.rows.open(), self.fit_name)


@dataclass
class FunctionTask:
    """Call a function, such as a short cut that fits many coalitions at once."""

    function: Callable[[], object]
    seed: int = 0
    broadcasts: tuple[Broadcast, ...] = ()

    def perform(self, outcome: Outcome, *, alone: bool) -> None:
        outcome.returned = self.function()
