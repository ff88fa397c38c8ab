"""The default estimator: a Gaussian process is fitted to some coalitions, and is allocated."""

from ._surrogate import Surrogate, check_players, default_budget

__all__ = ["Surrogate", "check_players", "default_budget"]
