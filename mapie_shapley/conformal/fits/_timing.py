"""How many fits a call still needs and how long they will take, judged from a few of them."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ..._coalitions import Bools, batches, coalition_keys
from ..._threads import one_blas_thread
from ..adapters import OWN_SPLIT, Runs, Split
from ._batch_fits import BatchFits
from ._pool import FitPool
from ._refits import is_inner
from ._value_function import Question, ValueFunction
from .workers import Call

_MOST_TIMED = 12  # beside the empty and the full coalition
_LEAST_TIMED = 3  # on each core
_ENOUGH_SECONDS = 20.0  # after which no more fits are timed
_BATCH_CELLS = 2**20  # coalitions times rows: enough to time, in a few megabytes


@dataclass(frozen=True)
class Timing:
    """The fits that were missing, the seconds that are still needed, and the cores at work."""

    n_fits: int
    seconds: float
    n_cores: int


def time_fits(
    pool: FitPool, splits: list[Split], coalitions: list[Bools], question: Question, call: Call
) -> Timing:
    """Run a few of the fits as the call would, on its workers. They are kept."""
    call.progress.mode = False
    pool.under(OWN_SPLIT)  # with the checks that are made only once
    counts = [len(pool.unfitted(*pair)) for pair in zip(splits, coalitions, strict=True)]
    n_fits, total, n_cores = sum(counts), sum(map(len, coalitions)), call.workers.count_cores()
    # The last split that has work left: the user's own would not show the time of a set-up.
    chosen = max(range(len(splits)), key=lambda k: (counts[k] > 0, k))
    n_other_new = sum(not pool.has_seen(split) for split in splits[:chosen] + splits[chosen + 1 :])
    start = time.perf_counter()
    pool.under(splits[chosen])
    seconds = (time.perf_counter() - start) * n_other_new

    function = ValueFunction(pool, splits[chosen], question, call)  # which also starts the workers
    wanted = coalitions[chosen]
    function(wanted[~is_inner(wanted)])
    inner = wanted[is_inner(wanted)]
    if not len(inner):
        return Timing(n_fits, seconds, n_cores)
    if (batch_fits := function.predictions.batch_for(function.rows)) is not None:
        with one_blas_thread():  # twice, as the first try also pays for fresh memory
            fit, predict = min(_time_batch(function, batch_fits, inner, call) for _ in range(2))
        return Timing(n_fits, seconds + n_fits * fit + total * predict, n_cores)

    call.workers.wait_until_ready()
    new = function.predictions.unfitted(inner)
    new_keys = set(coalition_keys(new))
    fitted = inner[[key not in new_keys for key in coalition_keys(inner)]]
    if len(fitted):  # these only predict, mostly in the caller
        seconds += (total - n_fits) * _time_each(function, _spread(fitted), n_cores=1)
    if len(new):
        store = function.predictions.refits.store
        n_before, n_spare_before = len(store.fitted), sum(map(len, store.spare.values()))
        each = _time_each(function, _spread(new), n_cores)
        n_timed = len(store.fitted) - n_before
        # If all coalitions are wanted, each fit that ignores a player saves about one other.
        if len(wanted) == 2 ** wanted.shape[1]:
            n_spare = sum(map(len, store.spare.values())) - n_spare_before
            each *= max(n_timed - n_spare, 1) / max(n_timed, 1)
        seconds += (n_fits - n_timed) * each
    return Timing(n_fits, seconds, n_cores)


def _spread(coalitions: Bools) -> Bools:
    """A few coalitions whose sizes are those of the whole, in no order of size."""
    by_size = np.lexsort((np.random.default_rng(0).random(len(coalitions)), coalitions.sum(axis=1)))
    count = min(len(coalitions), _MOST_TIMED)
    # The middle one of each of ``count`` equal strata.
    picks = by_size[((np.arange(count) + 0.5) * len(coalitions) / count).astype(int)]
    return coalitions[np.random.default_rng(0).permutation(picks)]


def _time_each(function: ValueFunction, sample: Bools, n_cores: int) -> float:
    """The seconds for each coalition, in a long run on so many cores."""
    start, n_rounds = time.perf_counter(), 0.0
    for lot in batches(len(sample), _LEAST_TIMED * n_cores):
        function(sample[lot])
        n_rounds += math.ceil(len(sample[lot]) / n_cores)
        if time.perf_counter() - start > _ENOUGH_SECONDS:
            break
    return (time.perf_counter() - start) / n_rounds / n_cores


def _time_batch(
    function: ValueFunction, batch_fits: BatchFits, wanted: Bools, call: Call
) -> tuple[float, float]:
    """Seconds to fit a coalition of a batch, and to predict with it."""
    batch, rows = batch_fits.batch, function.rows
    count = min(max(_BATCH_CELLS // rows.count, _MOST_TIMED), batch.block_size)
    # Neighbours share their work, so the block is taken whole, from among the middling sizes.
    first = max(len(wanted) - count, 0) // 3
    block = wanted[first : first + count]
    # One block on each thread at once, since they wait for each other for part of the time.
    n_threads = min(call.workers.count_cores(local=True), max(len(wanted) // len(block), 1))
    tasks = [batch_fits.task(block)] * n_threads
    outcomes = call.workers.outcomes(tasks, Runs.ON_THREADS, local=True)
    start = time.perf_counter()
    function.evaluate(block, batch.predict(outcomes[0].result(), rows.for_batch))
    # The mean time of a block, shared between the threads that run at once.
    fitting = sum(outcome.seconds for outcome in outcomes) / n_threads**2
    return fitting / len(block), (time.perf_counter() - start) / len(block)
