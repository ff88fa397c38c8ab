"""SHAP, imported late and ready for results that have a name."""

import importlib
import sys
import threading
from contextlib import suppress
from functools import cache, wraps
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from .._logging import Attempt

if TYPE_CHECKING:
    from shap._explanation import OpHistoryItem


@cache
def import_shap() -> ModuleType:
    """SHAP takes seconds to import, so it waits until a result is built.

    It keeps the errors of its optional imports for good, and with them every frame on the stack.
    A thread of its own has none of the caller's frames.
    """
    if "shap" not in sys.modules:
        thread = threading.Thread(target=_try_import)
        with suppress(RuntimeError):  # no thread can be started here
            thread.start()
            thread.join()
    shap = importlib.import_module("shap")
    try:  # whether this version has the fault
        shap.Explanation(np.ones(2), output_names="name")
    except IndexError:
        _allow_named_vectors(sys.modules[shap.Explanation.__module__])
    return shap


def first_step(shape: tuple[int, ...], n_splits: int | None) -> "OpHistoryItem":
    """The start of a result's history. It says how many splits the result is a mean over, and
    mends SHAP wherever the result is unpickled.

    Besides its own fields, SHAP carries only the history through slices and pickles. This step
    selects everything, so SHAP's plots pass over it.
    """
    mend = _Mend()  # imports SHAP, so it comes first
    from shap._explanation import OpHistoryItem

    return OpHistoryItem("__getitem__", shape, args=(mend,), kwargs={"n_splits": n_splits})


class _Mend:
    """Stands in a result, so that a process which unpickles it calls ``import_shap``.

    Users' pickles name this class: keep it in this module.
    """

    def __init__(self) -> None:
        import_shap()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Mend, ()


def _try_import() -> None:
    with Attempt("importing SHAP"):  # the caller's own import raises the error again
        importlib.import_module("shap")


def _allow_named_vectors(module: Any) -> None:
    """SHAP fails on one-dimensional values with a string for a name, as in ``width[0].abs``.

    Each slice is a new plain Explanation, so a result cannot mend this for itself. Only calls
    that would raise get another answer: the one that SHAP gives without the name.
    """
    original = module.compute_output_dims

    @wraps(original)
    def compute_output_dims(values: Any, base_values: Any, data: Any, output_names: Any) -> Any:
        try:
            return original(values, base_values, data, output_names)
        except IndexError:
            if not isinstance(output_names, str):
                raise
            return original(values, None, data, None)

    module.compute_output_dims = compute_output_dims
