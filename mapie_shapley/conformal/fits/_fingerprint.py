"""The name of a split's folder in `cache_dir`: it changes whenever a fit might.

No digest of code can see the files that it reads or the packages that it calls. So two probe fits
join the digest, and decide.
"""

import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np
from joblib.hashing import NumpyHasher

from ..adapters import MAIN, PREDICTION, Request
from ..tables import is_polars, to_pandas
from ._tasks import Fitter, Task

_ROOM = Path(__file__).parents[1]
# A user's function may import the last three where that cannot be seen.
_PACKAGES = (
    "mapie",
    "mapie_shapley",
    "numpy",
    "pandas",
    "scipy",
    "sklearn",
    "catboost",
    "lightgbm",
    "xgboost",
)


def fingerprint(fitter: Fitter, probe: Request) -> str:
    """A digest of the data, settings, seeds, installed versions, and how the predictor behaves."""
    setup = fitter.adapter.setup
    data = setup.data
    rows = (data.X_train, data.y_train, data.X_conformalize, data.y_conformalize)
    described = vars(setup) | {"data": (rows, data.column_names, data.player_of_column)}
    del described["family_arguments"], described["findings"]  # they change no fit
    hasher = _Hasher(hash_name="sha256")
    try:
        key = hasher.hash((described, fitter.sklearn_config))
    except Exception as error:
        raise ValueError(
            f"`cache_dir` needs a predictor that can be pickled, to tell its fits from others "
            f"({error}). Remove the object at fault, or leave `cache_dir` out."
        ) from error
    versions = [_versions(package) for package in sorted(hasher.packages)]
    return joblib.hash((key, versions, sys.version, _own_code(), _behaviour(fitter, probe)))


@cache
def _own_code() -> str:
    return joblib.hash([path.read_bytes() for path in sorted(_ROOM.rglob("*.py"))])


def _behaviour(fitter: Fitter, probe: Request) -> list[Any]:
    adapter = fitter.adapter
    everything = np.ones(len(adapter.data.player_names), dtype=bool)
    few = np.arange(len(everything)) % 3 == 1
    tasks = [(everything, MAIN), (few, adapter.part_of(PREDICTION))]
    with fitter.at_work():
        prepared = adapter.prepare(probe)
        outcomes = [
            fitter.do(Task(0, adapter.data.columns_of(coalition).tobytes(), None), prepared, part)
            for coalition, part in tasks
        ]
    return [None if o.channels is None else o.channels.astype(np.float32) for o in outcomes]


_distributions = cache(packages_distributions)


def _versions(package: str) -> list[str]:
    found = []
    for name in sorted(set(_distributions().get(package, [package]))):
        with suppress(PackageNotFoundError, ValueError):
            found.append(version(name))
    return found


class _Hasher(NumpyHasher):
    """Notes the packages that it meets, and knows a function by its code and constants."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.packages = set(_PACKAGES)
        self._met: set[int] = set()

    def save(self, obj: Any) -> None:
        if isinstance(obj, FunctionType | type | ModuleType):
            obj = self._describe(obj)
        elif isinstance(obj, CodeType):
            obj = [obj.co_code, obj.co_consts, obj.co_names]
        elif isinstance(obj, frozenset):  # its order differs between processes
            obj = sorted(obj, key=repr)
        elif is_polars(obj):
            obj = [str(obj.schema), to_pandas(obj)]
        elif callable(obj) and hasattr(obj, "__wrapped__") and not hasattr(obj, "get_params"):
            obj = [type(obj), obj.__wrapped__]
        super().save(obj)

    def memoize(self, obj: Any) -> None:
        # Whether two equal values are one object is an accident; only cycles need the memo.
        if not isinstance(obj, tuple):
            super().memoize(obj)

    def _describe(self, obj: Any) -> Any:
        module = obj.__name__ if isinstance(obj, ModuleType) else str(obj.__module__)
        self.packages.add(module.partition(".")[0])
        name = [module, getattr(obj, "__qualname__", "")]
        if isinstance(obj, ModuleType) or id(obj) in self._met:
            return name
        self._met.add(id(obj))
        package = module.partition(".")[0]
        versioned = package in _PACKAGES or package in sys.stdlib_module_names
        if versioned and package != "__main__" and "<" not in name[1]:
            return name
        if isinstance(obj, type):
            return [name, [v for v in vars(obj).values() if isinstance(v, FunctionType)]]
        # An edit may touch only coalitions that no probe has.
        used = [obj.__globals__.get(name) for name in obj.__code__.co_names]
        used += [cell.cell_contents for cell in obj.__closure__ or ()]
        plain = [value for value in used if isinstance(value, int | float | str | FunctionType)]
        return [name, obj.__code__, obj.__defaults__, obj.__kwdefaults__, plain]
