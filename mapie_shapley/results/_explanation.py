"""A ``shap.Explanation`` in the layout that all of SHAP's plots can draw."""

import importlib
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .._coalitions import Floats

if TYPE_CHECKING:
    import shap


def build_explanation(
    values: Floats,
    base_values: Floats,
    errors: Floats,
    margins: Floats | None,
    *,
    data: Floats,
    display_data: np.ndarray,
    feature_names: Sequence[str],
    output_name: str,
) -> "shap.Explanation":
    """``margins`` is the half-width of the 95% limits, or None for a result without limits."""
    return import_shap().Explanation(
        values,
        base_values=base_values,
        data=data,
        display_data=display_data,
        feature_names=list(feature_names),
        output_names=str(output_name),
        error_std=errors,
        lower_bounds=None if margins is None else values - margins,
        upper_bounds=None if margins is None else values + margins,
    )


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
    return importlib.import_module("shap")


def _try_import() -> None:
    with suppress(Exception):  # the caller's own import raises it again
        importlib.import_module("shap")
