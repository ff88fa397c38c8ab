"""The value function of one game: one property of the intervals of some rows."""

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np

from ..._coalitions import (
    Bools,
    Floats,
    batches,
    coalition_keys,
    describe_coalition,
    empty_and_full,
)
from ..adapters import (
    NAMED_VALUES,
    PREDICTION,
    LazyIntervals,
    LinearPrediction,
    Part,
    bound_channels,
    count_levels,
    has_dispersion,
    predict_channels,
)
from ..tables import Table
from ._engine import Engine
from ._isolation import isolated
from ._linear_fits import LinearFits
from ._session import Session
from ._tasks import coalition_error

_BLOCK_CELLS = 2**16  # small enough to stay in the processor's cache
_CLEARLY_DIFFERENT = 0.005  # of the mean width
_Reader = Callable[[slice, int], Floats]


class Query:
    """Maps coalitions (coalitions, players) to values (coalitions, rows). ``X`` is aligned."""

    def __init__(
        self, engine: Engine, X: Table, value: Any, confidence_level: Any, session: Session
    ) -> None:
        if not (value in NAMED_VALUES if isinstance(value, str) else callable(value)):
            raise ValueError(
                f"`value` must be one of {', '.join(map(repr, NAMED_VALUES))}, or a function of "
                f"an Intervals object; got {value!r}."
            )
        self._engine, self._X, self._session = engine, X, session
        self._value = NAMED_VALUES[value] if isinstance(value, str) else value
        self._rows = engine.rows(X)
        self._ends = empty_and_full(len(engine.data.player_names))
        if engine.workflow.levels is not None:
            self._find_level(confidence_level, len(engine.workflow.levels))

        # The two ends come first: what is wrong with them is wrong with every coalition.
        engine.refits.predict(self._ends, self._rows, "interval", session)
        self._refitted = self._rows.predictions["interval"].get(coalition_keys(self._ends))[1]
        self._level = self._find_level(confidence_level, count_levels(self._refitted))
        if self._value is NAMED_VALUES["dispersion"] and not has_dispersion(self._refitted):
            raise ValueError(
                "`value`: 'dispersion' is the scale model of LACP, and this regressor has none. "
                "Use a ResidualNormalisedScore, or another value such as 'width'."
            )
        self._own = self._predict_own()
        self._warn_of_doubts()
        self._end_values = np.vstack(
            [
                self._evaluate(self._ends[:1], self._refit_reader(self._ends[:1])),
                self._evaluate(self._ends[1:], self._full_reader()),
            ]
        )

    def __call__(self, coalitions: Bools) -> Floats:
        sizes = coalitions.sum(axis=1)
        values = np.empty((len(coalitions), self._X.shape[0]))
        values[sizes == 0] = self._end_values[0]
        values[sizes == coalitions.shape[1]] = self._end_values[1]
        between = np.flatnonzero((sizes > 0) & (sizes < coalitions.shape[1]))
        if len(between):
            inner = coalitions[between]
            linear = self._trusted_linear
            read = (
                self._refit_reader(inner) if linear is None else self._linear_reader(linear, inner)
            )
            for block in batches(len(inner), _BLOCK_CELLS // values.shape[1]):
                values[between[block]] = self._evaluate(inner, read, block)
        return values

    def _evaluate(self, coalitions: Bools, read: _Reader, block: slice = slice(None)) -> Floats:
        lower, upper = (read(block, channel) for channel in bound_channels(self._level))
        crossed = int(np.count_nonzero(lower > upper))
        self._session.count_crossed(crossed, lower.size, own=bool(coalitions[0].all()))
        with np.errstate(all="ignore"):  # a value that is not finite is an error below
            values = np.asarray(self._value(LazyIntervals(lower, upper, partial(read, block))))
        if values.shape != lower.shape:
            raise ValueError(
                f"`value` returned the shape {values.shape} for arrays of shape {lower.shape}. "
                "It must work elementwise, as `intervals.upper - intervals.lower` does."
            )
        if not np.isfinite(values).all():
            index, row = np.argwhere(~np.isfinite(values))[0]
            self._refuse(coalitions[block][index], lower[index, row], upper[index, row])
        return values

    def _refuse(self, coalition: Bools, lower: float, upper: float) -> None:
        # The linear short cut only marks a failure; a real refit raises MAPIE's own error.
        self._engine.refits.predict(coalition[None], self._rows, "interval", self._session)
        remedy = "Make the `value` function finite for every interval."
        if not np.isfinite([lower, upper]).all():
            remedy = (
                "Infinite bounds mean that `X_conformalize` has too few rows for the confidence "
                "level, or that a scale model overflows. Use more rows or a lower level."
            )
        raise ValueError(
            f"`value` is not finite for {describe_coalition(coalition, self._names)}, whose "
            f"interval for one row is [{lower:g}, {upper:g}], so it cannot be shared out. {remedy}"
        )

    @property
    def _names(self) -> list[str]:
        return self._engine.data.player_names

    def _refit_reader(self, coalitions: Bools) -> _Reader:
        keys = coalition_keys(coalitions)
        ready: set[Part] = set()

        def read(block: slice, channel: int) -> Floats:
            recipe = self._engine.workflow.recipe
            part = recipe.prediction_part if channel == PREDICTION else "interval"
            if part not in ready:
                self._engine.refits.predict(coalitions, self._rows, part, self._session)
                ready.add(part)
            return self._rows.predictions[part].get(keys[block])[:, channel].copy()

        return read

    def _linear_reader(self, linear: LinearFits, coalitions: Bools) -> _Reader:
        fits, design = linear.fits(coalitions), linear.intervals.design(self._rows.X)

        @lru_cache(maxsize=1)
        def predict(start: int, stop: int) -> LinearPrediction:
            return LinearPrediction(linear.intervals.score, fits[start:stop], design)

        return lambda block, channel: predict(block.start, block.stop).read(channel)

    def _full_reader(self) -> _Reader:
        if (own := self._own) is None:
            return self._refit_reader(self._ends[1:])
        return lambda block, channel: own[None, channel].copy()

    @cached_property
    def _trusted_linear(self) -> LinearFits | None:
        """The short cut, if it reproduces the real refit on all columns."""
        if (linear := self._engine.linear) is None:
            return None
        intervals = linear.intervals
        with isolated(self._engine.seed):
            fit = intervals.fit(self._engine.data.columns_of(self._ends[1:]))
        prediction = LinearPrediction(intervals.score, fit, intervals.design(self._rows.X))
        channels = list(bound_channels(self._level))
        gap = np.vstack([prediction.read(c) for c in channels]) - self._refitted[channels]
        return (
            linear if np.abs(gap).max() <= 1e-6 * np.abs(self._refitted[channels]).max() else None
        )

    def _predict_own(self) -> Floats | None:
        workflow = self._engine.workflow
        if workflow.own is None:
            return None
        try:
            with isolated(self._engine.seed):
                X = copy.deepcopy(self._X)  # a step with copy=False writes to its input
                return predict_channels(workflow.own, X, workflow.recipe.interval_params)
        except Exception as error:
            raise coalition_error(self._ends[1], self._names, error) from error

    def _warn_of_doubts(self) -> None:
        if self._engine.data.conformalizes_on_training_rows:
            self._session.warn_once(
                "overlap",
                "The rows of `X_conformalize` are training rows. The intervals then lose their "
                "guarantee, and features get credit for overfitting. Pass held-out rows.",
            )
        channels = list(bound_channels(self._level))
        if self._own is None or not np.isfinite(own := self._own[channels]).all():
            return
        gap, width = np.abs(self._refitted[channels] - own).mean(), np.abs(own[1] - own[0]).mean()
        if gap > _CLEARLY_DIFFERENT * width + 1e-6 * np.abs(own).mean():
            self._session.warn_once(
                "refit",
                "A refit on all columns does not reproduce the interval of `regressor`: its "
                f"bounds differ by {gap:.3g} on average, for a mean width of {width:.3g}. Rows "
                "still add up to your interval, so that gap is spread over the features. Likely "
                "causes: other training or conformalization rows, missing `fit_params`, or an "
                "unseeded model or score (set its random_state).",
            )

    def _find_level(self, wanted: Any, n_levels: int) -> int:
        if wanted is None and n_levels == 1:
            return 0
        if (levels := self._engine.levels) is None:
            raise ValueError(
                "`confidence_level` cannot pick a level, as the function's result is not a MAPIE "
                "regressor. Make its predict_interval return one level, and leave this out."
            )
        for index, level in enumerate(levels):
            if isinstance(wanted, Real) and abs(float(wanted) - level) < 1e-7:
                return index
        raise ValueError(
            f"`confidence_level` must be one of the regressor's levels, {levels}; got {wanted!r}."
        )
