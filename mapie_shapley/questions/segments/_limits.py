"""The limits of a segment's mean value, for new rows of that segment."""

import numpy as np
from scipy.special import ndtr, stdtrit

from ..._coalitions import Floats
from ._serial import variance_inflation

_FEW_ROWS = 30  # the usual size below which a sample says little of its own spread


class Limits:
    """Gives (low, high) for some of ``values``, at ``z`` standard errors. NaN if there are none.

    ``key`` names the value, and differences up to ``rounding`` are none. With ``is_serial``, rows
    depend on their neighbours.
    """

    def __init__(self, values: Floats, key: str | None, rounding: float, is_serial: bool) -> None:
        self._key, self._rounding, self._n_rows = key, rounding, len(values)
        self._range, self._std = (float(values.min()), float(values.max())), values.std()
        self._is_share = key in (None, "coverage", "undecided") and np.isin(values, (0, 1)).all()
        self._varies = np.ptp(values) > rounding
        self._skewness = _skewness(values) if self._varies else 0.0
        self._inflation = variance_inflation(values) if is_serial and self._varies else None

    def __call__(self, own: Floats, z: float) -> tuple[float, float]:
        n, mean, varies = float(len(own)), float(own.mean()), np.ptp(own) > self._rounding
        t = stdtrit(n - 1, ndtr(z)) if varies and not self._is_share else z
        if self._inflation is not None:
            # Equal values do not show how much they depend on each other, but all the rows do.
            factor, freedom = variance_inflation(own) if varies else self._inflation
            n, t = max(n / factor, min(n, 2)), stdtrit(freedom, ndtr(z))
        if self._is_share:
            return _wilson(mean, n, t)
        if not varies:
            return self._of_equal_values(mean, n, t)
        low = mean - self._margin(own, n, z, t, side=-1)
        if self._key in ("width", "size", "interval_score") and self._range[0] >= 0:
            low = max(low, 0)
        return low, mean + self._margin(own, n, z, t, side=1)

    def _margin(self, own: Floats, n: float, z: float, t: float, side: int) -> float:
        """Student's margin, which is too short on the side of a long tail, and is extended there.

        The term is Johnson's (1978): g (2 z^2 + 1) / (6 sqrt(n)), where g is the skewness. A few
        rows often miss the tail altogether, so they borrow its size from all the rows.
        """
        tail_of_all = side * self._skewness
        skewness, std = max(0, side * _skewness(own), tail_of_all), own.std(ddof=1)
        if n < _FEW_ROWS and tail_of_all > 2:  # longer than an exponential distribution's
            std = max(std, self._std)
        return std / np.sqrt(n) * (t + skewness * (2 * z**2 + 1) / (6 * np.sqrt(n)))

    def _of_equal_values(self, value: float, n: float, t: float) -> tuple[float, float]:
        """Some share of new rows may yet differ, by as much as the other rows do."""
        lowest, highest = self._range
        if self._key == "size":
            lowest, highest = min(lowest, max(value - 1, 0)), max(highest, value + 1)
        elif not self._varies:  # MAPIE's default score does give every row one width
            is_sure = self._key == "width" and self._n_rows >= _FEW_ROWS
            return (value, value) if is_sure else (np.nan, np.nan)
        if n < 2:
            return np.nan, np.nan
        share = _wilson(0, n, t)[1]
        return value - share * (value - lowest), value + share * (highest - value)


def _wilson(share: float, n: float, z: float) -> tuple[float, float]:
    """Wilson's (1927) limits for a share of ``n`` rows. They have a width at 0 and at 1 too."""
    centre = (share + z**2 / (2 * n)) / (1 + z**2 / n)
    margin = z * np.sqrt(share * (1 - share) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    return float(np.clip(centre - margin, 0, share)), float(np.clip(centre + margin, share, 1))


def _skewness(values: Floats) -> float:
    centred = (values - values.mean()) / np.ptp(values)  # so that no cube overflows
    return float(np.mean(centred**3) / centred.std() ** 3)
