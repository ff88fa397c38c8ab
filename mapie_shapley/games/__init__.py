"""Cooperative games and their allocations. Knows nothing of MAPIE or SHAP.

A game gives each coalition ``A`` of players a value ``v(A)``, in each row. The *ends* are the empty
and the full coalition, and the *margins* are each player alone and left out. "The paper" is
Il Idrissi, Fernandes Machado, Gallic and Charpentier (2025), arXiv:2505.13118.
"""

from ._allocate import allocate
from ._attributions import Attributions
from ._auto import choose_strategy, fewest_fits
from ._dividends import dividends
from ._exact import Exact
from ._game import Game, RowsOf, game_within
from ._method import Allocation, Method
from ._problem import Games
from ._strategy import Strategy
from ._weight_systems import (
    OrderedShapley,
    ProportionalShapley,
    Shapley,
    WeightedShapley,
    WeightSystem,
    as_weight_system,
    can_sample,
)
from .permutation import PermutationSampling, check_sampling, draw_orders
from .surrogate import Surrogate

__all__ = [
    "Allocation",
    "Attributions",
    "Exact",
    "Game",
    "Games",
    "Method",
    "OrderedShapley",
    "PermutationSampling",
    "ProportionalShapley",
    "RowsOf",
    "Shapley",
    "Strategy",
    "Surrogate",
    "WeightSystem",
    "WeightedShapley",
    "allocate",
    "as_weight_system",
    "can_sample",
    "check_sampling",
    "choose_strategy",
    "dividends",
    "draw_orders",
    "fewest_fits",
    "game_within",
]
