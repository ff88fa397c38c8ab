"""Intervals from real refits: schedules them through joblib, and keeps what is finished."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from ..._coalitions import Bools, CoalitionTable, coalition_keys
from ..adapters import Part
from ..tables import Table
from ._progress import progress_bar
from ._session import Session
from ._store import Store, entry_name
from ._tasks import Job, Outcome, coalition_error, run_task

_MOST_THREADS = 4


class Rows:
    """Rows to explain, and what each coalition has predicted for them so far."""

    def __init__(self, X: Table) -> None:
        self.X = X
        self.predictions: dict[Part, CoalitionTable] = defaultdict(CoalitionTable)

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self.predictions.values())


class Refits:
    def __init__(self, job: Job, store: Store, n_jobs: int | None, progress: bool | str) -> None:
        self.job = job
        self.fitted: set[bytes] = set()
        self._store = store
        self._n_jobs = n_jobs
        self._progress = progress
        # The fits that can do without some of their players, as (needed players, all players).
        self._spare: dict[Part, dict[bytes, tuple[Bools, Bools]]] = defaultdict(dict)

    def stored(self, coalition: Bools, part: Part) -> Any:
        return self._store.get(entry_name(part, _key(coalition)))

    def predict(self, coalitions: Bools, rows: Rows, part: Part, session: Session) -> None:
        """Make sure that ``rows.predictions[part]`` has all of ``coalitions``."""
        table = rows.predictions[part]
        wanted = coalitions[table.missing(coalition_keys(coalitions))]
        if not len(wanted):
            return
        queue = _Queue(self._group_by_fit(wanted, part), wanted.shape[1])
        shared = (session.parcel(self.job), session.parcel(rows.X), part)
        data = self.job.recipe.data
        tasks = (
            delayed(run_task)(*shared, i, data.columns_of(fit).tobytes(), self.stored(fit, part))
            for i, fit in queue
        )
        failure = None
        with progress_bar(self._progress, len(wanted)) as bar:
            for outcome in self._run(tasks, len(queue.fits)):
                session.hear(outcome.heard)
                source = queue.fits[outcome.index]
                if outcome.fit is not None:
                    self._store.put(entry_name(part, _key(source)), outcome.fit)
                    self.fitted.add(_key(source))
                if outcome.channels is None:
                    failure = failure or coalition_error(source, data.player_names, outcome.error)
                    queue.close()  # the fits that are under way still come in
                    continue
                keys = queue.served[outcome.index] + self._serve_others(outcome, queue, part)
                shape = (len(keys), *outcome.channels.shape)
                table.add(keys, np.broadcast_to(outcome.channels, shape))
                bar.update(len(keys))
        if failure is not None:
            raise failure

    def _group_by_fit(self, wanted: Bools, part: Part) -> dict[bytes, list[bytes]]:
        """The coalitions that each fit serves: its own, and those linked to it."""
        keys, packed = coalition_keys(wanted), np.packbits(wanted, axis=1)
        for needed, source in self._spare[part].values():
            for index in np.flatnonzero(_between(needed, packed, source)):
                self._link(keys[index], source, part)
        served = defaultdict(list)
        for key in keys:
            served[self._store.get(entry_name(f"{part}-link", key)) or key].append(key)
        return served

    def _serve_others(self, outcome: Outcome, queue: "_Queue", part: Part) -> list[bytes]:
        if outcome.needed is None:
            return []
        source = queue.fits[outcome.index]
        needed = np.zeros_like(source)
        needed[self.job.recipe.data.player_of_column[outcome.needed]] = True
        if np.array_equal(needed, source):
            return []
        self._spare[part][_key(source)] = (needed, source)
        keys = queue.withdraw(needed, source)
        for key in keys:
            self._link(key, source, part)
        return keys

    def _link(self, key: bytes, source: Bools, part: Part) -> None:
        link = entry_name(f"{part}-link", key)
        if self._store.get(link) is None and not self._store.has(entry_name(part, key)):
            self._store.put(link, _key(source))
            self.fitted.add(key)

    def _run(self, tasks: Iterator[Any], n_tasks: int) -> Iterator[Outcome]:
        if n_tasks <= 2:  # not worth starting workers for
            return (function(*args) for function, args, _ in tasks)
        if getattr(get_active_backend()[0], "supports_return_generator", False):
            # Threads start at once, where processes take seconds; many would queue for the GIL.
            n_jobs = effective_n_jobs(self._n_jobs)
            threads = n_jobs <= _MOST_THREADS and self.job.recipe.releases_the_gil
            prefer = "threads" if threads else None
            return Parallel(n_jobs, prefer=prefer, return_as="generator_unordered")(tasks)
        return self._run_in_waves(tasks)

    def _run_in_waves(self, tasks: Iterator[Any]) -> Iterator[Outcome]:
        with Parallel(self._n_jobs) as parallel:
            while wave := list(islice(tasks, 8 * effective_n_jobs(self._n_jobs))):
                yield from parallel(wave)


def _key(coalition: Bools) -> bytes:
    return np.packbits(coalition).tobytes()


def _between(needed: Bools, packed: np.ndarray, source: Bools) -> Bools:
    """Which packed coalitions hold ``needed`` and lie within ``source``, but for the empty one."""
    fixed = np.packbits(needed | ~source)
    return ((packed & fixed) == np.packbits(needed)).all(axis=1) & packed.any(axis=1)


class _Queue:
    """The fits to run, largest first, so that a finished one can strike off smaller ones.

    joblib draws tasks in another thread than the one that takes the outcomes, hence the lock.
    """

    def __init__(self, served: dict[bytes, list[bytes]], n_players: int) -> None:
        keys = sorted(served, key=lambda key: -int.from_bytes(key).bit_count())
        self._packed = np.frombuffer(b"".join(keys), dtype=np.uint8).reshape(len(keys), -1)
        self.fits = np.unpackbits(self._packed, axis=1, count=n_players).view(bool)
        self.served = [served[key] for key in keys]
        self._waiting = np.ones(len(keys), dtype=bool)
        self._lock = threading.Lock()

    def __iter__(self) -> Iterator[tuple[int, Bools]]:
        for index, fit in enumerate(self.fits):
            with self._lock:
                waiting, self._waiting[index] = self._waiting[index], False
            if waiting:
                yield index, fit

    def withdraw(self, needed: Bools, source: Bools) -> list[bytes]:
        with self._lock:
            struck = np.flatnonzero(self._waiting & _between(needed, self._packed, source))
            self._waiting[struck] = False
        return [key for index in struck for key in self.served[index]]

    def close(self) -> None:
        with self._lock:
            self._waiting[:] = False
