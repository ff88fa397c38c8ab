"""Trying out a model that we do not know, to learn whether it can be given fewer columns.

It cannot if it fails on them, or if it cares where a column stands. To see the latter, a few rows
get a target that follows one column, and that column is moved from place to place.
"""

import copy
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Floats, Ints
from ...._logging import Attempt, logger
from ...._types import Estimator, Params
from ...tables import Table, Target, select, take, to_pandas, typical_row
from .._fitting import fit_step, fresh_params, tables_in
from ..libraries import SEED_NAMES, is_estimator, library_of, map_tables, walk
from ._composite_nodes import Chain
from ._nodes import Node, Shrinking, Unexplainable
from ._probing_steps import spread_rows, turns_constants_into_target
from ._step_input import StepInput
from ._step_outputs import with_columns_shifted, with_shape
from ._trial_fits import Findings, pickled
from ._unknown_steps import held_predictor
from ._wrappers import Reordered

_SAMPLE_SIZES = (200, 2_000)  # the second is for a model that fails on the first
_MOST_PLACES = 32  # so that all trials stay within some 50 fits
_MOST_COLUMNS_LOOKED_AT = 50
_OTHER_SEEDS = (1, 2, 3)
# Moving a column matters if the predictions change by more than both of these.
_TIMES_CHANCE = 2.0  # what other seeds and another order of the rows change
_SHARE_OF_SPREAD = 0.02  # of the predictions: solvers stop early, and ties are broken by position


class NeedsColumnsInPlace(Unexplainable):
    """A model has to be held, but stands behind a step that mixes or chooses columns."""


def held_if_needed(
    node: Node, incoming: StepInput, params: Params, label: str, findings: Findings
) -> Node:
    """``node``, if its model can do with fewer columns, and otherwise one that holds the model.

    A ``node`` that is not ``Shrinking`` is held in any case. The trials are made once, and
    ``findings`` keeps their result for other splits and seeds.
    """
    key = _key(node, label)
    if key not in findings:
        findings[key] = _try_out(node, incoming, params)
        if cause := findings[key].cause:
            logger.info("Absent columns are held constant, because %s %s.", label, cause)
    verdict = findings[key]
    if verdict.cause is None:
        return node
    _refuse_leak(verdict.leaking_step, label)
    if incoming.mixed_by:
        raise NeedsColumnsInPlace(
            f"{label} {verdict.cause}, but the {incoming.mixed_by} before it mixes or chooses them"
        )
    return held_predictor(node.estimator, incoming, label)


def held_pipeline(pipeline: Estimator, incoming: StepInput, label: str) -> Chain:
    """The pipeline as it is, behind a first step that fills in the absent columns."""
    _refuse_leak(_leaking_step(pipeline, incoming.table, incoming.y), label)
    filling = replace(held_predictor(FunctionTransformer(), incoming, label), mixed_by=label)
    steps = [(name, Node("passthrough" if one is None else one)) for name, one in pipeline.steps]
    return Chain.of(pipeline, [("held columns", filling), *steps])


def _refuse_leak(step: str | None, label: str) -> None:
    if step is not None:
        raise Unexplainable(
            f"{label} needs all of its columns, and the {step} within it would turn one that is "
            "held constant into the target"
        )


def _key(node: Node, label: str) -> Hashable:
    """A key that is equal for copies of a model that differ only in their seeds."""
    # Models and splitters among the values are left out, as their seeds would come with them.
    settings = [
        (type(part).__qualname__, name, value)
        for part in walk(node.estimator)
        for name, value in part.get_params(deep=False).items()
        if name not in SEED_NAMES and not hasattr(value, "random_state") and not list(walk(value))
    ]
    return type(node).__name__, label, pickled(settings) or repr(settings)


@dataclass(frozen=True)
class _Verdict:
    """Why a model needs all of its columns, if it does, and what would make holding unsound."""

    cause: str | None = None
    leaking_step: str | None = None


@dataclass(frozen=True)
class _Sample:
    """Rows whose target follows the column ``key``, and ``new`` rows, which differ only in that."""

    X: Table
    y: Target
    params: Params
    new: Table
    key: int

    @classmethod
    def of(cls, model: Estimator, incoming: StepInput, params: Params, size: int) -> "_Sample":
        table = with_shape(incoming.table)
        rows = spread_rows(table, size)
        X = take(table, rows)
        key, ranks = _finest_column(X)
        values = np.unique(incoming.y)
        if not hasattr(model, "predict_proba"):  # without the outer tenths, which drown the rest
            values = values[len(values) // 10 : len(values) - len(values) // 10]
        # The target falls until the key's 30th percentile and then rises, so that a monotone
        # constraint for one place shows too. It takes real values, in the order of that V shape.
        height_ranks = np.argsort(np.argsort(np.abs(ranks - 0.3), kind="stable"))
        y = values[height_ranks * len(values) // len(rows)]
        if isinstance(incoming.y, pd.Series):
            y = pd.Series(y, incoming.y.index[rows], incoming.y.dtype, incoming.y.name)
        new = with_columns_shifted(X, np.arange(X.shape[1]) == key)
        return cls(X, y, _for_rows(params, table.shape[0], rows), new, key)

    def with_rows(self, rows: Ints) -> "_Sample":
        params = _for_rows(self.params, len(rows), rows)
        return replace(self, X=take(self.X, rows), y=take(self.y, rows), params=params)

    def with_columns(self, columns: Ints, params: Params) -> "_Sample":
        X, new = select(self.X, columns), select(self.new, columns)
        return replace(self, X=X, new=new, params=params)

    def fit(self, model: Estimator) -> Estimator:
        fitted, (X, y) = clone(model), copy.deepcopy((self.X, self.y))
        fit_step(fitted, "fit", X, y, fresh_params(self.params))
        return fitted

    def predict(self, fitted: Estimator) -> Floats:
        method = "predict_proba" if hasattr(fitted, "predict_proba") else "predict"
        predictions = np.asarray(getattr(fitted, method)(copy.deepcopy(self.new)))
        if predictions.dtype.kind in "OSU":  # labels become one indicator each
            predictions = predictions.reshape(-1, 1) == np.unique(self.y)
        return np.nan_to_num(predictions.astype(float))

    def ignores_key(self, fitted: Estimator) -> bool:
        return np.array_equal(self.predict(fitted), replace(self, new=self.X).predict(fitted))


def _finest_column(X: Table) -> tuple[int, Floats]:
    """The column with the most distinct values, numbers first, and its ranks from 0 to 1."""
    positions = np.unique(np.linspace(0, X.shape[1] - 1, _MOST_COLUMNS_LOOKED_AT).astype(int))
    columns = [column for _, column in to_pandas(select(X, positions)).items()]
    numeric = [column.dtype.kind in "biuf" for column in columns]
    ranks = [
        (column.astype(float) if is_number else column.map(str).astype(object))
        .rank(pct=True, na_option="top")
        .to_numpy()
        for column, is_number in zip(columns, numeric, strict=True)
    ]
    counts = np.array([len(np.unique(column)) for column in ranks])
    best = max(range(len(counts)), key=lambda at: (numeric[at] and counts[at] > 1, counts[at]))
    return int(positions[best]), ranks[best]


def _for_rows(params: Params, n_rows: int, rows: Ints) -> Params:
    """Weights, groups and the like, for some of the rows. Validation tables stay whole."""
    result = dict(params)
    for name, value in params.items():
        if isinstance(value, list) and len(value) == n_rows:
            result[name] = np.asarray(value)[rows]
        elif getattr(value, "shape", None) == (n_rows,):
            result[name] = take(value, rows)
    return result


def _try_out(node: Node, incoming: StepInput, params: Params) -> _Verdict:
    model, fitted = node.estimator, None
    for size in _SAMPLE_SIZES:
        sample = _Sample.of(model, incoming, params, size)
        with Attempt("fitting a model on a sample of the rows"):
            fitted = sample.fit(model)
        if fitted is not None:
            break
    if not isinstance(node, Shrinking):
        cause = "cannot be rewritten for fewer columns"
    elif fitted is None:
        cause = "fails on a sample of the rows, and so cannot be tried on fewer columns"
    elif _fails_on_fewer(node, sample, fitted, in_place=not incoming.mixed_by):
        cause = "fails on fewer columns"
    elif _goes_by_position(node, sample):
        cause = "cares where its columns stand"
    else:
        return _Verdict()
    return _Verdict(cause, _leaking_step(model if fitted is None else fitted, sample.X, sample.y))


def _fails_on_fewer(node: Shrinking, sample: _Sample, whole: Estimator, *, in_place: bool) -> bool:
    """Tried without the first column, on the last alone, and on one of each type alone."""
    positions = np.arange(sample.X.shape[1])
    types = list(map(str, getattr(sample.X, "dtypes", [None])))
    first_of_each_type = {types.index(dtype) for dtype in types}
    alone = {positions[-1], *first_of_each_type}
    with Attempt("predicting without the user's parameters") as predicting:
        sample.predict(whole)
    with Attempt("giving a model fewer columns") as attempt:
        for present in np.unique([positions > 0, *(positions == one for one in alone)], axis=0):
            arriving = present if in_place else None
            if (model := node.on(arriving)) is not None:
                params = node.fit_params_on(arriving, sample.params)
                fewer = sample.with_columns(positions[present], params)
                fitted = fewer.fit(model)
                if not predicting.error:
                    fewer.predict(fitted)
    return attempt.error is not None


def _goes_by_position(node: Shrinking, sample: _Sample) -> bool:
    """Whether moving the key column to another place changes what the model learns."""
    width, rng = sample.X.shape[1], np.random.default_rng(0)
    with Attempt("fitting a model without the settings that we rewrite") as attempt:
        model, in_order = _reordered(node, sample, np.arange(width))
        fitted = in_order.fit(model)
        expected, ignored = in_order.predict(fitted), in_order.ignores_key(fitted)
    if attempt.error:
        return False
    rounding = 1e-9 * np.abs(expected).max()
    small = rounding + _SHARE_OF_SPREAD * _distance(expected, expected.mean(axis=0))
    chance = cache(partial(_chance, model, fitted, in_order))
    # Slices such as [:5] and [::2] show at the ends.
    places = {1, width - 2, *np.linspace(0, width - 1, _MOST_PLACES - 2).astype(int).tolist()}

    def matters(place: int) -> bool:
        others = rng.permutation(np.delete(range(width), sample.key))
        moved_model, moved = _reordered(node, sample, np.insert(others, place, sample.key))
        refitted = moved.fit(moved_model)
        change = _distance(expected, moved.predict(refitted))
        if change > small and change > _TIMES_CHANCE * chance():
            return True
        # A place that is never read shows even where chance is large.
        if moved.ignores_key(refitted) == ignored:
            return False
        if ignored:
            return _always_ignores_key(model, in_order)
        return _always_ignores_key(moved_model, moved)

    with Attempt("giving a model its columns in another order") as attempt:
        some_place_matters = any(matters(place) for place in sorted(places))
    return attempt.error is not None or some_place_matters


def _always_ignores_key(model: Estimator, sample: _Sample) -> bool:
    """With one seed, a model that draws among its columns may pass over the key by chance."""
    return all(sample.ignores_key(sample.fit(_reseeded(model, seed))) for seed in _OTHER_SEEDS)


def _reordered(node: Shrinking, sample: _Sample, order: Ints) -> tuple[Estimator, _Sample]:
    """The sample with its columns in ``order``, and the model with nothing to object to that.

    Settings and members that refer to columns are rewritten for each coalition, and so must not
    count here: the settings are unset, and the members get their columns back in order.
    """
    library = library_of(node.estimator)
    model = node.with_members(node.estimator, partial(_in_own_order, order=order))
    model = library.with_params(model, dict.fromkeys(library.column_settings(model, {})))
    params = {
        name: map_tables(value, lambda X: select(X, order) if X.shape[1] == len(order) else X)
        for name, value in sample.params.items()
        if tables_in(value) or name not in library.fit_settings
    }
    return model, sample.with_columns(order, params)


def _in_own_order(member: Node, order: Ints) -> Estimator:
    """The member, made to undo ``order`` if anything within it refers to columns."""
    plain = isinstance(member, Shrinking) and member.sample is None and not member.members
    if plain or not is_estimator(member.estimator):
        return member.estimator
    return Reordered(member.estimator, np.argsort(order))


def _chance(model: Estimator, fitted: Estimator, sample: _Sample) -> float:
    """The most that the predictions change with other seeds and another order of the rows.

    A seed that is written into the model's code is out of reach. The models that it has fitted
    with that seed are not, and show how much it matters.
    """
    inner = [part for part in walk(vars(fitted)) if hasattr(part, "predict")]
    changes = [0.0]
    for tried in [model, *inner[:1]]:
        with Attempt("fitting a model with other seeds"):
            expected = sample.predict(fitted if tried is model else sample.fit(tried))
            for seed in _OTHER_SEEDS:
                rows = np.random.default_rng(seed).permutation(len(sample.y))
                other = sample.with_rows(rows).fit(_reseeded(tried, seed))
                changes.append(_distance(expected, sample.predict(other)))
    return max(changes)


def _reseeded(model: Estimator, seed: int) -> Estimator:
    """A clone whose parts each have another seed."""
    model = clone(model)
    for count, part in enumerate(walk(model), start=1):
        names = set(SEED_NAMES) & set(part.get_params(deep=False))
        part.set_params(**dict.fromkeys(names, 1_000 * count + seed))
    return model


def _distance(first: Floats, second: Floats) -> float:
    """The root mean square of the differences."""
    return float(np.sqrt(np.mean((first - second) ** 2)))


def _leaking_step(model: Estimator, X: Table, y: Target) -> str | None:
    """The innermost transformer within ``model`` that makes the target of a constant column."""
    constants = typical_row(X)
    for part in reversed(list(walk(vars(model)))):
        encodes = hasattr(part, "transform") and not hasattr(part, "predict")
        if encodes and turns_constants_into_target(part, constants, y).any():
            return type(part).__name__
    return None
