"""The paper's estimator: each player's mean marginal contribution over random orders."""

from ._sampling import PermutationSampling

__all__ = ["PermutationSampling"]
