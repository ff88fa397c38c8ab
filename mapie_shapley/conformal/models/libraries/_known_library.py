"""A library whose per-column settings are listed in tables, and the way to an estimator's own."""

import inspect
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

from sklearn.base import clone

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ._library import (
    CannotRewrite,
    CoalitionColumns,
    Library,
    Reads,
    look_per_column,
    refuse_unknown,
)
from ._setting_forms import ColumnSetting

_BY_PACKAGE: dict[str, type["KnownLibrary"]] = {}
_DEFAULT = Library()


class KnownLibrary(Library):
    """A subclass names its ``packages``, and is then found by ``library_of``.

    List every setting that refers to columns: the library's others are passed on as they are.
    ``own`` is False for a class from elsewhere that inherits from one of the library's: it takes
    the library's settings, but what it does with its columns is not known.
    """

    settings: Mapping[str, ColumnSetting] = MappingProxyType({})
    fit_settings: Mapping[str, ColumnSetting] = MappingProxyType({})

    def __init_subclass__(cls) -> None:
        _BY_PACKAGE.update(dict.fromkeys(cls.packages, cls))

    def __init__(self, parent: type, own: bool) -> None:
        self.parent, self.own = parent, own
        self.kind = parent.__name__
        self.ignores_names = self.ignores_names and own

    def params(self, estimator: Estimator) -> Params:
        """Its parameters, among other things, faster than ``get_params``. Not to be changed."""
        return vars(estimator)

    def with_params(self, estimator: Estimator, changes: Params) -> Any:
        return clone(estimator).set_params(**changes) if changes else estimator

    def column_settings(self, estimator: Estimator, fit_params: Params) -> list[str]:
        return [
            *_referring(self.settings, self.params(estimator)),
            *look_per_column(self._added_params(estimator)),
            *_referring(self.fit_settings, fit_params),
        ]

    def rewrite(self, estimator: Estimator, columns: CoalitionColumns) -> Any:
        if columns.whole:
            return estimator
        refuse_unknown(self._added_params(estimator), columns)
        changes = _rewritten(self.settings, self.params(estimator), columns)
        return self.finish(estimator, changes, columns)

    def finish(self, estimator: Estimator, changes: Params, columns: CoalitionColumns) -> Any:
        """The result of ``rewrite``, given the new value of each setting on its own."""
        return self.with_params(estimator, changes)

    def rewrite_fit_params(
        self, estimator: Estimator, params: Params, columns: CoalitionColumns
    ) -> Params:
        if columns.whole:
            return params
        changed = {**params, **_rewritten(self.fit_settings, params, columns)}
        if self.own:
            return changed
        known = inspect.signature(self.parent.fit).parameters  # type: ignore[attr-defined]
        added = {name: value for name, value in params.items() if name not in known}
        return changed | dict(super().rewrite_fit_params(estimator, added, columns))

    def reads(self, step: Estimator) -> Reads:
        return self.own_reads(step) if self.own else Reads.UNKNOWN

    def own_reads(self, step: Estimator) -> Reads:
        return Reads.UNKNOWN

    def sources(self, fitted: Estimator) -> Bools | None:
        in_place = self.reads(fitted) in (Reads.APART, Reads.TOGETHER)
        return self.own_sources(fitted) if in_place else None

    def own_sources(self, fitted: Estimator) -> Bools | None:
        return None

    def _added_params(self, estimator: Estimator) -> Params:
        """The parameters that a subclass has added to those of the library's class."""
        if self.own:
            return {}
        known = {*self.settings, *inspect.signature(self.parent).parameters}
        names = inspect.signature(type(estimator)).parameters
        return {name: getattr(estimator, name, None) for name in names if name not in known}


def _referring(settings: Mapping[str, ColumnSetting], params: Params) -> list[str]:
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


def library_of(estimator: Estimator) -> Library:
    """The library of the nearest class, among its own and its ancestors, that is a known one's."""
    kind: Any = type(estimator)
    return _library_of_class(kind)


@lru_cache(maxsize=1024)
def _library_of_class(kind: type) -> Library:
    for parent in kind.__mro__:
        library = _BY_PACKAGE.get(parent.__module__.partition(".")[0])
        if library is not None and (parent is kind or not _is_scaffolding(parent)):
            return library(parent, own=parent is kind)
    return _DEFAULT


def _is_scaffolding(kind: type) -> bool:
    """Whether it is a base class or a mixin, which says nothing of what its heirs do."""
    name = kind.__name__.lstrip("_")
    base = kind.__module__.startswith("sklearn.") and name.startswith("Base")
    return base or name.endswith("Mixin") or not hasattr(kind, "fit") or inspect.isabstract(kind)
