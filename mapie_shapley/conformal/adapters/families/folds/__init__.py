"""Predictors that conformalize on folds or resamples, and their short cut for least squares."""

from ._base import FoldAdapter, FoldRegression
from ._cross import CrossAdapter
from ._unscored_rows import leaving_unscored

__all__ = ["CrossAdapter", "FoldAdapter", "FoldRegression", "leaving_unscored"]
