"""SHAP, imported late and ready for results that have a name."""

import importlib
import sys
import threading
from contextlib import suppress
from functools import cache, wraps
from types import ModuleType
from typing import Any

import numpy as np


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
    try:
        shap.Explanation(np.ones(2), output_names="name")
    except IndexError:
        _allow_named_vectors(sys.modules[shap.Explanation.__module__])
    return shap


def _try_import() -> None:
    with suppress(Exception):  # the caller's own import raises it again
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
