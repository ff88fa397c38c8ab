"""The fits that a call will need under several splits: counting them, and running them at once."""

import numpy as np

from ..._coalitions import Bools
from ..adapters import MAIN, Split
from ._pool import FitPool
from ._refits import PendingPredictions, fill, is_inner
from ._value_function import Question, ValueFunction
from .workers import Call

_FEW_ROWS = 64  # predicted with each fit if memory is short, so that a fault still shows early


def count_unfitted(pool: FitPool, splits: list[Split], coalitions: list[Bools]) -> list[int]:
    """For each split, the missing fits that progress reports on: all but its two ends."""
    pairs = zip(splits, coalitions, strict=True)
    return [int(is_inner(pool.unfitted(*pair)).sum()) for pair in pairs]


def fit_ahead(
    pool: FitPool, splits: list[Split], coalitions: list[Bools], question: Question, call: Call
) -> None:
    """Run the missing fits of each split's ``coalitions``, and of its full coalition.

    One split may have too few to keep the workers busy, so the splits go to them together,
    as many as fit in memory. Their predictions for the question's rows are made on the way.
    """
    missing = [pool.unfitted(*pair) for pair in zip(splits, coalitions, strict=True)]
    work = [(split, new) for split, new in zip(splits, missing, strict=True) if len(new)]
    if not work:
        return
    call.progress.expect(sum(int(is_inner(new).sum()) for _, new in work))
    # A bad question shows with no features or with all under one split, before the long run.
    split, new = work[0]
    function = ValueFunction(pool, split, question, call, as_a_check=True)
    function(new[~is_inner(new)])
    if function.predictions.batch_fits is not None:  # its fits come in blocks as it is
        return

    budget, n_rows = pool.memory.room // 2, question.X.shape[0]
    on_all_columns = function.predictions.channels(function.predictions.full, function.rows, call)
    bytes_per_row = on_all_columns.nbytes // function.rows.count
    if bytes_per_row * n_rows * sum(len(new) for _, new in work) > budget:
        n_rows = _FEW_ROWS  # the others would be forgotten before they are read
    request = question.request(pool, slice(n_rows))
    pending, nbytes = [], 0
    for count, (split, new) in enumerate(work, start=1):
        predictions = pool.under(split, call)
        rows = pool.rows(split, predictions, request, call)
        wanted = np.vstack([predictions.full, new])
        table = rows.tables[MAIN]
        pending.append(PendingPredictions(predictions.refits, wanted, rows, MAIN, table))
        pool.remember(split, predictions, rows, to_come=bytes_per_row * n_rows * len(new))
        nbytes += predictions.nbytes + rows.nbytes
        if nbytes > budget or count == len(work):
            fill(pending, call)
            pending, nbytes = [], 0
