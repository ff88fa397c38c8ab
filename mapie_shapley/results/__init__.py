"""From an allocation and its rows to a ``shap.Explanation``, and to a file and back."""

from ._explanation import build_explanation
from ._file import load, save
from ._shap import import_shap

__all__ = ["build_explanation", "import_shap", "load", "save"]
