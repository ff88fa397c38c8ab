"""The paper's estimator: each player's mean marginal contribution over random orders."""

from ._order_mean import most_coalitions_met
from ._orders import check_sampling, draw_orders
from ._sampling import PermutationSampling, most_orders

__all__ = [
    "PermutationSampling",
    "check_sampling",
    "draw_orders",
    "most_coalitions_met",
    "most_orders",
]
