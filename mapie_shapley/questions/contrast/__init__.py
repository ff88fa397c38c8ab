"""Why a row or a batch is less certain than others. It asks the user's predictor: no refits."""

from ._contrast import Contrast
from ._row_context import NothingToContrast

__all__ = ["Contrast", "NothingToContrast"]
