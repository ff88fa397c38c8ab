"""The surrogate's covariance between coalitions, and how it is learnt.

The kernel is a sum of terms, each a product over players::

    exp(offset - sum_j decay_j (S_j + T_j) - sum_j roughness_j [S_j != T_j])

`roughness` says how much a player changes the value. `decay` lets a term fade as players
join, because a feature adds much to a small coalition and little to a large one. Terms of
infinite roughness are noise. Products are what can be allocated in closed form.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from .._coalitions import Floats

_LEVEL_VARIANCE = 10.0  # of the constant that every coalition shares, in standardized units
_JITTER = 1e-7
CFG = dict(smooth=[(0.0, 0.5, 0.0), (-2.0, 4.0, 1.0), (-1.0, 6.0, 5.0)], noise=[(-5.0, 0.0), (-3.0, 4.0)],
           reff=1.0, sd=1.0, iters=40, own=0.0, sdd=0.0)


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
    d = members.shape[1]
    ns, nn = len(CFG["smooth"]), len(CFG["noise"])
    M = ns + nn
    start = np.concatenate([
        [s[0] for s in CFG["smooth"]] + [s[0] for s in CFG["noise"]],
        [np.arcsinh(s[2]) for s in CFG["smooth"]] + [np.arcsinh(s[1]) for s in CFG["noise"]],
        [np.log(s[1]) for s in CFG["smooth"]], np.zeros(d), np.zeros(d), np.zeros(ns * d)])
    scale = np.concatenate([np.full(M, 3.0), np.full(M, 1.0), np.full(ns, 1.5), np.full(d, CFG["sd"]), np.full(d, CFG["sdd"]), np.full(ns * d, CFG["own"])])

    def unpack(z):
        x = start + z * scale
        off, dec, ro, rel, rel2, own = np.split(x, np.cumsum([M, M, ns, d, d]))
        own = own.reshape(ns, d)
        share = np.exp(rel); share /= share.sum()
        share2 = np.exp(rel + rel2); share2 /= share2.sum()
        terms = []
        for m in range(M):
            decay = np.sinh(dec[m]) * share2
            terms.append(Term(off[m] + 2 * min(np.sinh(dec[m]), 0), decay, np.exp(ro[m] + own[m]) * share if m < ns else None))
        return terms, dec, share, share2

    def loss(z):
        terms, dec, share, share2 = unpack(z)
        parts = []
        K = covariance(terms, members, parts)
        L, info = linalg.lapack.dpotrf(K.T, lower=1, overwrite_a=1)
        if info: return 1e10, z
        logdet = 2 * np.log(np.diag(L)).sum()
        alpha = linalg.cho_solve((L, True), values, check_finite=False)
        s2 = (alpha * values).mean(axis=0)
        inv = linalg.lapack.dpotri(L, lower=1, overwrite_c=1)[0]
        inv = inv + inv.T; inv[np.diag_indices_from(inv)] /= 2
        a = alpha / np.sqrt(s2 * len(s2))
        W = inv - a @ a.T
        f = 0.5 * (len(K) * np.log(s2).mean() + logdet)
        goff = np.zeros(M); gdec = np.zeros(M); gro = np.zeros(ns); grel = np.zeros(d); grel2 = np.zeros(d); gown = np.zeros((ns, d))
        for m, (t, P) in enumerate(zip(terms, parts)):
            if t.roughness is None: rs = np.diag(W) * P
            else:
                P *= W; rs = P.sum(1)
                g = (-(rs @ members) + ((P @ members) * members).sum(0)) * t.roughness
                gro[m] = g.sum(); grel += g - share * g.sum(); gown[m] = g
            goff[m] = 0.5 * rs.sum()
            gd = -(rs @ members)
            gdec[m] = np.cosh(dec[m]) * (gd @ share2 + 2 * goff[m] * (dec[m] < 0))
            g = gd * t.decay; grel2 += g - share2 * g.sum()
        grad = np.concatenate([goff, gdec, gro, grel + grel2, grel2, gown.ravel()]) * scale
        r = CFG["reff"]
        return (r * f + 0.5 * z @ z) / 10, (r * grad + z) / 10

    res = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=[(-4, 4)] * len(start), options={"maxfun": CFG["iters"], "maxiter": CFG["iters"]})
    return unpack(res.x)[0]
