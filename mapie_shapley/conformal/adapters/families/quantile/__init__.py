"""Conformalized quantile regression, with one split or with folds."""

from ._cross import CrossQuantileAdapter
from ._direct import DirectQuantileAdapter
from ._plain import QuantileAdapter, quantile_channels

__all__ = ["CrossQuantileAdapter", "DirectQuantileAdapter", "QuantileAdapter", "quantile_channels"]
