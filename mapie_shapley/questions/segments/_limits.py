"""The limits of a segment's mean value, for new rows of that segment."""

import numpy as np
from scipy.special import ndtr, stdtrit
from scipy.stats import skew

from ..._coalitions import Floats
from ._serial import block_means

_N_RUNS = 10  # of a segment's rows, if they depend on their neighbours
_FEWEST_FOR_ONE_WIDTH = 30


class Limits:
    """Gives (low, high) for some of ``values``, at ``z`` standard errors. NaN if there are none.

    ``key`` names the value, and differences up to ``rounding`` are none. With ``is_serial``, rows
    depend on their neighbours.
    """

    def __init__(self, values: Floats, key: str | None, rounding: float, is_serial: bool) -> None:
        self._values, self._rounding, self._is_serial = values, rounding, is_serial
        self._key, self._range = key, (float(values.min()), float(values.max()))
        self._is_share = key in (None, "coverage", "undecided") and np.isin(values, (0, 1)).all()
        self._varies = np.ptp(values) > rounding
        self._skewness = _skewness(values) if self._varies else 0.0

    def __call__(self, own: Floats, z: float) -> tuple[float, float]:
        n, mean, varies = float(len(own)), float(own.mean()), np.ptp(own) > self._rounding
        freedom = np.inf if self._is_share or not varies else n - 1
        if self._is_serial and self._varies:
            # Equal values do not show how much they depend on each other, but all the rows do.
            inflation, n_runs = _variance_inflation(own if varies else self._values)
            n, freedom = max(n / inflation, 1), n_runs - 1
        t = float(stdtrit(min(freedom, 1e9), ndtr(z)))
        if self._is_share:
            return _wilson(mean, n, t)
        if not varies:
            return self._of_equal_values(mean, n, t)

        # Student's limits are too short on the side of a long tail. That side gets the term of
        # Johnson (1978), g (2 z^2 + 1) / (6 sqrt(n)), where g is the skewness. A few rows often
        # miss the tail, so g is their own or that of all rows, whichever is larger.
        term = (2 * z**2 + 1) / (6 * np.sqrt(n))
        error, skews = own.std(ddof=1) / np.sqrt(n), (0, _skewness(own), self._skewness)
        low, high = mean - error * (t - min(skews) * term), mean + error * (t + max(skews) * term)
        is_never_negative = self._key in ("width", "size", "interval_score") and self._range[0] >= 0
        return max(low, 0) if is_never_negative else low, high

    def _of_equal_values(self, value: float, n: float, t: float) -> tuple[float, float]:
        """Some share of new rows may yet differ, by as much as the other rows do."""
        lowest, highest = self._range
        if self._key == "size":
            lowest, highest = min(lowest, max(value - 1, 0)), max(highest, value + 1)
        elif not self._varies:
            has_one_width = self._key == "width" and len(self._values) >= _FEWEST_FOR_ONE_WIDTH
            return (value, value) if has_one_width else (np.nan, np.nan)
        if n < 2:
            return np.nan, np.nan
        share = _wilson(0, n, t)[1]
        return value - share * (value - lowest), value + share * (highest - value)


def _wilson(share: float, n: float, z: float) -> tuple[float, float]:
    """Wilson's (1927) limits for a share of ``n`` rows. They have a width at 0 and at 1 too."""
    centre = (share + z**2 / (2 * n)) / (1 + z**2 / n)
    margin = z * np.sqrt(share * (1 - share) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    return float(np.clip(centre - margin, 0, share)), float(np.clip(centre + margin, share, 1))


def _variance_inflation(values: Floats) -> tuple[float, int]:
    """The variance of the mean by runs of neighbours, over that for independent rows; the runs."""
    n_runs = min(_N_RUNS, len(values))
    by_runs = block_means(values, n_runs).var(ddof=1) / n_runs
    return max(by_runs / (values.var(ddof=1) / len(values)), 1), n_runs


def _skewness(values: Floats) -> float:
    return float(skew((values - values.mean()) / np.ptp(values)))
