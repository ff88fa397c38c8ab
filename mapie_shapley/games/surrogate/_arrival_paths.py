"""Allocating a product over players with one integral in one dimension.

A random order is the same as independent arrival times. At each moment player ``j`` is present
with some chance ``p_j``, and its value is the integral of ``dE[v]/dp_j`` along that path. For
a product over players, the expectation is again a product.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ..._coalitions import Bools, Floats, batches
from .._priorities import Priorities
from ._kernel import Term

_STEP = 0.45  # between nodes, in the logarithm of time
_EDGE = 1e-12
_BLOCK_CELLS = 2**17
# A player whose weight is this much smaller than another's all but surely arrives before it.
_WIDEST_LOG_GAP = 18.0


@dataclass(frozen=True)
class ArrivalPath:
    """Both have the shape (rows or 1, nodes, players); ``steps`` holds the quadrature weights."""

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
        presence.append(np.where(arriving[:, None], chance, (priorities.levels < level)[:, None]))
        steps.append(step * arriving[:, None])
    return ArrivalPath(np.hstack(presence).clip(_EDGE, 1 - _EDGE), np.hstack(steps))


def _gauss_nodes(count: int) -> tuple[Floats, Floats]:
    """For equal weights the integrand is a polynomial. Its narrowest peak needs a number of
    nodes that grows as the root of its degree."""
    nodes, masses = roots_legendre(min(count // 2 + 1, int(3 * count**0.5) + 8))
    return (nodes[None, :, None] + 1) / 2, masses[None, :, None] / 2


def _logarithmic_nodes(weights: Floats, arriving: Bools) -> tuple[Floats, Floats]:
    """With t = exp(-u), weights of any size are resolved by even steps in log(u)."""
    largest = np.where(arriving, weights, weights.min()).max(axis=1, keepdims=True)
    logs = np.log(np.where(arriving, weights, largest)) - np.log(largest)
    order = np.argsort(-logs, axis=1)
    gaps = np.diff(np.take_along_axis(logs, order, axis=1), axis=1, prepend=0.0)
    np.put_along_axis(logs, order, np.maximum(gaps, -_WIDEST_LOG_GAP).cumsum(axis=1), axis=1)
    times = np.arange(np.log(1e-5 / weights.shape[1]), np.log(30) - logs.min() + _STEP, _STEP)
    rates = np.exp(np.minimum(times[:, None] + logs[:, None], 5.0))
    return np.exp(-rates), _STEP * rates * np.exp(-rates)


def _sections(term: Term, members: Floats, path: ArrivalPath) -> tuple[Floats, Floats, Floats]:
    """The mean of ``k(., T)`` at each node, of shape (rows, nodes, coalitions), and the rates
    at which a player who is outside or inside ``T`` changes its logarithm."""
    absent, present = term.factors()[:, :, None, None]
    means = absent + (present - absent) * path.presence
    outside, inside = (present - absent) / means * path.steps
    logs = np.log(means)
    sections = (logs[1] - logs[0]).reshape(-1, members.shape[1]) @ members.T
    sections += logs[0].sum(axis=2).reshape(-1, 1) + term.offset
    np.exp(np.maximum(sections, -200, out=sections), out=sections)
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
        within = (sections.reshape(-1, len(members)) @ members).reshape(
            len(result), -1, result.shape[1]
        )
        result += (within * inside + (sections.sum(axis=2, keepdims=True) - within) * outside).sum(
            1
        )
    return result


def prior_variance(terms: list[Term], path: ArrivalPath) -> Floats:
    """Shape (players,): the variance of the allocation before any coalition is seen."""
    (presence,), (steps,) = path.presence, path.steps
    variance = np.zeros(presence.shape[1])
    for term in terms:
        (neither, one), (_, both) = term.factors()
        cross = neither - 2 * one + both
        for lot in batches(len(presence), _BLOCK_CELLS // presence.size):
            chance = presence[lot, None]
            means = neither + (one - neither) * (chance + presence) + cross * chance * presence
            whole = np.exp(term.offset + np.log(means).sum(axis=2, keepdims=True))
            variance += cross * (steps[lot] * (whole / means * steps).sum(axis=1)).sum(axis=0)
    return variance
