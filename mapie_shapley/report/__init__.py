"""One page for colleagues, made from `Findings`. It knows nothing of explainers or games."""

from ._findings import Estimate, Findings
from ._page import Report

__all__ = ["Estimate", "Findings", "Report"]
