"""All that an explainer remembers between calls: its fits, and its latest predictions."""

from functools import cached_property
from numbers import Integral
from typing import Any

import joblib
import numpy as np
from sklearn import get_config

from ..adapters import levels_of, linear_short_cut, read_workflow
from ..tables import Data, Table, is_polars, to_pandas
from ._fingerprint import fingerprint
from ._isolation import isolated
from ._linear_fits import LinearFits
from ._pickling import unimportable_classes
from ._progress import check_progress
from ._refits import Refits, Rows
from ._store import Store, usable_folder
from ._tasks import Job

PREDICTIONS_BUDGET = 512 * 2**20
_FEW_COLUMNS = 64  # up to here, even a singular least-squares problem takes under a millisecond


class Engine:
    def __init__(
        self,
        regressor: Any,
        data: Data,
        *,
        n_jobs: int | None,
        cache_dir: Any,
        progress: bool | str,
        seed: int,
        **params: Any,
    ) -> None:
        check_progress(progress)
        if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
            raise ValueError(
                f"`n_jobs` must be None, a number of workers, or -1 for all cores; got {n_jobs!r}."
            )
        self.data = data
        self.seed = seed
        with isolated(seed):
            self.workflow = read_workflow(regressor, data, seed=seed, **params)
            recipe = self.workflow.recipe
            short_cut = linear_short_cut(recipe)
        job = Job(recipe, seed, get_config(), unimportable_classes(vars(recipe) | {"data": None}))
        store = Store(None if cache_dir is None else usable_folder(cache_dir) / fingerprint(job))
        self.refits = Refits(job, store, n_jobs, progress)
        self.linear = None
        if short_cut is not None:
            self.linear = LinearFits(short_cut, data, store, n_jobs, progress)
        self._recent: dict[str, Rows] = {}

    @property
    def n_fits(self) -> int:
        return len(self.refits.fitted) + (0 if self.linear is None else self.linear.n_fitted)

    @property
    def fits_are_cheap(self) -> bool:
        return self.linear is not None and (
            self.linear.intervals.well_conditioned or len(self.data.column_names) <= _FEW_COLUMNS
        )

    @cached_property
    def levels(self) -> list[float] | None:
        """A function's levels are known only once it has been fitted on all columns."""
        if self.workflow.levels is not None:
            return self.workflow.levels
        fit = self.refits.stored(np.ones(len(self.data.player_names), dtype=bool), "interval")
        return levels_of(self.refits.job.unpack(fit).regressor)

    def rows(self, X: Table) -> Rows:
        """The memory of these aligned rows. The least recent others make room for it."""
        simple = self.workflow.simplify(X)
        key = joblib.hash(to_pandas(simple) if is_polars(simple) else simple)
        rows = self._recent.pop(key, None) or Rows(simple)
        while sum(other.nbytes for other in self._recent.values()) > PREDICTIONS_BUDGET:
            del self._recent[next(iter(self._recent))]
        self._recent[key] = rows
        return rows
