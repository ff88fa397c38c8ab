"""The surrogate's covariance between coalitions.

The kernel is a sum of terms, each a product over players::

    exp(offset - sum_j decay_j (S_j + T_j) - sum_j roughness_j [S_j != T_j])

`S_j` and `T_j` are 1 if player `j` is in the coalition `S` or `T`, and otherwise 0.
`roughness` says how much a player changes the value. `decay` lets a term fade as players
join, because a feature adds much to a small coalition and little to a large one. Terms of
infinite roughness are noise. Products are what can be allocated in closed form.

With several splits the terms come twice: once for the game that all splits have in common, and
once for what is each split's own, which is independent between splits.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise, product

import numpy as np

from ..._coalitions import Bools, Floats, Ints, batches, coalition_keys

_LEVEL_VARIANCE = 10.0  # of the constant that every coalition shares, in standardized units
_JITTER = 1e-7  # on the diagonal, so that rounding cannot spoil the Cholesky factorization
_BLOCK_CELLS = 2**22  # numbers in one temporary array: 32 MB
LEAST_EXPONENT = -200  # smaller ones lead to subnormal numbers, which are very slow to compute with
WHOLE = (slice(None),)  # the blocks of a single split

# An index into the covariance, and what a term adds there.
Piece = tuple[tuple[slice, slice] | tuple[Ints, Ints], Floats]


@dataclass(frozen=True)
class Term:
    """One term of the kernel. ``decay`` and ``roughness`` have an entry for each player."""

    offset: float
    decay: Floats
    roughness: Floats | None  # None: noise, which no two coalitions share
    own: bool = False  # no two splits share it

    def amplitude(self, members: Floats) -> Floats:
        """The logarithm of the standard deviation at each coalition."""
        return self.offset / 2 - members @ self.decay

    def matrix(self, left: Floats, right: Floats) -> Floats:
        """The term between two lists of coalitions, which are zeros and ones.

        For those, ``[S_j != T_j] = S_j + T_j - 2 S_j T_j``, so it takes one matrix product.
        """
        assert self.roughness is not None
        result = left * (2 * self.roughness) @ right.T
        result += self.amplitude(right) - right @ self.roughness
        result += (self.amplitude(left) - left @ self.roughness)[:, None]
        return np.exp(np.maximum(result, LEAST_EXPONENT, out=result), out=result)

    def factors(self) -> Floats:
        """Shape (2, 2, players): each player's factor when it is absent or present in S and T."""
        fade = np.exp(-self.decay)
        mixed = fade * (0.0 if self.roughness is None else np.exp(-self.roughness))
        return np.array([[np.ones_like(fade), mixed], [mixed, fade**2]])


def stack_splits(designs: list[Bools]) -> tuple[Floats, list[slice]]:
    """All coalitions as zeros and ones, and where each split's stand."""
    edges = accumulate(map(len, designs), initial=0)
    return np.vstack(designs).astype(float), [slice(*pair) for pair in pairwise(edges)]


def _equal_pairs(members: Floats) -> tuple[Ints, Ints]:
    """All pairs of lines that hold the same coalition, each line with itself among them."""
    lines = defaultdict(list)
    for line, key in enumerate(coalition_keys(members > 0)):
        lines[key].append(line)
    first, second = np.array([pair for same in lines.values() for pair in product(same, same)]).T
    return first, second


class CovarianceLayout:
    """The covariance between some coalitions of splits, a line for each: which of its entries
    each term of a kernel adds to."""

    def __init__(self, members: Floats, blocks: Sequence[slice]) -> None:
        self._members, self._blocks = members, blocks
        self._diagonal = (np.arange(len(members)),) * 2
        self._equal_pairs = _equal_pairs(members) if len(blocks) > 1 else self._diagonal

    def pieces(self, term: Term) -> Iterator[Piece]:
        """What ``term`` adds. Noise joins only equal coalitions; an own term, only a split's."""
        members = self._members
        if term.roughness is None:
            first, second = self._diagonal if term.own else self._equal_pairs
            yield (first, second), np.exp(2 * term.amplitude(members))[first]
            return
        for block in self._blocks if term.own else WHOLE:
            start, stop, _ = block.indices(len(members))
            for part in batches(stop - start, _BLOCK_CELLS // (stop - start)):
                lines = slice(start + part.start, start + part.stop)
                yield (lines, block), term.matrix(members[lines], members[block])

    def assemble(self, pieces: Iterable[Piece]) -> Floats:
        """The whole matrix: the pieces, a common level, a level for each split, and jitter."""
        total = np.full((len(self._members),) * 2, _LEVEL_VARIANCE)
        if len(self._blocks) > 1:
            for block in self._blocks:
                total[block, block] += _LEVEL_VARIANCE
        for index, piece in pieces:
            total[index] += piece
        diagonal = np.einsum("ii->i", total)  # a view that can be written to
        diagonal *= 1 + 1e-11  # the jitter of entries that are too large to feel the other
        diagonal += _JITTER
        return total


def covariance(terms: list[Term], members: Floats, blocks: Sequence[slice] = WHOLE) -> Floats:
    """Between all ``members`` (coalitions, players), of which each block is one split's."""
    layout = CovarianceLayout(members, blocks)
    return layout.assemble(chain.from_iterable(map(layout.pieces, terms)))
