"""What do I show my colleagues? The answers to the other questions, gathered for one page."""

from ._report import report
from ._rows import row_labels

__all__ = ["report", "row_labels"]
