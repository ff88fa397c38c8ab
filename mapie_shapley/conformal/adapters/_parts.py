"""Predicts many rows in parts, so that memory stays bounded and a deadline can be kept."""

import time
from collections.abc import Callable

import numpy as np

from ..._coalitions import Floats
from ..._logging import logger

# Gives the seconds until a deadline, and raises once that has passed.
Timer = Callable[[], float]

_FEWEST_ROWS = 4  # in a part: one to overlap with the part before, and a few new ones
_MOST_OVERLAP = 32  # rows
_MOST_GROWTH = 16  # from one part to the next, in case the first rows were quicker than the rest


def predict_in_parts(
    predict: Callable[[slice], Floats],
    n_rows: int,
    most_rows: int,
    timer: Timer | None,
    *,
    overlapping: bool,
) -> Floats:
    """The channels of all rows, from calls of ``predict`` on at most ``most_rows`` of them.

    Without a ``timer`` the parts do not depend on the clock, so that results repeat to the last
    digit. With one, the first part is tiny, and each is sized by the time that the last one took.

    A model may read neighbouring rows, as one with lags does. That shows in ``overlapping``
    parts: if two of them disagree on a row, all rows are predicted at once after all.
    """
    most_rows = max(most_rows, _FEWEST_ROWS)
    size = most_rows if timer is None else _FEWEST_ROWS
    parts: list[Floats] = []
    n_done = 0
    while n_done < n_rows:
        if timer is not None:
            timer()
        if overlapping and size >= 4 * n_done:
            parts, n_done = [], 0  # starting over costs little, and a long lag needs a long part
        overlap = 0
        if overlapping and parts:
            overlap = min(size // _FEWEST_ROWS, _MOST_OVERLAP, parts[-1].shape[1])
        rows = slice(n_done - overlap, min(n_done - overlap + size, n_rows))
        started = time.perf_counter()
        channels = predict(rows)
        seconds = time.perf_counter() - started
        if overlap and not agree(channels[:, :overlap], parts[-1][:, -overlap:]):
            logger.info("A row's prediction depends on the others, so all are taken at once.")
            return predict(slice(n_rows))
        parts.append(channels[:, overlap:])
        n_done = rows.stop
        if timer is not None and n_done < n_rows:
            # Aim at half of the time that is left: a part may then be twice as slow as expected.
            growth = min(timer() / 2 / max(seconds, 1e-9), _MOST_GROWTH)
            size = int(np.clip(size * growth, _FEWEST_ROWS, most_rows))
    return np.hstack(parts)


def agree(first: Floats, second: Floats) -> bool:
    """Whether two predictions of the same rows differ by no more than float32's rounding."""
    rounding = 1e-6 * np.abs(second[np.isfinite(second)]).max(initial=0)
    return np.allclose(first, second, rtol=1e-5, atol=rounding, equal_nan=True)


def estimate_seconds(predict: Callable[[slice], Floats], n_rows: int) -> float:
    """How long ``predict`` would take for all rows, from growing parts until one takes a moment."""
    size, seconds, per_row = 0, 0.0, 0.0
    while size < n_rows and per_row * size < 0.05:
        larger, start = min(max(8 * size, 4), n_rows), time.perf_counter()
        predict(slice(larger))
        longer = time.perf_counter() - start
        if size:  # the first part shows what a call costs, whatever its rows
            per_row = max(longer - seconds, 0.0) / (larger - size)
        size, seconds = larger, longer
    return seconds + per_row * (n_rows - size)
