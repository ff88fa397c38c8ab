"""One page for colleagues, made from `Findings`. It knows nothing of explainers or games."""

from ._findings import (
    Change,
    Coverage,
    Dropping,
    Estimate,
    Findings,
    Group,
    Harm,
    Omitted,
    Row,
    Shift,
    Uncertainty,
)
from ._page import Report

__all__ = [
    "Change",
    "Coverage",
    "Dropping",
    "Estimate",
    "Findings",
    "Group",
    "Harm",
    "Omitted",
    "Report",
    "Row",
    "Shift",
    "Uncertainty",
]
