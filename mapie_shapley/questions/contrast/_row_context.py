"""Whether a row's value depends on more than its columns: on other rows, or on its index."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._coalitions import Floats
from ..._logging import Attempt
from ...conformal.adapters import Workflow
from ...conformal.fits import OutOfTime
from ...conformal.tables import Table, take
from ._swap_game import trial_rows

Predict = Callable[[Table], Floats]

_FEWEST_TRIAL_ROWS = 64
_SAME_VALUE = 1e-4  # of the largest; a solver's answer can depend a little on where it starts


class NothingToContrast(ValueError):
    """The predictor has no value for a row's columns on their own."""


def check_order_is_ignored(workflow: Workflow, predict: Predict, value_name: str) -> None:
    """Mixed rows are predicted in any order, so a row's value must not depend on its place."""
    if workflow.needs_outcomes:
        raise NothingToContrast(
            "With `online`, a row's interval depends on the outcomes before it, and a mixed row "
            "has no past. Build an explainer without `online` to contrast rows."
        )
    X = workflow.reference_rows[0]
    backwards = np.arange(X.shape[0])[::-1]
    if not _same(predict(X)[backwards], predict(take(X, backwards))):
        raise NothingToContrast(
            f"`{workflow.naming.predictor}` gives a row another {value_name} when the "
            "rows come in another order, so swapping columns cannot explain it. That happens if "
            f"its {workflow.naming.output} are randomized, which you can switch off, or if its "
            "model reads neighbouring rows."
        )


def reads_index(predict: Predict, X: Table, values: Floats) -> bool:
    """Whether some rows of ``X`` fail, or lose their ``values``, when they are numbered anew."""
    if not isinstance(X, pd.DataFrame):
        return False
    # Backwards, so that rows which are numbered from 0 already get other numbers too.
    rows = trial_rows(len(X))[::-1]
    with Attempt("predicting rows without their index") as attempt:
        renumbered = predict(without_index(take(X, rows)))
    if isinstance(attempt.error, OutOfTime):
        raise attempt.error
    return attempt.error is not None or not _same(values[rows], renumbered)


def without_index(X: Table) -> Table:
    return X.reset_index(drop=True) if isinstance(X, pd.DataFrame) else X


def check_index_explains_nothing(
    predict: Predict, X: Table, reference: Table, base: Floats, value_name: str
) -> None:
    """The index is no feature, so what it changes between the two tables would go to the others.

    Reference rows must keep their values, ``base``, under the labels of the rows of ``X``.
    """
    n_trials = max(len(X), _FEWEST_TRIAL_ROWS)
    references = np.random.default_rng(0).integers(len(reference), size=n_trials)
    labels = X.index[np.arange(n_trials) % len(X)]
    if not _same(base[references], predict(take(reference, references).set_axis(labels))):
        raise NothingToContrast(
            f"The model reads the index of its table, and the {value_name} of these rows differs "
            "from that of the others partly for that reason. No column can be blamed for it. Move "
            "what the model reads from the index into columns, or compare rows that are alike in "
            "it, such as those of one hour."
        )


def _same(first: Floats, second: Floats) -> bool:
    return np.allclose(first, second, rtol=0, atol=_SAME_VALUE * np.abs(first).max())
