"""A digest of some objects together with all of the user's code and values that they can reach.

A pickle names a function or a class, so it stays the same when that is edited. Here an installed
package counts by its version, and any other code by its instructions and all that they refer to.
"""

import copyreg
import dis
import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, distribution, packages_distributions
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, NoneType
from typing import Any

import numpy as np

from ...._types import Params
from ...tables import is_polars, to_pandas
from ._file_access import is_installed

# Every fit depends on these, wherever they are installed.
_PACKAGES = frozenset({"mapie", "mapie_shapley", "numpy", "pandas", "scipy", "sklearn"})
# What these reach is named by a string, and cannot be read from the instructions.
_LOOKUPS_BY_TEXT = frozenset({"__import__", "eval", "exec", "globals", "import_module"})
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_PLAIN = frozenset({NoneType, bool, bytes, complex, float, int, str})
# What stands for the objects that cannot be pickled, or are pickled by their name alone.
_ATTRIBUTES = {
    CodeType: ("co_code", "co_consts", "co_names", "co_varnames", "co_exceptiontable"),
    MethodType: ("__func__", "__self__"),
    property: ("fget", "fset"),
    cached_property: ("func",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
}
_distributions = cache(packages_distributions)


class CodeDigest:
    """The digest of ``content``. It raises if that reaches something that cannot be digested.

    Attributes
    ----------
    value : str
        The digest.
    texts : set of str
        The strings and paths that it has met, which may name files or environment variables.
    """

    def __init__(self, content: object) -> None:
        self.texts: set[str] = set()
        self._packages = set(_PACKAGES)
        self._hash = hashlib.sha256()
        self._met: dict[int, tuple[int, object]] = {}  # it holds them, so that no id is reused
        self._add(content, in_code=False)
        self.value = self._hash.hexdigest()

    def versions(self) -> list[object]:
        """Of Python, and of the packages that it has met."""
        return [sys.version, _own_code(), *map(_versions, sorted(self._packages))]

    def _add(self, obj: object, in_code: bool) -> None:
        """Hash ``obj`` and all its parts. ``in_code``: a function or a class refers to it."""
        if type(obj) is str or isinstance(obj, PurePath):
            self.texts.add(str(obj))
        if type(obj) in _PLAIN or isinstance(obj, np.dtype):
            self._hash.update(f"{obj!a},".encode())
        elif type(obj) is np.ndarray and not (obj.dtype.hasobject or obj.dtype.names):
            self._add((obj.dtype, obj.shape, hashlib.sha256(obj.tobytes()).digest()), in_code)
        elif id(obj) in self._met:  # by its number, which also ends any cycle
            self._hash.update(f"<{self._met[id(obj)][0]}>".encode())
        else:
            if type(obj) is not tuple:  # whether two equal tuples are one object is an accident
                self._met[id(obj)] = len(self._met), obj
            is_code = isinstance(obj, FunctionType | type | ModuleType)
            self._hash.update(f"{type(obj).__name__}(".encode())
            for part in self._parts_of_code(obj) if is_code else _parts(obj, in_code):
                self._add(part, in_code or is_code)
            self._hash.update(b")")

    def _parts_of_code(self, obj: Any) -> list[object]:
        """A module, class or function: its name, and if it is the user's, all that it holds."""
        module = obj.__name__ if isinstance(obj, ModuleType) else str(obj.__module__)
        name = [module, getattr(obj, "__qualname__", "")]
        is_users = not self._is_installed(module)
        if isinstance(obj, ModuleType):
            if module == "__main__":
                raise ValueError("it refers to the whole of __main__")
            return [name, _attributes(obj) if is_users else None]
        if isinstance(obj, type):
            return [name, obj.__bases__, type(obj), _attributes(obj)] if is_users else [name]
        # A decorator's function carries the name of another, so its globals say whose it is.
        has_users_code = not self._is_installed(obj.__globals__.get("__name__", ""))
        is_local = "<" in obj.__qualname__  # a lambda or a closure, which its name does not fix
        if not (is_users or has_users_code or is_local):
            return [name]
        cells = []
        for cell in obj.__closure__ or ():
            with suppress(ValueError):  # it has no value yet
                cells.append(cell.cell_contents)
        used = list(self._referred_to(obj.__code__, obj.__globals__)) if has_users_code else []
        return [name, obj.__code__, obj.__defaults__, obj.__kwdefaults__, vars(obj), cells, used]

    def _referred_to(self, code: CodeType, scope: Params) -> Iterator[object]:
        """The globals that the code reads, and the user's modules that it imports."""
        if lookups := _LOOKUPS_BY_TEXT.intersection(code.co_names):
            raise ValueError(f"{code.co_qualname} calls {min(lookups)}")
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for place, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield scope.get(step.argval)
            elif step.opname == "IMPORT_NAME":
                # An import's level of dots and its names are the two constants loaded before it.
                level, names = steps[place - 2].argval, steps[place - 1].argval
                if level or not self._is_installed(step.argval):
                    with suppress(ImportError):
                        yield __import__(step.argval, scope, None, names, level)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from self._referred_to(inner, scope)

    def _is_installed(self, module: str) -> bool:
        """Whether its version stands for its code. Notes the package, and imports nothing."""
        package = module.partition(".")[0]
        if package in ("", "__main__"):
            return False
        self._packages.add(package)
        loaded = sys.modules.get(package)
        spec = find_spec(package) if loaded is None else getattr(loaded, "__spec__", None)
        if package in _PACKAGES or spec is None:
            return package in _PACKAGES or package in sys.stdlib_module_names
        place = spec.origin or str(spec.submodule_search_locations)
        return place in ("built-in", "frozen") or is_installed(place)


def _attributes(owner: type | ModuleType) -> Params:
    """Without the entries that Python adds, of which some come and go."""
    return {
        name: value
        for name, value in sorted(vars(owner).items())
        if isinstance(value, FunctionType) or not re.fullmatch("__.*__|_abc_impl", name)
    }


def _parts(obj: Any, in_code: bool) -> Iterable[object]:
    """What an object consists of: mostly what a pickle of it would hold."""
    if type(obj) in (list, tuple):
        return obj
    if type(obj) in (dict, MappingProxyType):  # the user's code may rely on the order of the keys
        return obj.items() if in_code else sorted(obj.items(), key=lambda item: repr(item[0]))
    if type(obj) in (set, frozenset):
        return sorted(obj, key=repr)
    if type(obj) is np.ndarray:
        return [obj.shape, obj.dtype, obj.tolist()]
    if isinstance(obj, _LOCKS) or obj is os.environ:  # its variables count one by one, by name
        return []
    for kind, names in _ATTRIBUTES.items():
        if isinstance(obj, kind):
            return [getattr(obj, name) for name in names]
    if is_polars(obj):
        return [str(obj.schema), to_pandas(obj)]
    if callable(obj) and hasattr(obj, "__wrapped__") and not hasattr(obj, "get_params"):
        # A wrapper such as functools.cache, whose private state changes with each call.
        settings = {name: value for name, value in vars(obj).items() if name[0] != "_"}
        return [type(obj), obj.__wrapped__, settings]
    reducer = copyreg.dispatch_table.get(type(obj))
    reduced = obj.__reduce_ex__(4) if reducer is None else reducer(obj)
    if isinstance(reduced, str):  # a name in its module
        return [getattr(obj, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


@cache
def _own_code() -> str:
    """Of all that makes a fit, since a checkout changes between versions."""
    paths = sorted(Path(__file__).parents[2].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _versions(package: str) -> list[object]:
    """With the digests of its sources, as one may install other code under the same version."""
    found: list[object] = []
    for name in sorted(set(_distributions().get(package, [package]))):
        with suppress(PackageNotFoundError, ValueError):
            installed = distribution(name)
            files = (installed.read_text("RECORD") or "").splitlines()
            sources = "".join(line for line in files if ".py," in line)
            found += [installed.version, hashlib.sha256(sources.encode()).hexdigest()]
    return found
