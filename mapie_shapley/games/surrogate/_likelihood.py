"""The search for the kernel under which some values of a game are most probable.

It maximizes the marginal likelihood (Rasmussen and Williams, 2006, section 5.4) under normal
priors. ``_kernel.py`` has the terms, and says what their offset, decay and roughness are.
"""

from collections.abc import Sequence
from itertools import chain, count, zip_longest

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.special import softmax

from ..._coalitions import Floats
from .._problem import OnProgress
from ._cost import MAX_EVALUATIONS
from ._kernel import WHOLE, CovarianceLayout, Piece, Term

# Where the search starts: a nearly additive term, one of interactions, one for small
# coalitions, then noise everywhere and noise in small coalitions. Totals over all players.
_START_OFFSET = np.array([0.0, -2.0, -1.0, -5.0, -3.0])
_START_DECAY = np.array([0.0, 1.0, 5.0, 0.0, 4.0])
_START_ROUGHNESS = np.array([0.5, 4.0, 6.0])
_START_OWN = -2.0  # the offset of a split's own smooth term against the common one
# Each row's scale is drawn towards that of all rows. Otherwise rows that are constant over part
# of the game, as set sizes are, drive the variance there to zero, whatever it costs the others.
_POOLING = 1.0


def learn_kernel(
    members: Floats, values: Floats, blocks: Sequence[slice], report: OnProgress
) -> list[Term]:
    """The most probable kernel for ``values`` (coalitions, rows), each row with its own scale."""
    likelihood = _Likelihood(members, values, blocks)
    if not values.size:
        return likelihood.unpack(np.zeros(len(likelihood.start)))[0]
    evaluations = count(1)

    def loss_and_gradient(point: Floats) -> tuple[float, Floats]:
        report(min(next(evaluations) / MAX_EVALUATIONS, 1))
        return likelihood.loss_and_gradient(point)

    result = minimize(
        loss_and_gradient,
        np.zeros(len(likelihood.start)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-4, 4)] * len(likelihood.start),  # in prior standard deviations
        options={"maxfun": MAX_EVALUATIONS},
    )
    return likelihood.unpack(result.x)[0]


class _Likelihood:
    """The marginal likelihood of some values, as a function of the kernel's parameters.

    A point is each parameter's distance from its start, in prior standard deviations.

    Each term has an offset, a total decay (as arcsinh) and a total roughness (as a logarithm).
    The softmax of the players' relevance divides those totals. On top of that, each player may
    depart a little from its share of each term's decay and roughness.
    """

    def __init__(self, members: Floats, values: Floats, blocks: Sequence[slice] = WHOLE) -> None:
        self._members, self._values = members, values
        self._layout = CovarianceLayout(members, blocks)
        # With several splits, each common term is followed by a copy that is each split's own.
        n_players, copies = members.shape[1], min(len(blocks), 2)
        self._own = np.tile(np.arange(copies), len(_START_OFFSET)) > 0
        offsets, decays, roughness = (
            np.repeat(start, copies) for start in (_START_OFFSET, _START_DECAY, _START_ROUGHNESS)
        )
        self._n_smooth = len(roughness)
        offsets[: self._n_smooth] += _START_OWN * self._own[: self._n_smooth]
        priors = [  # (start, standard deviation)
            (offsets, 3.0),
            (np.arcsinh(decays), 1.0),
            (np.log(roughness), 1.5),
            (np.zeros(n_players), 1.0),  # the players' relevance
            (np.zeros(len(decays) * n_players), 3.6 / n_players),  # their departures in decay
            (np.zeros(len(roughness) * n_players), 1.0),  # and in the logarithm of roughness
        ]
        self.start = np.concatenate([start for start, _ in priors])
        self._prior_deviation = np.concatenate([np.full(len(start), sd) for start, sd in priors])
        self._edges = np.cumsum([len(start) for start, _ in priors])[:-1]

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
        # The noise terms come last, and get None for their roughness.
        fields = zip_longest(offsets, decays, roughness, self._own)
        return [Term(*field) for field in fields], totals, share

    def loss_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """The negative logarithm of the likelihood times the prior, and its gradient."""
        terms, totals, share = self.unpack(point)
        pieces = [list(self._layout.pieces(term)) for term in terms]
        try:
            matrix = self._layout.assemble(chain.from_iterable(pieces))
            loss, slope = _negative_log_likelihood(matrix, self._values)
        except linalg.LinAlgError:  # sends the line search back
            return 1e10, point
        by_term = [self._slopes(term, own, slope) for term, own in zip(terms, pieces, strict=True)]
        by_offset, by_decay, by_log_roughness = map(np.array, zip(*by_term, strict=True))
        by_log_roughness = by_log_roughness[: self._n_smooth]
        # The chain rule through `unpack`, in the order of its parameters. `by_x` is d loss / d x.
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
        loss += float(point @ point) / 2  # the prior
        # The factor keeps the optimizer's first step short.
        return 0.1 * loss, 0.1 * (gradient * self._prior_deviation + point)

    def _slopes(
        self, term: Term, pieces: list[Piece], slope: Floats
    ) -> tuple[float, Floats, Floats]:
        """The loss's derivatives by a term's offset, decays and logarithms of roughness.

        ``slope`` has those by each entry of the covariance. An entry is an exponential, so each
        derivative sums ``slope * piece`` times that of the exponent: 1, ``-(S_j + T_j)`` and
        ``-roughness_j (S_j + T_j - 2 S_j T_j)``. The matrix is symmetric, so ``S_j`` and ``T_j``
        add alike. It overwrites ``pieces``.
        """
        by_offset = 0.0
        by_decay, together = np.zeros((2, self._members.shape[1]))  # `together` sums S_j T_j
        for index, piece in pieces:
            left = self._members[index[0]]
            piece *= slope[index]
            sums = piece if term.roughness is None else piece.sum(axis=1)
            by_offset += sums.sum()
            by_decay -= 2 * sums @ left
            if term.roughness is not None:
                together += (piece @ self._members[index[1]] * left).sum(axis=0)
        if term.roughness is None:
            return by_offset, by_decay, together
        return by_offset, by_decay, (by_decay + 2 * together) * term.roughness


def _negative_log_likelihood(matrix: Floats, values: Floats) -> tuple[float, Floats]:
    """Its mean over the rows, and its derivative by each entry of the covariance ``matrix``.

    For ``n`` values ``y`` and the matrix ``K``, let ``c = inverse(K) y``. A row's most probable
    squared scale is ``s = y' c / n``. Then the loss is ``(n log s + log det K) / 2`` plus a
    constant, and its derivative ``(inverse(K) - c c' / s) / 2``. ``_POOLING`` adds to each ``s``.
    """
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    coefficients = linalg.cho_solve((factor, True), values, check_finite=False)
    variances = (coefficients * values).mean(axis=0)
    variances += _POOLING * variances.mean()
    loss = len(values) * np.log(variances).mean() / 2 + np.log(np.diag(factor)).sum()
    half = linalg.lapack.dpotri(factor, lower=1, overwrite_c=1)[0]  # inverse(K)'s lower triangle
    slope = half + half.T
    np.fill_diagonal(slope, np.diag(half))
    coefficients *= np.sqrt((1 / variances + _POOLING * (1 / variances).mean()) / len(variances))
    slope -= coefficients @ coefficients.T
    return float(loss), slope / 2
