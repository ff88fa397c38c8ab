"""Why is this row, or this batch, less certain than others? The allocation of the swap game.

In that game a coalition's value is the predictor's mean value for mixed rows, which take the
coalition's columns from the explained row and the others from a reference row.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from ..._checks import warn
from ..._coalitions import Bools, Floats
from ...conformal.adapters import Workflow
from ...conformal.fits import Call, Question, own_values
from ...conformal.tables import Table, take
from ...games import (
    Method,
    PermutationSampling,
    WeightSystem,
    allocate,
    can_sample,
    check_sampling,
)
from ...results import build_explanation
from .._confidence_limits import Mean, Variance, without_rounding
from ._batch_limits import batch_variances
from ._row_context import (
    check_index_explains_nothing,
    check_order_is_ignored,
    reads_index,
    without_index,
)
from ._swap_game import Swaps, trial_rows
from ._walks import estimate_by_walks

if TYPE_CHECKING:
    import shap

# What method="auto" may predict: for one row, and for all rows together. For a boosted model that
# is a fraction of a second, and a few seconds. Very many rows get more, for the fewest walks.
_PREDICTIONS_PER_ROW, _PREDICTIONS = 24_000, 600_000
_FEWEST_WALKS = 30


@dataclass(frozen=True)
class _Allocated:
    """The swap game's attributions (rows, players), with their errors and half of their 95% limits.

    ``by_reference`` gives each reference row's part in the mean over the rows. It is a function,
    since an exact game has to predict all mixed rows again for it.
    """

    values: Floats
    errors: Floats
    half_widths: Floats | None
    by_reference: Callable[[], Floats]


class Contrast:
    """Some rows against reference rows, under the user's own predictor.

    Making one predicts both tables, and raises ``NothingToContrast`` if columns cannot be swapped.
    """

    def __init__(
        self, workflow: Workflow, question: Question, reference: Table | None, call: Call
    ) -> None:
        self._workflow, self._question, self._call = workflow, question, call
        self._n_predicted = self._n_planned = 0
        name = question.value.name
        check_order_is_ignored(workflow, lambda X: own_values(workflow, question, X, call), name)

        # Mixed rows repeat their labels, which a step that joins tables on them cannot take. So
        # they keep their index only if the model reads it.
        self._keeps_index = True
        X = question.X
        if reference is None:
            reference = self._usual_rows
        self._swaps = swaps = Swaps(self._predict, workflow.data, X, reference)
        tables = (X, swaps.own), (reference, swaps.base)
        self._keeps_index = any(reads_index(self._predict, *table) for table in tables)
        if self._keeps_index:
            check_index_explains_nothing(self._predict, X, reference, swaps.base, name)

    @property
    def _usual_rows(self) -> Table:
        data = self._workflow.data
        return data.X_train if data.X_conformalize is None else data.X_conformalize

    def _predict(self, X: Table) -> Floats:
        rows = X if self._keeps_index else without_index(X)
        values = own_values(self._workflow, self._question, rows, self._call, rows_stand_alone=True)
        if self._n_planned:  # the set-up is not part of the progress
            self._n_predicted += len(values)
            self._call.progress.allocating(min(self._n_predicted / self._n_planned, 1))
        return values

    @property
    def all_alike(self) -> bool:
        """Whether all rows and reference rows have one value."""
        values = np.r_[self._swaps.own, self._swaps.base]
        return bool(np.ptp(values) <= self._swaps.rounding)

    def of_rows(self, system: WeightSystem, method: str | Method) -> "shap.Explanation":
        """Each row's way from the reference rows' mean value to its own."""
        if self.all_alike:
            self._warn_of_one_value()
        result, data = self._allocate(system, method), self._workflow.data
        numbers, labels = data.display(self._question.X)
        return build_explanation(
            result.values,
            np.full(len(numbers), self._swaps.base.mean()),
            result.errors,
            result.half_widths,
            data=numbers,
            display_data=labels,
            feature_names=data.player_names,
            output_name=f"{self._question.value.name} against the reference",
        )

    def of_batch(self, system: WeightSystem, method: str | Method) -> pd.DataFrame:
        """The way from the reference rows' mean value to the rows', with 95% limits."""
        result = self._allocate(system, method)
        first, second = self._swaps.base, self._swaps.own
        sources = batch_variances(
            (result.by_reference(), result.values),
            (len(first), len(second)),
            self._usual_variance,
            rounding=self._swaps.rounding,
            in_order=not self._workflow.has_random_splits,
        )
        # Each row has its own walks, so their error shows in the spread of the rows. Any other
        # estimate takes the same coalitions for all rows, and its error does not average out.
        if isinstance(method, Method) and not _walks_of(method):
            sources.append(Variance(result.errors.mean(axis=0) ** 2))
        mean = Mean.of(result.values.mean(axis=0), sources)
        table = pd.DataFrame(
            {"difference": mean.value, "low": mean.low, "high": mean.high},
            self._workflow.data.player_names,
        ).rename_axis(columns=self._question.value.name)
        table = without_rounding(table, np.abs(first).max())
        if self.all_alike:  # limits of no width would read as proof that nothing has changed
            table[["low", "high"]] = np.nan
            self._warn_of_one_value(
                " Equal values do not show that nothing has changed, so the limits are NaN: "
                "coverage may have fallen all the same. Check it with outcomes, as `segments` does."
            )
        table.attrs = {"first": float(first.mean()), "second": float(second.mean())}
        return table.sort_values("difference", key=np.abs, ascending=False, kind="stable")

    def _usual_variance(self, players: Bools) -> Floats:
        usual = self._usual_rows
        sample = take(usual, trial_rows(usual.shape[0]))
        return replace(self._swaps, reference=sample).variance_alone(players)

    def _allocate(self, system: WeightSystem, method: str | Method) -> _Allocated:
        self._warn_of_empty_sets()
        n_walks = _walks_of(method)
        if isinstance(method, str) and method == "auto":
            n_walks, method = self._affordable_walks(), "exact"
        if n_walks and can_sample(system):
            return self._by_walks(system, n_walks)
        return self._by_coalitions(system, method)

    def _affordable_walks(self) -> int | None:
        """The number of walks for each row, or None if the exact game costs no more."""
        n_steps = len(self._workflow.data.player_names) - 1  # a walk's two ends are known
        allowed = min(_PREDICTIONS_PER_ROW, _PREDICTIONS // len(self._swaps.own))
        n_walks = max(allowed // max(n_steps, 1), _FEWEST_WALKS)
        return None if self._swaps.n_mixed_per_row <= n_walks * n_steps else n_walks

    def _by_walks(self, system: WeightSystem, n_walks: int) -> _Allocated:
        swaps = self._swaps
        self._n_planned = len(swaps.own) * n_walks * (len(swaps.data.player_names) - 1)
        check_sampling(system, swaps.game(np.arange(1)))
        estimate = estimate_by_walks(swaps, system, n_walks, self._workflow.seed)
        errors = self._denoised(estimate.errors)
        # Student's t: the walks' mean and their slope take two degrees of freedom.
        half_widths = stdtrit(max(estimate.n_walks - 2, 1), 0.975) * errors
        by_reference = partial(self._denoised, estimate.by_reference)
        return _Allocated(self._denoised(estimate.values), errors, half_widths, by_reference)

    def _by_coalitions(self, system: WeightSystem, method: str | Method) -> _Allocated:
        swaps = self._swaps
        self._n_planned = len(swaps.own) * swaps.n_mixed_per_row
        share_out = partial(allocate, method=method, random_state=self._workflow.seed)
        result = share_out(swaps.game(np.arange(len(swaps.own))), system)
        errors = self._denoised(result.standard_errors)
        return _Allocated(
            self._denoised(result.values),
            errors,
            ndtri(0.975) * errors if errors.any() else None,
            lambda: self._denoised(share_out(swaps.game_of_references(), system).values),
        )

    def _denoised(self, numbers: Floats) -> Floats:
        """Where all rows have one value, the rounding of their bounds must not pass for a cause."""
        slack = self._swaps.rounding if self.all_alike else 0.0
        return np.where(np.abs(numbers) <= slack, 0.0, numbers)

    def _warn_of_one_value(self, caution: str = "") -> None:
        name, remedy = self._question.value.name, "Try other rows or another `value`."
        if name == "width":
            remedy = (
                "MAPIE's default score gives every row the same width. For widths that vary, use "
                "ConformalizedQuantileRegressor, or conformity_score='residual_normalized'."
            )
        warn(
            f"All rows have the same {name}, {self._swaps.own[0]:.4g}, so there is nothing to "
            f"explain. {remedy} To see which features set that {name}, use `summary`.{caution}"
        )

    def _warn_of_empty_sets(self) -> None:
        own, base = self._swaps.own, self._swaps.base
        counts_classes = self._question.value.key == "size"
        if counts_classes and self._workflow.uncertainty == "undecided" and 0 in np.r_[own, base]:
            warn(
                f"Sets are empty for {np.sum(own == 0):,} of the {len(own):,} rows that are "
                f"explained, and for {np.sum(base == 0):,} of the {len(base):,} that they are set "
                "against. An empty set has the smallest size, but it is not sure: no class was "
                "likely enough. So a smaller size need not mean more certainty here. Pass "
                "value='undecided', which counts empty sets with those of several classes."
            )


def _walks_of(method: str | Method) -> int | None:
    """Plain permutation sampling becomes walks: each order gets one reference row."""
    if isinstance(method, PermutationSampling) and not (method.tolerance or method.proposal):
        return method.n_permutations
    return None
