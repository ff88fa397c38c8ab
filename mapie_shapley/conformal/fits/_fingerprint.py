"""The key of a cache folder: it changes whenever a fit might."""

import site
import sys
import sysconfig
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np
from joblib.hashing import NumpyHasher

from ..tables import is_polars, take, to_pandas
from ._shipping import Parcel
from ._tasks import Job, run_task

_PACKAGE = Path(__file__).parents[2]
_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
# The last three may be imported inside a user's function, where they cannot be seen.
_LIBRARIES = ("mapie", "numpy", "pandas", "scipy", "sklearn", "catboost", "lightgbm", "xgboost")


def fingerprint(job: Job) -> str:
    """A digest of the data, settings, seeds, the user's code and the library versions."""
    own_code = [path.read_bytes() for path in sorted(_PACKAGE.glob("conformal/**/*.py"))]
    versions = [_installed_version(name) for name in _LIBRARIES]
    hasher = _CodeHasher(hash_name="sha256")
    try:
        key = hasher.hash((job, own_code, versions, sys.version))
    except Exception as error:
        raise ValueError(
            f"`cache_dir` needs a regressor that can be pickled, to tell its fits from others "
            f"({error}). Remove the object at fault, or leave `cache_dir` out."
        ) from error
    return joblib.hash((key, _behaviour(job) if hasher.users_code else None))


def _behaviour(job: Job) -> Any:
    """The user's code may read files, globals or the environment: one fit shows what it does."""
    data = job.recipe.data
    rows = Parcel(take(data.X_train, slice(100)))
    everything = np.ones(len(data.column_names), dtype=bool).tobytes()
    channels = run_task(Parcel(job), rows, "interval", 0, everything, None).channels
    return None if channels is None else channels.astype(np.float32).tobytes()


def _installed_version(name: str) -> str | None:
    try:
        return version({"sklearn": "scikit-learn"}.get(name, name))
    except PackageNotFoundError:
        return None


class _CodeHasher(NumpyHasher):
    """joblib knows a function or class by its name alone, and would miss an edit."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.users_code: dict[int, Any] = {}

    def save(self, obj: Any) -> None:
        if isinstance(obj, FunctionType | type | ModuleType):
            obj = self._describe(obj)
        elif isinstance(obj, CodeType):
            obj = [obj.co_code, obj.co_consts, obj.co_names]
        elif isinstance(obj, frozenset):  # its order differs between processes
            obj = sorted(obj, key=repr)
        elif is_polars(obj):
            obj = [str(obj.schema), to_pandas(obj)]
        super().save(obj)

    def memoize(self, obj: Any) -> None:
        # Whether two equal values are one object is an accident; only cycles need the memo.
        if not isinstance(obj, tuple):
            super().memoize(obj)

    def _describe(self, obj: Any) -> Any:
        module = obj if isinstance(obj, ModuleType) else sys.modules.get(obj.__module__)
        name = getattr(obj, "__qualname__", obj.__name__)
        file = getattr(module, "__file__", None) or ""
        library = getattr(module, "__name__", "").partition(".")[0]
        installed = library in sys.builtin_module_names or file.startswith(
            (*_INSTALLED, str(_PACKAGE))
        )
        # A script may run under an installed launcher, and a closure holds more than its name.
        if installed and library != "__main__" and "<" not in name:
            return [library, name, str(getattr(sys.modules[library], "__version__", None))]
        if id(obj) in self.users_code:
            return name
        self.users_code[id(obj)] = obj
        if isinstance(obj, FunctionType):
            cells = [cell.cell_contents for cell in obj.__closure__ or ()]
            used = {
                key: obj.__globals__[key] for key in _names(obj.__code__) if key in obj.__globals__
            }
            return [obj.__code__, obj.__defaults__, obj.__kwdefaults__, cells, used]
        source = Path(file).read_bytes() if Path(file).is_file() else None
        if isinstance(obj, ModuleType):
            return [name, source]
        # An estimator's settings are its parameters, so the text of its module is the rest.
        # A class from a notebook has no such text, and is known by its attributes.
        if source is not None:
            return [name, obj.__bases__, source]
        return [name, obj.__bases__, _attributes(obj)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _attributes(cls: type) -> dict[str, Any]:
    unwrapped = {
        name: getattr(value, "fget", getattr(value, "__func__", value))
        for name, value in vars(cls).items()
    }
    return {
        name: value
        for name, value in unwrapped.items()
        if isinstance(value, FunctionType)
        or not (name.startswith(("__", "_abc")) or hasattr(value, "__get__"))
    }
