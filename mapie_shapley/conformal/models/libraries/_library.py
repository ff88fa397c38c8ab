"""What has to be known about a library of models. Each library overrides what applies to it."""

import inspect
from collections.abc import Callable, Mapping
from enum import Enum, auto
from functools import lru_cache, partial
from numbers import Integral, Real
from types import MappingProxyType

import numpy as np
from sklearn.base import clone

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, select
from ._coalition_columns import CoalitionColumns
from ._setting_forms import ColumnSetting
from ._walking import is_estimator, map_tables


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_THREADS = ("n_jobs", "nthread", "nthreads", "num_thread", "num_threads", "thread_count")
SEED_NAMES = ("random_state", "random_seed", "seed")
_BY_PACKAGE: dict[str, type["Library"]] = {}


class Reads(Enum):
    """How a transformer or a sampler treats its columns."""

    APART = auto()  # no output depends, in fit or after, on a column that it is not made from
    TOGETHER = auto()  # columns inform each other, but each output stands for one: Normalizer
    MIXED = auto()  # it mixes or chooses among whichever columns it is given: PCA, SelectKBest
    UNKNOWN = auto()  # found out by trying: a user's function or class


class CannotRewrite(Exception):
    """A setting that refers to columns cannot be put in terms of a coalition's."""

    def __init__(self, setting: str, cause: str) -> None:
        super().__init__(setting, cause)
        self.setting, self.cause = setting, cause


class Library:
    """What we know about the estimators of one library. ``library_of`` finds an estimator's.

    This base class suits any estimator that follows scikit-learn's conventions. A subclass names
    its ``packages``, and lists in ``settings`` and ``fit_settings`` every parameter that refers to
    columns: the others are passed on as they are.

    ``parent`` is the library's class that the estimator is, or inherits from. ``own`` says that it
    is that very class. A subclass takes the library's settings, but what it does is not known.
    """

    packages: tuple[str, ...] = ()
    settings: Mapping[str, ColumnSetting] = MappingProxyType({})
    fit_settings: Mapping[str, ColumnSetting] = MappingProxyType({})
    warns_of_arrays = False  # it makes up names in `fit`, and warns of each array that lacks them
    ignores_names = False  # an array of the same numbers gives the same model as a frame

    def __init_subclass__(cls) -> None:
        """Defining a library registers it."""
        _BY_PACKAGE.update(dict.fromkeys(cls.packages, cls))

    def __init__(self, parent: type, own: bool) -> None:
        self.own, self.kind = own, parent.__name__
        path = parent.__module__.split(".")
        self.module = path[1] if len(path) > 1 else ""  # "impute" for sklearn.impute._base
        self.ignores_names = self.ignores_names and own

    def knows(self, estimator: Estimator) -> bool:
        """Whether only the listed settings tie it to columns. Otherwise it is tried out."""
        return self.own

    def params(self, estimator: Estimator) -> Params:
        """Its parameters, among other things, faster than ``get_params``. Not to be changed."""
        return getattr(estimator, "__dict__", {})

    def with_params(self, estimator: Estimator, changes: Params) -> Estimator:
        return clone(estimator).set_params(**changes) if changes else estimator

    def as_written(self, estimator: Estimator) -> Estimator:
        """What to clone in its place, if ``clone`` would fail or would keep what it has learnt."""
        return estimator

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        """Make our own copy clonable, seeded, quiet, single-threaded and harmless, in place.

        Nested estimators get a call of their own.
        """
        params = estimator.get_params(deep=False)
        changes: Params = {name: 1 for name in _THREADS if params.get(name, 1) != 1}
        seed = next((name for name in SEED_NAMES if name in params), None)
        if seed is not None and params[seed] is None:
            changes[seed] = next_seed()
        for name in ("verbose", "verbosity"):
            if isinstance(params.get(name), Integral) and params[name] > 0:
                changes[name] = type(params[name])(0)  # False for True
        for name in ("copy", "copy_X", "copy_x"):  # or it would write into rows that fits share
            if params.get(name) is False:
                changes[name] = True
        if changes:
            estimator.set_params(**changes)

    def quiet_fit_params(self, estimator: Estimator, params: Params) -> Params:
        """The arguments of ``fit``, changed so that it prints and writes nothing."""
        return params

    def suits_threads(self, estimator: Estimator) -> bool:
        """Whether it fits without the GIL, and leaves output, warning filters and draws alone."""
        return False

    def column_settings(self, estimator: Estimator, fit_params: Params) -> list[str]:
        """The names of its own settings, and of its ``fit_params``, that refer to columns."""
        own = _referring(self.settings, self.params(estimator))
        return [*own, *_referring(self.fit_settings, fit_params)]

    def rewrite(self, estimator: Estimator, columns: CoalitionColumns) -> Estimator | None:
        """An unfitted copy for the present columns, of which there is at least one.

        None if it is left with nothing to do. Nested estimators are rewritten afterwards. Raises
        CannotRewrite.
        """
        if columns.whole:
            return estimator
        changes = _rewritten(self.settings, self.params(estimator), columns)
        return self.finish(estimator, changes, columns)

    def finish(
        self, estimator: Estimator, changes: Params, columns: CoalitionColumns
    ) -> Estimator | None:
        """The result of ``rewrite``, given the new value of each setting on its own."""
        return self.with_params(estimator, changes)

    def rewrite_fit_params(
        self, estimator: Estimator, params: Params, columns: CoalitionColumns
    ) -> Params:
        """The arguments of ``fit`` for the coalition's columns, such as a validation table.

        A table under a name that is not listed loses columns if it has as many as the model gets.
        """
        if columns.whole:
            return params

        def cut(name: str, table: Table) -> Table:
            if not columns.in_place:
                raise CannotRewrite(name, "an earlier step mixes or chooses the columns")
            return select(table, columns.kept) if table.shape[1] == len(columns.present) else table

        others = dict(params)
        if not self.own:  # a subclass may take validation rows under a name of its own
            others = {name: map_tables(value, partial(cut, name)) for name, value in params.items()}
        return others | _rewritten(self.fit_settings, params, columns)

    def reads(self, step: Estimator) -> Reads:
        return self.own_reads(step) if self.own else Reads.UNKNOWN

    def own_reads(self, step: Estimator) -> Reads:
        """``reads``, for one of the library's own classes."""
        return Reads.UNKNOWN

    def sources(self, fitted: Estimator) -> Bools | None:
        """Shape (outputs, inputs): what each output is made from. None: find out by trying."""
        in_place = self.reads(fitted) in (Reads.APART, Reads.TOGETHER)
        return self.own_sources(fitted) if in_place else None

    def own_sources(self, fitted: Estimator) -> Bools | None:
        """``sources``, for one of the library's own classes that keeps its columns in place."""
        return None

    def reads_target(self, step: Estimator) -> bool:
        """Whether its fit may depend on ``y``, so that it cannot be kept for another target."""
        return True

    def quantile_level(self, estimator: Estimator) -> float | None:
        """The quantile that it is set to predict, if any."""
        params = estimator.get_params(deep=False) if is_estimator(estimator) else {}
        names = ["quantile_alpha", "default_quantiles", "quantile", "q"]
        if "quantile" in (str(params.get("objective")), str(params.get("loss"))):
            names.append("alpha")
        levels = (one_level(params.get(name)) for name in names)
        return next((level for level in levels if level is not None), None)

    def misreads_labels(self, model: Estimator, X: Table) -> bool:
        """Whether it refuses the column labels of the frame ``X``, or takes them for positions."""
        return False

    def takes_categories(self, estimator: Estimator) -> bool:
        """Whether it makes sense of a column of the type ``category`` without being told."""
        return False


def one_level(value: object) -> float | None:
    """The number in ``value``, if it is one number or a list of one."""
    if isinstance(value, list | tuple | np.ndarray) and np.size(value) == 1:
        value = np.ravel(value)[0]
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def _referring(settings: Mapping[str, ColumnSetting], params: Params) -> list[str]:
    """The names of those ``params`` whose present value refers to columns."""
    return [
        name for name, value in params.items() if name in settings and settings[name].refers(value)
    ]


def _rewritten(
    settings: Mapping[str, ColumnSetting], params: Params, columns: CoalitionColumns
) -> Params:
    changes = {}
    for name in _referring(settings, params):
        try:
            changes[name] = settings[name].form(params[name], columns)
        except (ValueError, TypeError, LookupError, OSError) as error:
            raise CannotRewrite(name, str(error)) from error
    return changes


def library_of(estimator: object) -> Library:
    """The library of the nearest class, among its own and its ancestors, that is a known one's."""
    kind: type = type(estimator)
    return _library_of_class(kind)


@lru_cache(maxsize=1024)
def _library_of_class(kind: type) -> Library:
    for parent in kind.__mro__:
        library = _BY_PACKAGE.get(parent.__module__.partition(".")[0])
        if library is not None and (parent is kind or not _is_base_class(parent)):
            return library(parent, own=parent is kind)
    return Library(object, own=False)


def _is_base_class(kind: type) -> bool:
    """Whether it is a base class or a mixin, which says nothing of what its subclasses do."""
    name = kind.__name__.lstrip("_")
    base = kind.__module__.startswith("sklearn.") and name.startswith("Base")
    return base or name.endswith("Mixin") or not hasattr(kind, "fit") or inspect.isabstract(kind)
