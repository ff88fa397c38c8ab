"""What every method of allocation takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._coalitions import Bools, Floats
from ._attributions import Tally
from ._problem import Outline, Problem
from ._weight_systems import WeightSystem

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

    Examples
    --------
    >>> from mapie_shapley import Game, allocate
    >>> result = allocate(Game(lambda c: 10 + c @ [1.0, 2.0], 2))
    >>> result.base_values, result.values, result.n_coalitions
    (array([10.]), array([[1., 2.]]), 4)
    """

    values: Floats
    standard_errors: Floats
    base_values: Floats
    n_coalitions: int
    converged: bool


@dataclass(frozen=True)
class MethodResult:
    """A method's answer. ``warning`` says why not to trust it, and ``remedy`` what to raise."""

    tally: Tally
    count_coalitions: Callable[[], int]  # of the last split; counting them may take time
    warning: str | None = None
    remedy: str = ""


class Method(ABC):
    """A way to allocate: the base class of Exact, PermutationSampling and Surrogate."""

    @abstractmethod
    def _name(self, n_players: int) -> str:
        """The call that makes this method, with its defaults filled in."""

    @abstractmethod
    def _check(self, n_players: int, system: WeightSystem) -> None:
        """Raise if the method cannot do this job. Evaluates nothing."""

    @abstractmethod
    def _most_coalitions(self, outline: Outline) -> int:
        """The most that it evaluates in one split, not counting ``outline.fits_of_margins``."""

    @abstractmethod
    def _coalitions(
        self, outline: Outline, seed: int, player_names: Sequence[Hashable] | None
    ) -> list[Bools]:
        """The coalitions of each split, so that they can be fitted ahead. Evaluates nothing."""

    @abstractmethod
    def _seconds(self, outline: Outline, n_rows: int) -> float:
        """The method's own time on one core, without that of evaluating the game."""

    @abstractmethod
    def _estimate(self, problem: Problem) -> MethodResult: ...

    def _knows_its_coalitions(self, system: WeightSystem) -> bool:
        """False if they depend on the game's values, so that ``_coalitions`` is only a guess."""
        return True

    def _is_exact(self, n_players: int) -> bool:
        return False


def relative_error(values: Floats, error: float) -> float:
    """A root-mean-square error over the root-mean-square attribution."""
    size = root_mean_square(values)
    if size > 0:
        return error / size
    return np.inf if error > 0 else 0.0


def root_mean_square(values: Floats) -> float:
    return float(np.linalg.norm(values) / np.sqrt(max(values.size, 1)))


def convergence_warning(tally: Tally, error: float, tolerance: float | None) -> str | None:
    """A warning if the estimate missed its tolerance or is mostly noise, or else None.

    ``error`` is the relative error that the tolerance is held against.
    """
    finding = "its standard errors are {:.1%} of its attributions (root mean square)"
    if tolerance is not None and error > tolerance:
        return f"The estimate did not reach `tolerance={tolerance}`: {finding.format(error)}."
    if not tally.defined.any():
        return None
    noise, variance = tally.noise[tally.defined].mean(), tally.variance[tally.defined].mean()
    error = relative_error(tally.values[tally.defined], np.sqrt(noise))
    # More coalitions do not help against the differences between splits.
    if error > _MOSTLY_NOISE and noise > variance / 2:
        return f"The estimate is mostly noise: {finding.format(error)}."
    return None
