"""How many fits a call still needs and how long they will take, judged from a few of them."""

import time
from dataclasses import dataclass

import numpy as np

from ..._coalitions import Bools, coalition_keys
from ..adapters import Split
from ._backends import count_cores, seconds_to_start
from ._call import Call
from ._pool import FitPool
from ._value_function import Question, ValueFunction

_MOST_TIMED = 12  # beside the two ends
_ENOUGH_SECONDS, _LEAST_TIMED = 20.0, 3
_BATCH_CELLS = 2**20
_SECONDS_PER_COALITION = 1e-6  # of bookkeeping


@dataclass(frozen=True)
class Timing:
    n_fits: int
    seconds: float
    n_cores: int


def count_unfitted(pool: FitPool, splits: list[Split], coalitions: list[Bools]) -> list[int]:
    """For each split. One that has not been met is not set up for this."""
    return [
        len(pool.under(split).unfitted(wanted)) if pool.has_seen(split) else len(wanted)
        for split, wanted in zip(splits, coalitions, strict=True)
    ]


def time_fits(
    pool: FitPool, splits: list[Split], coalitions: list[Bools], question: Question, call: Call
) -> Timing:
    """The fits that it times are among ``coalitions``, and are kept."""
    call.uses_workers = False
    call.progress.mode = False
    counts = count_unfitted(pool, splits, coalitions)
    n_new_splits = sum(not pool.has_seen(split) for split in splits)
    # The last split that has work left: one of the user's own would not show the set-up's time.
    chosen = max(range(len(splits)), key=lambda k: (counts[k] > 0, k))
    start, was_new = time.perf_counter(), not pool.has_seen(splits[chosen])
    function = ValueFunction(pool, splits[chosen], question, call)
    seconds = (time.perf_counter() - start) * (n_new_splits - was_new)

    predictions, wanted = function.predictions, coalitions[chosen]
    inner = wanted[wanted.any(axis=1) & ~wanted.all(axis=1)]
    total, n_fits, n_cores = sum(map(len, coalitions)), sum(counts), count_cores(pool.n_jobs)
    seconds += total * _SECONDS_PER_COALITION
    if not len(inner):
        return Timing(n_fits, seconds, n_cores)
    if predictions.batch_for(function.rows, call) is not None:
        # The first try also pays for fresh memory.
        fit, predict = min(_time_batch(function, inner, call) for _ in range(2))
        on_threads = n_fits * fit / n_cores**0.75  # they share the GIL for part of the time
        return Timing(n_fits, seconds + on_threads + total * predict, n_cores)

    new = predictions.unfitted(inner)
    new_keys = set(coalition_keys(new)) if len(new) else set()
    held = inner[[key not in new_keys for key in coalition_keys(inner)]]
    if len(held):
        seconds += (total - n_fits) * _time_each(function, _spread(held))
    if len(new):
        before = pool.n_fits
        each = _time_each(function, sample := _spread(new))
        share = 1.0
        if len(wanted) == 2 ** wanted.shape[1]:  # then a fit with spare columns saves others
            share = max(predictions.refits.share_without_spare(sample), 1 / len(sample))
        left = n_fits - (pool.n_fits - before)
        seconds += left * each * share / n_cores
        seconds += seconds_to_start(pool.n_jobs, predictions.adapter.runs) * (left > 2)
    return Timing(n_fits, seconds, n_cores)


def _spread(coalitions: Bools) -> Bools:
    """A few coalitions whose sizes are those of the whole, in no order of size."""
    by_size = np.lexsort((np.random.default_rng(0).random(len(coalitions)), coalitions.sum(axis=1)))
    count = min(len(coalitions), _MOST_TIMED)
    picks = by_size[((np.arange(count) + 0.5) * len(coalitions) / count).astype(int)]
    return coalitions[np.random.default_rng(0).permutation(picks)]


def _time_each(function: ValueFunction, sample: Bools) -> float:
    start = time.perf_counter()
    for done, coalition in enumerate(sample, start=1):
        function(coalition[None])
        if done >= _LEAST_TIMED and time.perf_counter() - start > _ENOUGH_SECONDS:
            break
    return (time.perf_counter() - start) / done


def _time_batch(function: ValueFunction, wanted: Bools, call: Call) -> tuple[float, float]:
    """Seconds to fit a coalition and to predict with it. Neighbours share their work."""
    fits, rows = function.predictions.batch_for(function.rows, call), function.rows
    assert fits is not None
    count = min(max(_BATCH_CELLS // rows.request.X.shape[0], _MOST_TIMED), fits.batch.block_size)
    first = max(len(wanted) - count, 0) // 3
    block = wanted[first : first + count]
    start = time.perf_counter()
    solutions = fits.batch.fit(function.predictions.adapter.data.columns_of(block))
    middle = time.perf_counter()
    function.evaluate(block, fits.batch.predict(solutions, rows.for_batch))
    return (middle - start) / len(block), (time.perf_counter() - middle) / len(block)
