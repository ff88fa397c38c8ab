"""The surrogate's covariance between coalitions, and how it is learnt.

The kernel is a sum of terms, each a product over players::

    exp(offset - sum_j decay_j (S_j + T_j) - sum_j roughness_j [S_j != T_j])

`roughness` says how much a player changes the value. `decay` lets a term fade as players
join, because a feature adds much to a small coalition and little to a large one. Terms of
infinite roughness are noise. Products are what can be allocated in closed form.
"""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import softmax

from .._coalitions import Floats

_LEVEL_VARIANCE = 10.0  # of the constant that every coalition shares, in standardized units
_JITTER = 1e-7
# Where the search starts: a nearly additive term, one of interactions, one for small
# coalitions, then noise everywhere and noise in small coalitions. Totals over all players.
_START_OFFSET = np.array([0.0, -2.0, -1.0, -5.0, -3.0])
_START_DECAY = np.array([0.0, 1.0, 5.0, 0.0, 4.0])
_START_ROUGHNESS = np.array([0.5, 4.0, 6.0])
_MAX_EVALUATIONS = 40


@dataclass(frozen=True)
class Term:
    offset: float
    decay: Floats
    roughness: Floats | None  # None: noise, which no two coalitions share

    def amplitude(self, members: Floats) -> Floats:
        """The logarithm of the standard deviation at each coalition."""
        return self.offset / 2 - members @ self.decay

    def matrix(self, members: Floats) -> Floats:
        assert self.roughness is not None
        edge = self.amplitude(members) - members @ self.roughness
        result = (members * (2 * self.roughness)) @ members.T
        result += edge
        result += edge[:, None]
        return np.exp(np.maximum(result, -200, out=result), out=result)

    def factors(self) -> Floats:
        """Shape (2, 2, players): each player's factor when it is absent or present in S and T."""
        fade = np.exp(-self.decay)
        mixed = fade * (0.0 if self.roughness is None else np.exp(-self.roughness))
        return np.array([[np.ones_like(fade), mixed], [mixed, fade**2]])


def covariance(terms: list[Term], members: Floats, keep: list[Floats] | None = None) -> Floats:
    """``keep`` collects each term's part: a matrix, or the diagonal for noise."""
    total = np.full((len(members), len(members)), _LEVEL_VARIANCE)
    diagonal = np.einsum("ii->i", total)
    for term in terms:
        if term.roughness is None:
            part = np.exp(2 * term.amplitude(members))
            diagonal += part
        else:
            part = term.matrix(members)
            total += part
        if keep is not None:
            keep.append(part)
    diagonal *= 1 + 1e-11
    diagonal += _JITTER
    return total


def learn_kernel(members: Floats, values: Floats) -> list[Term]:
    """The most probable kernel for ``values`` (coalitions, rows), each row with its own scale."""
    search = _Search(members, values)
    result = minimize(
        search.loss_and_gradient,
        np.zeros(len(search.start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-4, 4)] * len(search.start),
        options={"maxfun": _MAX_EVALUATIONS},
    )
    return search.unpack(result.x)[0]


class _Search:
    """A point is each parameter's distance from its start, in prior standard deviations.

    The parameters are each term's offset, total decay (as arcsinh) and total roughness (as a
    logarithm), and each player's relevance, whose softmax divides those totals.
    """

    def __init__(self, members: Floats, values: Floats) -> None:
        self._members, self._values = members, values
        blocks = [_START_OFFSET, np.arcsinh(_START_DECAY), np.log(_START_ROUGHNESS)]
        lengths = [*map(len, blocks), members.shape[1]]
        self.start = np.concatenate([*blocks, np.zeros(members.shape[1])])
        self._prior_deviation = np.repeat([3.0, 1.0, 1.5, 1.0], lengths)
        self._edges = np.cumsum(lengths)[:-1]

    def unpack(self, point: Floats) -> tuple[list[Term], Floats, Floats]:
        """The terms, their total decays, and each player's share."""
        offsets, decays, roughness, relevance = np.split(
            self.start + point * self._prior_deviation, self._edges
        )
        decays, share = np.sinh(decays), softmax(relevance)
        # A term that grows with the coalition has its offset at the full one, and cannot overflow.
        offsets = offsets + 2 * np.minimum(decays, 0)
        terms = [
            Term(offset, decay * share, None if rough is None else np.exp(rough) * share)
            for offset, decay, rough in zip_longest(offsets, decays, roughness)
        ]
        return terms, decays, share

    def loss_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        terms, decays, share = self.unpack(point)
        parts: list[Floats] = []
        try:
            loss, slope = _negative_log_likelihood(
                covariance(terms, self._members, parts), self._values
            )
        except linalg.LinAlgError:  # sends the line search back
            return 1e10, point
        by_offset, by_decay, by_roughness = [], [], []
        by_log_share = np.zeros(len(share))
        for term, part, decay in zip(terms, parts, decays, strict=True):
            part *= np.diag(slope) if term.roughness is None else slope
            totals = part if term.roughness is None else part.sum(axis=1)
            by_fading = -2 * totals @ self._members
            by_offset.append(totals.sum())
            by_total = by_fading @ share + 2 * totals.sum() * (decay < 0)
            by_decay.append(by_total * np.hypot(1, decay))
            by_log_share += by_fading * term.decay
            if term.roughness is not None:
                together = ((part @ self._members) * self._members).sum(axis=0)
                by_log_roughness = (by_fading + 2 * together) * term.roughness
                by_roughness.append(by_log_roughness.sum())
                by_log_share += by_log_roughness
        by_relevance = by_log_share - share * by_log_share.sum()
        gradient = np.concatenate([by_offset, by_decay, by_roughness, by_relevance])
        # The factor keeps the optimizer's first step short.
        return 0.1 * (loss + point @ point / 2), 0.1 * (gradient * self._prior_deviation + point)


def _negative_log_likelihood(matrix: Floats, values: Floats) -> tuple[float, Floats]:
    """Its mean over the rows, and its derivative by each entry of the covariance ``matrix``."""
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    coefficients = linalg.cho_solve((factor, True), values, check_finite=False)
    variances = (coefficients * values).mean(axis=0)
    loss = len(values) * np.log(variances).mean() / 2 + np.log(np.diag(factor)).sum()
    half = linalg.lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    slope = half + half.T
    np.fill_diagonal(slope, np.diag(half))
    coefficients /= np.sqrt(variances * len(variances))
    slope -= coefficients @ coefficients.T
    return loss, slope / 2
