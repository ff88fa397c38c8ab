"""Allocating a product over players with one integral in one dimension.

A random order is the same as independent arrival times. At each moment player ``j`` is present
with some chance ``p_j``, and its value is the integral of ``dE[v]/dp_j`` along that path. For
a product over players, the expectation is again a product.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from .._coalitions import Floats
from ._kernel import Term
from ._priorities import Priorities

_STEP = 0.45  # between nodes, in the logarithm of time
_EDGE = 1e-12
_SMALLEST_WEIGHT = 1e-9


@dataclass(frozen=True)
class Path:
    """Both have the shape (rows or 1, nodes, players); ``steps`` holds the quadrature weights."""

    presence: Floats
    steps: Floats


def arrival_path(priorities: Priorities) -> Path:
    """Levels arrive one after the other; within one, ``p_j = t ** weight_j``."""
    presence, steps = [], []
    for level in np.unique(priorities.levels):
        arriving = (priorities.levels == level)[:, None]
        weights = np.where(arriving, priorities.weights[:, None], 0.0)
        chance, step = _nodes(weights)
        presence.append(np.where(arriving, chance, (priorities.levels < level)[:, None]))
        steps.append(step * arriving)
    return Path(np.hstack(presence).clip(_EDGE, 1 - _EDGE), np.hstack(steps))


def _nodes(weights: Floats) -> tuple[Floats, Floats]:
    largest = weights.max(axis=2, keepdims=True)
    weights = np.where(weights > 0, weights / np.where(largest > 0, largest, 1), 0.0)
    count = np.count_nonzero(weights, axis=2).max()
    if np.isin(weights, (0, 1)).all():  # a polynomial, which Gauss's rule integrates exactly
        nodes, masses = roots_legendre(count // 2 + 1)
        return (nodes[None, :, None] + 1) / 2, masses[None, :, None] / 2
    # With t = exp(-u), weights of any size are resolved by even steps in log(u).
    weights = np.where(weights > 0, np.maximum(weights, _SMALLEST_WEIGHT), 1.0)
    first, last = np.log(1e-5 / count), np.log(14 / weights.min())
    rates = np.exp(np.arange(first, last + _STEP, _STEP))[:, None] * weights
    return np.exp(-rates), _STEP * rates * np.exp(-rates)


def _sections(term: Term, members: Floats, path: Path) -> tuple[Floats, Floats, Floats]:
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


def allocate_sections(terms: list[Term], members: Floats, path: Path) -> Floats:
    """Shape (coalitions, players): the allocation of each game ``k(., T)``, along one path."""
    result = np.zeros(members.shape)
    for term in terms:
        (sections,), (outside,), (inside,) = _sections(term, members, path)
        result += np.where(members, sections.T @ inside, sections.T @ outside)
    return result


def allocate_sums(terms: list[Term], members: Floats, path: Path, coefficients: Floats) -> Floats:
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


def prior_variance(terms: list[Term], path: Path) -> Floats:
    """Shape (players,): the variance of the allocation before any coalition is seen."""
    (presence,), (steps,) = path.presence, path.steps
    variance = np.zeros(presence.shape[1])
    for term in terms:
        (neither, one), (_, both) = term.factors()
        cross = neither - 2 * one + both
        for chance, step in zip(presence, steps, strict=True):
            means = neither + (one - neither) * (chance + presence) + cross * chance * presence
            whole = np.exp(term.offset + np.log(means).sum(axis=1, keepdims=True))
            variance += step * cross * (whole / means * steps).sum(axis=0)
    return variance
