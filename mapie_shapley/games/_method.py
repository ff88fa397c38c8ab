"""What every method of allocation takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from .._coalitions import Floats
from ._game import Game
from ._weights import WeightSystem

# Above this ratio of error to attribution, ranks and signs are not to be trusted.
_MOSTLY_NOISE = 0.5


@dataclass(frozen=True)
class Allocation:
    """The result of :func:`allocate`.

    Attributes
    ----------
    values : ndarray of shape (rows, players)
        What each player gets.
    standard_errors : ndarray of shape (rows, players)
        Zero when exact.
    base_values : ndarray of shape (rows,)
        The value of the empty coalition.
    n_coalitions : int
        The distinct coalitions that the result rests on.
    converged : bool
        False when a tolerance was missed or the estimate is mostly noise.
    """

    values: Floats
    standard_errors: Floats
    base_values: Floats
    n_coalitions: int
    converged: bool


@dataclass(frozen=True)
class Estimate:
    """A method's answer. ``doubt`` says why it should not be trusted, and what to raise."""

    values: Floats
    standard_errors: Floats
    n_coalitions: int
    doubt: str | None = None


class Method(ABC):
    @abstractmethod
    def _check(self, n_players: int, system: WeightSystem) -> None:
        """Raise if the method cannot do this job. Evaluates nothing."""

    @abstractmethod
    def _estimate(self, game: Game, system: WeightSystem, seed: int) -> Estimate: ...

    def _is_exact(self, n_players: int) -> bool:
        return False

    def _coalitions_per_row(self, n_players: int, system: WeightSystem) -> int | None:
        """At most how many are read, if a row's result does not depend on the other rows."""
        return 2**n_players if self._is_exact(n_players) else None


def relative_error(values: Floats, standard_errors: Floats) -> float:
    """The root-mean-square standard error over the root-mean-square attribution."""
    error, size = np.linalg.norm(standard_errors), np.linalg.norm(values)
    return float(error / size) if size > 0 else (np.inf if error > 0 else 0.0)


def doubt_about(error: float, tolerance: float | None, remedy: str) -> str | None:
    finding = f"its standard errors are {error:.1%} of its attributions (root mean square)"
    if tolerance is not None and error > tolerance:
        return f"The estimate did not reach `tolerance={tolerance}`: {finding}. {remedy}"
    if error > _MOSTLY_NOISE:
        return f"The estimate is mostly noise: {finding}. {remedy}"
    return None
