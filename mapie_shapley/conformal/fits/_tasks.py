"""The unit of work: fit one coalition if need be, and predict."""

import contextlib
import pickle
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np
from sklearn import config_context

from ..._coalitions import Bools, Floats
from ..adapters import Adapter, Fit, Part
from . import _pickling
from ._isolation import Heard, as_a_worker, on_one_thread, this_process
from ._shipping import Shipment


@dataclass(frozen=True)
class Task:
    index: int
    columns: bytes  # a mask
    stored: bytes | Fit | None  # None: it has to be fitted


@dataclass
class Outcome:
    index: int
    channels: Floats | None = None
    fit: bytes | Fit | None = None  # a new fit; left as it is if it cannot be pickled
    needed: Bools | None = None  # the columns that a new fit cannot do without
    heard: Heard = field(default_factory=dict)
    error: BaseException | None = None


@dataclass
class Fitter:
    """All that a worker needs, but for the rows to predict."""

    adapter: Adapter
    sklearn_config: dict[str, Any]
    classes: list[type]  # the user's own, which fits refer to
    needs_thread_limit: bool = True  # finding OpenMP takes as long as a hundred linear fits

    def pack(self, fit: Fit) -> bytes | Fit:
        try:
            return _pickling.dumps(fit, self.classes)
        except Exception:  # such a fit can still serve the process that made it
            return fit

    def unpack(self, stored: bytes | Fit) -> Fit:
        return _pickling.loads(stored, self.classes) if isinstance(stored, bytes) else stored

    @contextlib.contextmanager
    def at_work(self) -> Iterator[None]:
        limit = on_one_thread() if self.needs_thread_limit else contextlib.nullcontext()
        with limit, config_context(**self.sklearn_config):
            yield

    def do(self, task: Task, prepared: Any, part: Part) -> Outcome:
        """An error is returned rather than raised, so that other work is not lost."""
        columns = np.frombuffer(task.columns, dtype=bool)
        outcome = Outcome(task.index)
        try:
            if task.stored is None:
                fit = self.adapter.fit(columns, part)
                outcome.fit, outcome.needed = self.pack(fit), fit.needed
            else:
                fit = self.unpack(task.stored)
            outcome.channels = self.adapter.predict(fit.predictor, columns, prepared, part)
        except Exception as error:
            outcome.error = error
        return outcome


def run_task(fitter: Shipment, rows: Shipment, part: Part, caller: Any, task: Task) -> Outcome:
    """What a worker runs: a thread of the ``caller``, or another process."""
    opened: Fitter = fitter.open()
    prepared = rows.open()
    if this_process() == caller:
        with opened.at_work():
            return opened.do(task, prepared, part)
    with as_a_worker(opened.adapter.setup.seed) as heard, opened.at_work():
        outcome = opened.do(task, prepared, part)
    outcome.heard = heard
    if outcome.error is not None:
        outcome.error = _portable(outcome.error)
    if isinstance(outcome.fit, Fit):  # it cannot travel, so it is fitted again when it is needed
        outcome.fit = None
    return outcome


def _portable(error: BaseException) -> BaseException:
    """Pickling drops an error's traceback, and some errors do not survive it."""
    trace = "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(f"It was raised here:\n{trace}")
    return error
