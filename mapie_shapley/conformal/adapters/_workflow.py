"""The user's predictor and arguments, checked and copied, from which each split gets an adapter."""

import operator
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import warn
from ..._coalitions import Bools, Floats, Ints
from ..._logging import Attempt
from ..._memory import DEFAULT_BUDGET, working_memory
from ..._threads import one_openmp_thread
from ..._types import Estimator, Params, Predictor
from ..models.short_cuts import ShortCut, unchanged, unreadable_columns
from ..tables import Data, Table, copy_table, take
from ._adapter import MAIN, Adapter, Fitted, Request
from ._arguments import as_dict, check_rows, checked_groups, for_rows, with_checked_weights
from ._builder import AdapterBuilder, unfitted_copies
from ._delivery import deliver
from ._mapie import private_access
from ._naming import SETS, Naming
from ._parts import Timer, estimate_seconds
from ._resplitting import OWN_SPLIT, Split, small_sample, splits_of, subsamples
from ._short_cut_check import Run, checked_adapter, short_cuts_of
from .families import Family, as_mapie_class, check_family_arguments, levels_of, value_for
from .values import Value

_REFERENCE_ROWS = 64
_REFERENCE_ROWS_ONE_BY_ONE = 6  # a predictor that learns from outcomes pays for each row
# With more training rows than this, the short cuts are mostly checked on a sample.
_MANY_ROWS, _SAMPLE_ROWS = 5_000, 2_000
_TYPICAL_OVER_FULL = 0.75  # the time of a fit on half of the columns, over that on all
_FITS_OF_CHECKS, _FITS_OF_CHECKS_IF_LARGE = 8, 3  # about what that takes, in typical fits
_SUBSAMPLE_SHARES = (0.5, 0.75)  # half of eight groups would be too few for five folds


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """An explainer's arguments about its predictor, as yet unchecked."""

    naming: Naming
    fit_params: Mapping[str, object] | None
    predict_params: Mapping[str, object] | None
    output_params: Mapping[str, object] | None
    groups: ArrayLike | None
    family_arguments: Params
    short_cuts: bool
    seed: int


class Workflow:
    """The user's predictor, rows and arguments, checked and copied.

    ``data`` has the rows, and ``levels`` the predictor's confidence levels, where they are known
    before any fit. The user's models are not fitted until an ``adapter`` is asked for.
    """

    offered_short_cuts: ClassVar[ShortCut] = ShortCut.ALL

    def __init__(
        self, predictor: Predictor, family: Family, data: Data, arguments: Arguments
    ) -> None:
        if not isinstance(arguments.short_cuts, bool | np.bool_):
            raise ValueError(f"`short_cuts` must be True or False; got {arguments.short_cuts!r}.")
        self.naming, self.data, self.seed = arguments.naming, data, arguments.seed
        self.memory_budget = DEFAULT_BUDGET  # until a pool of fits sets the user's
        self._offered = self.offered_short_cuts if arguments.short_cuts else ShortCut.NONE

        # Read the predictor, and check the arguments against it.
        self._users_class = type(predictor)
        predictor, plain = as_mapie_class(predictor), family[-1]
        with private_access():
            settings = plain.read(predictor)
        self.name = getattr(settings.kind, "__name__", type(predictor).__name__)
        self.levels, self.is_function = settings.levels, not settings.models
        self.level_comes_with_call = plain.level_comes_with_call
        fit_params = with_checked_weights(as_dict(arguments.fit_params, "fit_params"), data)
        output_params = as_dict(arguments.output_params, self.naming.output_params)
        groups = checked_groups(arguments.groups, data)
        check_rows(settings, data)
        check_family_arguments(family, arguments.family_arguments, self.name)
        if self.is_function and (arguments.fit_params or arguments.predict_params):
            raise ValueError(
                f"`fit_params` and `predict_params` have no effect when `{self.naming.predictor}` "
                "is a function. Leave them out, and pass them to MAPIE inside the function."
            )

        # Copy it, so that nothing that the user does to it from now on reaches us.
        copies = unfitted_copies(settings, data, self.seed, self.naming.predictor)
        if not self.is_function:
            predictor = plain.copy_of(predictor)
            settings = plain.read(predictor)
        # A new dict: Python 3.13.0 may empty the values of a `__dict__` that outlives its object.
        self._users_attributes = {} if self.is_function else dict(vars(predictor))
        given = arguments.predict_params
        params = as_dict(settings.predict_params if given is None else given, "predict_params")
        settings = replace(settings, predict_params=params)
        plain.check(settings, data, groups)
        self._builder = AdapterBuilder(
            family=family,
            settings=settings,
            copies=copies,
            data=data,
            fit_params=fit_params,
            output_params=output_params,
            groups=groups,
            family_arguments=arguments.family_arguments,
            seed=self.seed,
        )
        self.coverage_warning, self.remedy = plain.coverage_warning(settings), plain.remedy
        self._why_no_integer_splits = plain.why_no_integer_splits(settings)
        if self.is_function and data.X_conformalize is None:
            self._why_no_integer_splits = (
                "`splits`: a number draws splits of the sizes of your own, and there is no "
                "`X_conformalize`. Pass a scikit-learn splitter, or pairs of indices."
            )

        # Let MAPIE try the settings with a constant model, which costs no fit of the user's.
        self._featureless = self._builder.featureless()
        self._checked: Adapter | None = None  # the own split's, once its short cuts are checked
        self.rows_together = self._featureless.rows_together
        self.needs_outcomes = self._featureless.needs_outcomes
        self._own = self._featureless.finish_own(predictor, settings, data)
        for notice in self._featureless.notices:
            warn(notice)

    def __repr__(self) -> str:
        models = self._builder.settings.models
        return f"{self.name}({_outline(models[0])})" if models else f"the function {self.name}"

    @property
    def user_objects(self) -> object:
        """All that the fits are made from, apart from the rows."""
        return self._featureless.settings, self._featureless.setup.fit_params

    @property
    def has_groups(self) -> bool:
        return self._builder.groups is not None

    @property
    def has_random_splits(self) -> bool:
        return self._why_no_integer_splits is None

    def splits(self, splits: object) -> list[Split]:
        """The user's ``splits``. What would fail on them later is refused now."""
        builder, refusal = self._builder, self._why_no_integer_splits
        chosen = splits_of(splits, builder.settings, self.data, builder.groups, self.seed, refusal)
        other_rows = [split.train for split in chosen if split.train is not None]
        refusal = self._featureless.why_no_other_rows() if other_rows else None
        if refusal is not None:
            raise ValueError(refusal)
        for rows in other_rows:
            for_rows(builder.fit_params, self.data, rows)  # it raises if weights are missing
        return chosen

    def count_groups(self, rows: Ints | None = None) -> int:
        """Among these pooled rows, or all. Without ``groups``, each row is one."""
        groups = self._builder.groups
        labels = np.arange(self.data.n_pooled) if groups is None else groups
        return len(pd.unique(labels if rows is None else labels[rows]))

    def subsamples(self, count: int) -> list[Split]:
        """Random halves of the rows of a predictor with folds, or more where its folds need that.

        There are none if it cannot be fitted on any of them.
        """
        if self.data.X_conformalize is not None or self._featureless.why_no_other_rows():
            return []
        for share in _SUBSAMPLE_SHARES:
            with Attempt("fitting on a subsample") as attempt:
                drawn = subsamples(count, share, self.data, self._builder.groups, self.seed)
                self._builder.featureless(min(drawn, key=lambda s: self.count_groups(s.train)))
            if attempt.error is None:
                return drawn
        return []

    def time_one_fit(self, request: Request) -> tuple[float, float]:
        """The seconds for a typical fit and its predictions, and for the checks before the first.

        It fits once, and checks nothing. A short cut that fits many at once counts as no time.
        """
        columns = np.ones(len(self.data.column_names), dtype=bool)
        if self._checked is not None:
            adapter = self._checked
        elif self._builder.knows_its_models:
            adapter = self._builder.adapter(OWN_SPLIT, self._offered)
        else:  # reading an unknown model takes trial fits, and all columns need no reading
            adapter = self._featureless
        if adapter.batch() is not None:
            return 0.0, 0.0
        start = time.perf_counter()
        predictor = adapter.fit(columns, MAIN).predictor
        fitting = _TYPICAL_OVER_FULL * (time.perf_counter() - start)

        def predict(rows: slice) -> Floats:
            y = None if request.y is None else request.y[rows]
            part = replace(request, X=copy_table(take(request.X, rows)), y=y)
            return adapter.predict(predictor, columns, adapter.prepare(part), MAIN)

        seconds = fitting + estimate_seconds(predict, request.X.shape[0])
        if self._checked is not None or self.is_function or not self._offered:
            return seconds, 0.0
        is_large = len(self.data.y_train) > _MANY_ROWS
        return seconds, fitting * (_FITS_OF_CHECKS_IF_LARGE if is_large else _FITS_OF_CHECKS)

    def adapter(self, split: Split, run: Run = operator.call) -> Adapter:
        """The adapter for ``split``, with just the short cuts that have given MAPIE's numbers.

        The first call makes that comparison on the user's own split, through ``run`` if its fits
        belong in a worker.
        """
        if self._checked is None:
            sample, is_large = None, len(self.data.y_train) > _MANY_ROWS
            if is_large and self._featureless.why_no_other_rows() is None:
                sample = small_sample(self.data, _SAMPLE_ROWS)
            with one_openmp_thread():
                self._checked = checked_adapter(
                    self._builder, self._offered, self.reference, sample, run
                )
        adapter = self._checked
        if split.key != OWN_SPLIT.key:
            adapter = self._builder.adapter(split, short_cuts_of(adapter))
        self._builder.forget_prepared()
        return adapter

    def predictor(self, columns: Bools) -> Predictor:
        """An ordinary MAPIE object for a table of just these columns, on the user's own split."""
        unreadable = columns & unreadable_columns(self._builder.copies, self.data.X_train)
        if unreadable.any() and self._featureless.setup.simplify is not unchanged:
            names = np.array(self.data.column_names)[unreadable].tolist()
            raise ValueError(
                f"`{self.naming.predictor}`: its model cannot read the types of {names}. "
                "The explainer converts them for its own fits, but a predictor of MAPIE's cannot. "
                "Make `X_train` a pandas frame of numbers and columns of the type `category`."
            )
        adapter = self._unconverted
        if self.is_function:  # it builds the user's own objects
            return adapter.fit(columns, MAIN).predictor
        return deliver(adapter, columns, self._users_class, self._users_attributes, self.reference)

    @cached_property
    def _unconverted(self) -> Adapter:
        """The plain way on the user's own table, which is what a deployed predictor is given."""
        return replace(self._builder, converts=False).adapter(OWN_SPLIT, ShortCut.NONE)

    @property
    def uncertainty(self) -> str:
        """The value by which rows are ranked for a reader: higher is always less certain."""
        if self.naming != SETS:
            return "width"
        return "size" if self.data.is_multi_label else "undecided"

    def value(
        self, value: str | Callable, has_outcomes: bool, label: ArrayLike | None = None
    ) -> Value:
        """The ``value`` of a call, checked."""
        return value_for(self._featureless, value, has_outcomes, label)

    def level_for(self, value: Value, wanted: float | None) -> float | None:
        """Checks ``wanted`` before any fit. Returns it, if the predictor takes one in each call."""
        if self.levels is not None:
            value.choose_level(wanted, self.levels, len(self.levels))
        if not self.level_comes_with_call:
            return None
        if wanted is None:
            raise ValueError(
                f"`confidence_level` is missing, and {self.name} has no level of its own. Pass the "
                "one that you give to its `predict`, as in explainer(X, confidence_level=0.9)."
            )
        value.choose_level(wanted, None, 1)
        return value.level

    def request(self, X: Table, y: np.ndarray | None, level: float | None) -> Request:
        if self.needs_outcomes and y is None:
            raise ValueError("`online` updates on the outcomes of the rows. Pass them as `y`.")
        outcomes = y if self.needs_outcomes else None
        return Request(X, outcomes, level, working_memory(self.memory_budget))

    @cached_property
    def reference_rows(self) -> tuple[Table, np.ndarray]:
        """A few rows of the explainer's own and their outcomes, for checks and for learning."""
        data = self.data
        X, y = data.X_conformalize, data.y_conformalize
        if X is None:
            X, y = data.X_train, data.y_train
        count = _REFERENCE_ROWS_ONE_BY_ONE if self.needs_outcomes else _REFERENCE_ROWS
        rows = np.unique(np.linspace(0, len(y) - 1, count).astype(int))
        return take(X, rows), y[rows]

    @property
    def reference(self) -> Request:
        """The reference rows as a request, at a level that few conformity scores suffice for."""
        return self.request(*self.reference_rows, 0.8 if self.level_comes_with_call else None)

    def predict_own(self, request: Request, timer: Timer | None = None) -> Floats | None:
        """The channels of the user's own predictor, if it is fitted."""
        if self._own is None:
            return None
        adapter = self._checked or self._featureless
        request = replace(request, X=copy_table(request.X))
        return adapter.in_parts(adapter.channels, self._own, request, timer)

    def predict_with_all(self, request: Request, timer: Timer | None = None) -> Floats:
        """As ``predict_own``; an unfitted predictor is fitted once, by MAPIE and on all columns."""
        channels = self.predict_own(request, timer)
        if channels is not None:
            return channels
        adapter, predictor = self._fit_on_all
        request = adapter.prepare(replace(request, X=copy_table(request.X)))
        return adapter.in_parts(adapter.channels, predictor, request, timer)

    @property
    def levels_with_all(self) -> list[float] | None:
        """As ``levels``, but a function is run once to see which its predictor has."""
        return levels_of(self._fit_on_all[1]) if self.is_function else self.levels

    @cached_property
    def _fit_on_all(self) -> tuple[Adapter, Fitted]:
        everything = np.ones(len(self.data.column_names), dtype=bool)
        with Attempt("fitting on all columns") as attempt:
            adapter = self._builder.adapter(OWN_SPLIT, ShortCut.NONE)
            fit = adapter.fit(everything, MAIN)
        if attempt.error:  # a model may refuse the user's table, and take a plainer one
            adapter = self._builder.adapter(OWN_SPLIT, self._offered & ShortCut.PLAIN_TABLES)
            fit = adapter.fit(everything, MAIN)
        return adapter, fit.predictor

    def own_and_refitted(self) -> tuple[Floats, Floats] | None:
        """For a few rows, the channels of the user's predictor and of a refit on all columns.

        None if the user's is not fitted.
        """
        if self._own is None:
            return None
        adapter, predictor = self._fit_on_all
        everything, rows = np.ones(len(self.data.column_names), dtype=bool), self.reference
        refitted = adapter.predict(predictor, everything, adapter.prepare(rows), MAIN)
        return self.predict_with_all(rows), refitted


def _outline(model: Estimator) -> str:
    steps = getattr(model, "steps", None)
    return type(model).__name__ if steps is None else f"Pipeline(..., {_outline(steps[-1][1])})"
