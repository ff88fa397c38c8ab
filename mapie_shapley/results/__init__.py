"""From an allocation and its rows to a ``shap.Explanation``, and to a file and back."""

from ._explanation import build_explanation
from ._file import load, save

__all__ = ["build_explanation", "load", "save"]
