"""Nodes for transformers and samplers that we do not know, chosen by trying the step out."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...._logging import Attempt
from ...._types import Estimator
from ...tables import (
    Table,
    Target,
    copy_table,
    select,
    side_by_side,
    take,
    typical_row,
    varying_columns,
)
from ._filled_columns import Filled, FilledTransformer
from ._nodes import Node, Shrinking, Unexplainable, made_from
from ._probing_steps import (
    find_sources,
    sampler_picks_columns,
    takes_any_columns,
    turns_constants_into_target,
)
from ._step_input import StepInput
from ._step_outputs import (
    Layout,
    as_columns,
    choose,
    layout_of,
    same_columns,
    trial_subsets,
    width_of,
    with_shape,
)
from ._trial_fits import try_step
from ._wrappers import Guarded, Relabelled

# Limits on the cost of the trials, in columns.
_MOST_HELD_ALONE = 50
_MOST_PROBED = 1_000
_FILLER_ROWS = 30


@dataclass
class Held(Node):
    """An estimator that gets all of its columns, the absent ones filled in from ``filler``."""

    filler: Table
    sources: Bools | None = None  # None: a predictor or a sampler
    layout: Layout = 0
    relabel: bool = False  # the columns' names are made up, and shift when some are absent
    needs: Bools | None = None  # as ``sources``: those without which an output is a constant

    def on(self, present: Bools | None) -> Estimator | None:
        assert present is not None
        if not self.outputs(present).any():
            return None
        if present.all():
            step = Guarded(self.estimator, sparse.issparse(self.filler))
        else:
            step = self.filled(present, certain=self.apart)
        if self.relabel:
            return Relabelled(step, list(select(self.filler, present).columns))
        return step

    def filled(self, present: Bools, *, certain: bool = False) -> Filled:
        given = (self.estimator, sparse.issparse(self.filler), present, self.filler)
        if self.sources is None:
            return Filled(*given)
        return FilledTransformer(*given, self._left(present), self.layout, certain)

    def outputs(self, present: Bools) -> Bools:
        return present if self.sources is None or self.mixed_by else self._left(present)

    def _left(self, present: Bools) -> Bools:
        assert self.sources is not None
        left = made_from(self.sources, present, any_will_do=True)
        if self.needs is None:
            return left
        lacks_a_needed_column = ~present @ self.needs.T
        return left & ~lacks_a_needed_column


def held_predictor(estimator: Estimator, incoming: StepInput, label: str) -> Node:
    require_in_place(incoming, label)
    return Held(
        estimator, typical_row(incoming.table), relabel=incoming.has_made_up_names, apart=False
    )


def read_sampler(sampler: Estimator, incoming: StepInput, label: str) -> Node:
    X = incoming.table
    if X.shape[1] > 1 and sampler_picks_columns(sampler, X, incoming.y):
        return held_predictor(sampler, incoming, label)
    return Shrinking(sampler, guard=sparse.issparse(X), apart=False)


def read_transformer(
    step: Estimator, fitted: Estimator, incoming: StepInput, label: str, *, hold: bool
) -> Node:
    """The first of these that trials show to be sound.

    1. It is given fewer columns, and makes just their share of its outputs.
    2. Its outputs each have one source, so the absent columns can be filled with anything.
    3. It is given fewer columns and mixes them. ``hold`` rules this out, for a later step's sake.
    4. The absent columns are held at a constant.
    """
    X, y = with_shape(incoming.table), incoming.y
    reads_target = not isinstance(step, FunctionTransformer)
    simple = Shrinking(step, guard=sparse.issparse(X), reads_target=reads_target)
    mixing = replace(simple, apart=False, mixed_by=incoming.mixed_by or type(step).__name__)
    if width_of(X) == 1:
        sources = find_sources(fitted, incoming.table)
        return mixing if incoming.mixed_by else replace(simple, sources=sources)
    takes_any = takes_any_columns(step, X, y)
    if takes_any and (incoming.mixed_by or X.shape[1] > _MOST_PROBED):
        return mixing
    require_in_place(incoming, label)

    output = try_step(step, X, y).output if incoming.output is None else incoming.output
    sources = find_sources(fitted, X)
    one_source_each = (sources.sum(axis=1) <= 1).all()
    simple = replace(simple, sources=sources)
    if takes_any and one_source_each and _simply_shrinks(simple, X, y, output):
        return simple
    # Real values suit more steps than a constant does, and do no harm where columns stay apart.
    relabel = incoming.has_made_up_names
    held = Held(
        step, _filler_rows(X), sources, layout_of(output), relabel, reads_target=reads_target
    )
    constant = replace(held, filler=typical_row(X), apart=False)
    if one_source_each and _stays_apart(held, constant, X, y, output):
        return held
    if takes_any and not hold:
        return mixing
    return _checked(replace(constant, needs=_needs(constant, X, y)), X, y, label)


def _filler_rows(X: Table) -> Table:
    """Real values, but no real row: the filler stays in the model that the user takes away."""
    if sparse.issparse(X):
        return typical_row(X)
    draws = np.random.default_rng(0).integers(X.shape[0], size=(_FILLER_ROWS, X.shape[1]))
    columns = [take(select(X, [position]), rows) for position, rows in enumerate(draws.T)]
    return copy_table(side_by_side(columns))


def require_in_place(incoming: StepInput, label: str) -> None:
    if incoming.mixed_by:
        raise Unexplainable(
            f"{label} needs the same columns in every coalition, but the {incoming.mixed_by} "
            "before it mixes or chooses columns"
        )


def _simply_shrinks(node: Shrinking, X: Table, y: Target, output: Table) -> bool:
    """Whether, given only some of the columns, it puts out just their share of ``output``."""
    for present in trial_subsets(X.shape[1]):
        share = node.outputs(present)
        with Attempt("giving a step fewer columns") as attempt:
            result = try_step(node.estimator, select(X, present), y).output
            if share.any():
                same = same_columns(result, choose(output, share))
            else:
                same = width_of(result) == 0
        if attempt.error:
            same = not share.any()  # no harm then, as it is left out for these columns
        if not same:
            return False
    return True


def _stays_apart(held: Held, constant: Held, X: Table, y: Target, output: Table) -> bool:
    """Whether the outputs of some columns are the same, whatever the others hold."""
    for present in trial_subsets(X.shape[1]):
        expected = choose(output, held.outputs(present))
        for node in (held, constant):
            with Attempt("filling in a step's absent columns") as attempt:
                trial = try_step(node.filled(present), select(X, present), y)
            if attempt.error and node is constant:
                continue  # it refuses a constant, and will not be given one
            if attempt.error or not _same_where_varying(trial.output, expected):
                return False
    return True


def _same_where_varying(first: Table, second: Table) -> bool:
    tables = map(as_columns, (first, second))
    first, second = (select(X, varying_columns(X)) if X.shape[1] else X for X in tables)
    return first.shape[1] == second.shape[1] == 0 or same_columns(first, second)


def _needs(held: Held, X: Table, y: Target) -> Bools:
    """The columns without which an output is constant, as are gaps that are filled by group."""
    assert held.sources is not None
    shared = held.sources & (held.sources.sum(axis=1, keepdims=True) > 1)
    needs = np.zeros_like(shared)
    for position in np.flatnonzero(shared.any(axis=0))[:_MOST_HELD_ALONE]:
        present = np.arange(X.shape[1]) != position
        with Attempt("holding one column of a step"):  # `_checked` will say why it fails
            fitted = try_step(held.filled(present), select(X, present), y).fitted
            needs[:, position] = shared[:, position] & ~fitted.moving(select(X, present))
    return needs


def _checked(held: Held, X: Table, y: Target, label: str) -> Held:
    """``held``, once it is clear that a constant column carries no information through it."""
    for present in trial_subsets(X.shape[1]):
        with Attempt("holding a step's absent columns") as attempt:
            trial = try_step(held.filled(present), select(X, present), y)
        if error := attempt.error:
            raise Unexplainable(
                f"{label} makes something of several columns, and fails when the absent ones are "
                f"held constant ({type(error).__name__}: {error})"
            ) from error
        if not np.array_equal(trial.fitted.kept_, held.outputs(present)):
            return replace(held, mixed_by=type(held.estimator).__name__)  # not as foreseen
    if _leaks_target(held, y):
        raise Unexplainable(
            f"{label} makes something of several columns and the target. An absent column would "
            "still have influence, since holding it constant turns it into the target"
        )
    return held


def _leaks_target(held: Held, y: Target) -> bool:
    """Whether an output that has several sources follows the target when they are constant."""
    assert held.sources is not None
    changed = turns_constants_into_target(held.estimator, held.filler, y)
    mixed = held.sources.sum(axis=1) > 1
    return bool((changed & mixed).any() if len(changed) == len(mixed) else changed.any())
