"""Find the segments whose values are higher than the other rows', beyond chance.

A search always finds something. So it is run again on values that are shuffled over the rows, and
its find counts only if it beats nearly all of theirs. That is the max-T permutation test of
Westfall and Young (1993), which holds for values of any distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._coalitions import Floats, Ints, batches
from ...conformal.tables import Table
from ._conditions import Conditions

_MOST_SEGMENTS = 3
_FEWEST_ROWS, _LEAST_SHARE = 30, 0.02  # of a segment, and of the rows outside it
FEWEST_ROWS_TO_SEARCH = 2 * _FEWEST_ROWS
_SHUFFLES_AT_ONCE = 20
# The chances of a false alarm. They often come together, and so add up to about 5%.
_ALPHA_SINGLE, _ALPHA_PAIR = 0.04, 0.015
_N_REFINED = 4  # all pairs would be too many, so only the best conditions get a second one
_TIE = 1e-3  # scores come from float32 sums, and closer ones than this are equal

Shuffle = Callable[[int], Ints]  # gives a random order of so many rows


@dataclass(frozen=True)
class Segment:
    """Some rows and the words that select them. Its limits reach ``z`` standard errors."""

    words: str
    rows: Ints
    z: float = float(ndtri(0.975))


def search(
    X: Table, names: list[str], values: Floats, rounding: float, shuffle: Shuffle
) -> list[Segment]:
    """Values that differ by no more than ``rounding`` count as equal."""
    if len(values) < FEWEST_ROWS_TO_SEARCH:
        return []
    min_rows = max(_FEWEST_ROWS, int(np.ceil(_LEAST_SHARE * len(values))))
    conditions = Conditions.of(X, names, min_rows)
    remaining, found = np.ones(len(values), dtype=bool), []
    for _ in range(_MOST_SEGMENTS if conditions.words else 0):
        if np.ptp(values[remaining]) <= rounding:
            break
        scan = _Scan(conditions.among(remaining), values[remaining], min_rows)
        chosen, critical = scan.best_beyond_chance(shuffle, rounding)
        if not chosen:
            break
        # Earlier segments were only set aside for the search: the words select from all rows.
        met = conditions.met(np.array(chosen))
        inside = met.all(axis=1)
        if np.array_equal(inside, met[:, -1]):  # as in "x > 1 and x > 2"
            chosen = chosen[-1:]
        is_mostly_new = remaining[inside].mean() >= 0.5
        if is_mostly_new and values[inside].mean() > values[~inside].mean():
            words = " and ".join(conditions.words[each] for each in chosen)
            # Limits at the critical value hold for whichever segment the search picks. Rows that
            # depend on each other raise it, which the limits allow for already: hence the cap,
            # which is Bonferroni's value.
            cap = -ndtri(0.025 / len(conditions.words) ** len(chosen))
            found.append(Segment(words, np.flatnonzero(inside), np.clip(critical, Segment.z, cap)))
        remaining &= ~inside
    return found


class _Scan:
    """Scores every condition on some rows, whose values are not all equal."""

    def __init__(self, conditions: Conditions, values: Floats, min_rows: int) -> None:
        self._conditions, self._values, self._min_rows = conditions, values, min_rows
        scaled = (values - values.mean()) / np.ptp(values)  # so that no square overflows
        self._standardized: np.ndarray = (scaled / scaled.std()).astype(np.float32)[:, None]
        self._skewness = float(np.mean(self._standardized**3))
        self._counts = conditions.sums(np.ones((len(values), 1)))

    def best_beyond_chance(self, shuffle: Shuffle, rounding: float) -> tuple[list[int], float]:
        """The one or two conditions of the best segment, or none, and the score to beat."""
        critical = self._critical_score(self._single_scores, _ALPHA_SINGLE, shuffle)
        is_clear = self._single_scores(self._standardized)[:, 0] > critical
        if is_clear.any():
            # Of those, take the one that explains most of the variance, as a regression tree would.
            plain = self._z(self._conditions.sums(self._standardized), self._counts)[:, 0]
            best = int(np.where(is_clear, plain, -np.inf).argmax())
            return [best, *self._refinement(best, plain[best], critical, rounding)], critical

        critical = self._critical_score(self._pair_scores, _ALPHA_PAIR, shuffle)
        scores = self._pair_scores(self._standardized)[:, :, 0]
        second, place = np.unravel_index(scores.argmax(), scores.shape)
        if scores.max() <= critical:
            return [], critical
        return [int(self._best_singles(self._standardized)[place, 0]), int(second)], critical

    def _refinement(self, first: int, z: float, critical: float, rounding: float) -> list[int]:
        """A second condition, if it is itself beyond chance among the rows that meet the first."""
        inside = self._conditions.met(np.array([first]))
        values = self._values[inside[:, 0]]
        if np.ptp(values) <= rounding:
            return []
        within = _Scan(self._conditions.among(inside[:, 0]), values, self._min_rows)
        is_clear = within._single_scores(within._standardized) > critical
        sums = self._conditions.sums(inside * self._standardized)
        pair_z = np.where(is_clear, self._z(sums, within._counts), -np.inf)
        return [int(pair_z.argmax())] if pair_z.max() > z + _TIE else []

    def _critical_score(
        self, scores_of: Callable[[Floats], Floats], alpha: float, shuffle: Shuffle
    ) -> float:
        """What the best score exceeds with a chance of ``alpha``, if there is nothing to find."""
        values, maxima = self._standardized[:, 0], []
        # Fewer shuffles cost a little power, of which many rows have plenty, and no false alarm.
        n_shuffles = 199 if len(values) <= 20_000 else 99
        for batch in batches(n_shuffles, _SHUFFLES_AT_ONCE):
            count = batch.stop - batch.start
            shuffled = np.column_stack([values[shuffle(len(values))] for _ in range(count)])
            maxima += scores_of(shuffled).reshape(-1, count).max(axis=0).tolist()
        return sorted(maxima)[-int(alpha * (n_shuffles + 1))] + _TIE

    def _single_scores(self, values: Floats) -> Floats:
        """From (rows, k) to (conditions, k)."""
        return self._score(self._conditions.sums(values), self._counts)

    def _best_singles(self, values: Floats) -> Ints:
        return np.argsort(-self._single_scores(values), axis=0, kind="stable")[:_N_REFINED]

    def _pair_scores(self, values: Floats) -> Floats:
        """From (rows, k) to (conditions, best singles, k): each condition with each of the best."""
        firsts = self._best_singles(values)
        inside = self._conditions.met(firsts.ravel())
        sums = self._conditions.sums(inside * np.tile(values, len(firsts)))
        return self._score(sums, self._conditions.sums(inside)).reshape(-1, *firsts.shape)

    def _z(self, sums: Floats, counts: Floats) -> Floats:
        """The standardized difference between each segment's mean and that of the other rows."""
        others = len(self._values) - counts
        is_allowed = np.minimum(counts, others) >= self._min_rows
        spread = np.sqrt(np.maximum(counts * others, 1) / len(self._values))
        return np.where(is_allowed, sums / spread, 0.0)

    def _score(self, sums: Floats, counts: Floats) -> Floats:
        """``_z``, made nearly normal by Wilson and Hilferty's (1931) cube root.

        The mean of a few skewed values, such as misses, is often far up by chance. Uncorrected,
        small segments would set the critical value, and large ones would be overlooked.
        """
        n, z = len(self._values), np.maximum(self._z(sums, counts), 0)
        # The skewness of a sum of `counts` values, drawn without replacement.
        skew = self._skewness * (n - 2 * counts) / np.sqrt(np.maximum(counts * (n - counts), 1) * n)
        root = np.cbrt(1 + np.maximum(skew, 0) * z / 2)
        return 3 * z / (root**2 + root + 1)  # 6 (root - 1) / skew, in a form that allows skew = 0
