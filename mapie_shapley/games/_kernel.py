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

    Each term has an offset, a total decay (as arcsinh) and a total roughness (as a logarithm).
    The softmax of the players' relevance divides those totals. On top of that, each player may
    depart a little from its share of each term's decay and roughness.
    """

    def __init__(self, members: Floats, values: Floats) -> None:
        self._members, self._values = members, values
        n_players = members.shape[1]
        blocks = [  # (start, prior standard deviation)
            (_START_OFFSET, 3.0),
            (np.arcsinh(_START_DECAY), 1.0),
            (np.log(_START_ROUGHNESS), 1.5),
            (np.zeros(n_players), 1.0),
            (np.zeros(len(_START_DECAY) * n_players), 3.6 / n_players),
            (np.zeros(len(_START_ROUGHNESS) * n_players), 1.0),
        ]
        self.start = np.concatenate([start for start, _ in blocks])
        self._prior_deviation = np.concatenate([np.full(len(start), sd) for start, sd in blocks])
        self._edges = np.cumsum([len(start) for start, _ in blocks])[:-1]

    def unpack(self, point: Floats) -> tuple[list[Term], Floats, Floats]:
        """The terms, their total decays, and each player's share."""
        offsets, totals, roughness, relevance, own_decay, own_roughness = np.split(
            self.start + point * self._prior_deviation, self._edges
        )
        totals, share = np.sinh(totals), softmax(relevance)
        own_decay = own_decay.reshape(-1, len(share))
        decays = np.outer(totals, share) + own_decay
        roughness = np.exp(roughness[:, None] + own_roughness.reshape(-1, len(share))) * share
        # Decay tilts a term around its largest end, and a player's own around the middle.
        offsets = offsets + 2 * np.minimum(totals, 0) + own_decay.sum(axis=1)
        return [Term(*fields) for fields in zip_longest(offsets, decays, roughness)], totals, share

    def loss_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        terms, totals, share = self.unpack(point)
        parts: list[Floats] = []
        try:
            matrix = covariance(terms, self._members, parts)
            loss, slope = _negative_log_likelihood(matrix, self._values)
        except linalg.LinAlgError:  # sends the line search back
            return 1e10, point
        by_term = [self._slopes(term, part, slope) for term, part in zip(terms, parts, strict=True)]
        by_offset, by_decay, by_log_roughness = map(np.array, zip(*by_term, strict=True))
        by_log_roughness = by_log_roughness[: len(_START_ROUGHNESS)]
        by_log_share = totals @ by_decay * share + by_log_roughness.sum(axis=0)
        gradient = np.concatenate(
            [
                by_offset,
                (by_decay @ share + 2 * by_offset * (totals < 0)) * np.hypot(1, totals),
                by_log_roughness.sum(axis=1),
                by_log_share - share * by_log_share.sum(),
                (by_decay + by_offset[:, None]).ravel(),
                by_log_roughness.ravel(),
            ]
        )
        # The factor keeps the optimizer's first step short.
        loss += float(point @ point) / 2
        return 0.1 * loss, 0.1 * (gradient * self._prior_deviation + point)

    def _slopes(self, term: Term, part: Floats, slope: Floats) -> tuple[float, Floats, Floats]:
        """The loss's derivatives by a term's offset, decays and logarithms of roughness."""
        part *= np.diag(slope) if term.roughness is None else slope
        sums = part if term.roughness is None else part.sum(axis=1)
        by_decay = -2 * sums @ self._members
        if term.roughness is None:
            return sums.sum(), by_decay, np.zeros_like(by_decay)
        together = ((part @ self._members) * self._members).sum(axis=0)
        return sums.sum(), by_decay, (by_decay + 2 * together) * term.roughness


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
    return float(loss), slope / 2
