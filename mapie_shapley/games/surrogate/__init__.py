"""The default estimator: a Gaussian process is fitted to some coalitions, and is allocated."""

from ._surrogate import MAX_MODELLED, Surrogate, check_players, default_budget

__all__ = ["MAX_MODELLED", "Surrogate", "check_players", "default_budget"]
