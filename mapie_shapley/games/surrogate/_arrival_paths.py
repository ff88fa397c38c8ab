"""Allocating a product over players with one integral in one dimension.

A random order is the same as independent arrival times. At each moment player ``j`` is present
with some chance ``p_j``, and its value is the integral of ``dE[v]/dp_j`` along that path. For
a product over players, the expectation is again a product. ``E[v]`` is Owen's (1972) multilinear
extension of the game ``v``.

``k(., T)`` is the kernel with one coalition ``T`` held fixed: a game, called a *section*.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ..._coalitions import Bools, Floats, batches
from .._priorities import Priorities
from ._kernel import LEAST_EXPONENT, Term

_STEP = 0.45  # between nodes, in the logarithm of time
_EDGE = 1e-12  # keeps chances off 0 and 1, where a noise term's logarithm is infinite
_BLOCK_CELLS = 2**17  # numbers in one temporary array, which then stays in the processor's cache
# A player whose weight is this much smaller than another's all but surely arrives before it.
_WIDEST_LOG_GAP = 18.0


@dataclass(frozen=True)
class ArrivalPath:
    """At each node of the quadrature: each player's chance of ``presence``, and ``steps``, which is
    ``dp_j`` times the node's weight. Both have the shape (rows or 1, nodes, players)."""

    presence: Floats
    steps: Floats


def arrival_path(priorities: Priorities, *, by_row: bool = False) -> ArrivalPath:
    """Levels arrive one after the other; within one, ``p_j = t ** weight_j``.

    With ``by_row``, no row's quadrature depends on the rows beside it.
    """
    presence, steps = [], []
    for level in np.unique(priorities.levels):
        arriving = priorities.levels == level
        weights = priorities.weights[arriving]
        if not by_row and (weights == weights[0]).all():
            chance, step = _gauss_nodes(arriving.sum(axis=1).max())
        else:
            chance, step = _logarithmic_nodes(priorities.weights, arriving)
        has_arrived = priorities.levels < level
        presence.append(np.where(arriving[:, None], chance, has_arrived[:, None]))
        steps.append(step * arriving[:, None])
    return ArrivalPath(np.hstack(presence).clip(_EDGE, 1 - _EDGE), np.hstack(steps))


def _gauss_nodes(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1], for ``count`` players of equal weight.

    The integrand is then a polynomial, for which ``count // 2 + 1`` nodes are exact. With many
    players fewer will do: its narrowest peak needs a number that grows as the root of its degree.
    """
    nodes, masses = roots_legendre(min(count // 2 + 1, int(3 * count**0.5) + 8))
    return (nodes[None, :, None] + 1) / 2, masses[None, :, None] / 2


def _logarithmic_nodes(weights: Floats, arriving: Bools) -> tuple[Floats, Floats]:
    """The presence and the steps for unequal weights ``w``, by the trapezoidal rule.

    With ``t = exp(-u)``, the presence is ``exp(-w u)``. Even steps in ``log(u)`` resolve weights of
    any size, and each step then changes the presence by ``w u exp(-w u)`` times its length.
    """
    largest = np.where(arriving, weights, weights.min()).max(axis=1, keepdims=True)
    logs = np.log(np.where(arriving, weights, largest)) - np.log(largest)
    # Narrow the gaps between the weights that are wider than matters, which saves nodes.
    order = np.argsort(-logs, axis=1)
    gaps = np.diff(np.take_along_axis(logs, order, axis=1), axis=1, prepend=0.0)
    np.put_along_axis(logs, order, np.maximum(gaps, -_WIDEST_LOG_GAP).cumsum(axis=1), axis=1)
    # From where all players are all but surely present, to where even the lightest is absent.
    times = np.arange(np.log(1e-5 / weights.shape[1]), np.log(30) - logs.min() + _STEP, _STEP)
    rates = np.exp(np.minimum(times[:, None] + logs[:, None], 5.0))  # w u; beyond e**5, absent
    return np.exp(-rates), _STEP * rates * np.exp(-rates)


def _sections(term: Term, members: Floats, path: ArrivalPath) -> tuple[Floats, Floats, Floats]:
    """The mean of ``k(., T)`` at each node, of shape (rows, nodes, coalitions), and the rates
    at which a player who is outside or inside ``T`` changes its logarithm."""
    absent, present = term.factors()[:, :, None, None]
    # Each player's mean factor. The first axis says whether it is outside or inside T.
    means = absent + (present - absent) * path.presence
    outside, inside = (present - absent) / means * path.steps
    logs = np.log(means)
    # The product of those factors for every T, as a matrix product of their logarithms.
    sections = (logs[1] - logs[0]).reshape(-1, members.shape[1]) @ members.T
    sections += logs[0].sum(axis=2).reshape(-1, 1) + term.offset
    np.exp(np.maximum(sections, LEAST_EXPONENT, out=sections), out=sections)
    return sections.reshape(*path.presence.shape[:2], -1), outside, inside


def allocate_sections(terms: list[Term], members: Floats, path: ArrivalPath) -> Floats:
    """Shape (coalitions, players): the allocation of each game ``k(., T)``, along one path."""
    result = np.zeros(members.shape)
    for term in terms:
        (sections,), (outside,), (inside,) = _sections(term, members, path)
        result += np.where(members, sections.T @ inside, sections.T @ outside)
    return result


def allocate_sums(
    terms: list[Term], members: Floats, path: ArrivalPath, coefficients: Floats
) -> Floats:
    """Shape (rows, players): each row's sum of sections, allocated along its own path."""
    result = np.zeros((coefficients.shape[1], members.shape[1]))
    for term in terms:
        sections, outside, inside = _sections(term, members, path)
        sections = sections * coefficients.T[:, None]
        # (rows, nodes, players): the sums over the coalitions with each player, and without it.
        within = sections.reshape(-1, len(members)) @ members
        within = within.reshape(len(result), -1, result.shape[1])
        without = sections.sum(axis=2, keepdims=True) - within
        result += (within * inside + without * outside).sum(axis=1)
    return result


def prior_variance(terms: list[Term], path: ArrivalPath) -> Floats:
    """Shape (players,): the variance of the allocation before any coalition is seen.

    It allocates the kernel in both of its coalitions, so it is a sum over pairs of nodes. With the
    chances ``p`` and ``q`` there, a player's mean factor is ``neither + (one - neither) (p + q) +
    cross p q``. Its derivative by both is ``cross``, and the other players' factors stay.
    """
    (presence,), (steps,) = path.presence, path.steps
    variance = np.zeros(presence.shape[1])
    for term in terms:
        (neither, one), (_, both) = term.factors()
        cross = neither - 2 * one + both
        for part in batches(len(presence), _BLOCK_CELLS // presence.size):
            chance = presence[part, None]
            means = neither + (one - neither) * (chance + presence) + cross * chance * presence
            whole = np.exp(term.offset + np.log(means).sum(axis=2, keepdims=True))
            variance += cross * (steps[part] * (whole / means * steps).sum(axis=1)).sum(axis=0)
    return variance
