"""One page for colleagues, made from `Findings`. It knows nothing of explainers or games."""

from ._findings import Estimate, Findings

__all__ = ["Estimate", "Findings"]
