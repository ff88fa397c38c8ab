"""Parts for the steps that cannot be read, such as a user's function, and the checks on them."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...tables import Table, select, take, typical_row, varying_columns
from ._comparing import (
    as_columns,
    as_table,
    choose,
    column_digests,
    differing,
    layout_of,
    same_columns,
    telling_subsets,
    width_of,
)
from ._holding import Filled, FilledTransformer
from ._incoming import Incoming
from ._parts import Part, Single, Unexplainable, made_from
from ._probing import find_sources, sampler_picks_columns, spread_rows, takes_any_columns
from ._trials import try_step
from ._wrappers import Guarded, Relabelled

_MOST_HELD_ALONE = 50
_MOST_PROBED = 1_000
_FILLER_ROWS = 30


@dataclass
class Held(Part):
    """It gets all of its columns, the absent ones filled in from ``filler``."""

    filler: Table
    sources: Bools | None = None  # None: a predictor or a sampler
    layout: Any = None
    relabel: bool = False  # the columns' names are made up, and shift when some are absent
    needs: Bools | None = None  # as ``sources``: those without which an output is a constant

    def on(self, present: Bools | None) -> Any:
        assert present is not None
        if not self.outputs(present).any():
            return None
        if present.all():
            step = Guarded(self.estimator, sparse.issparse(self.filler))
        else:
            step = self.filled(present, certain=self.apart)
        return (
            Relabelled(step, list(select(self.filler, present).columns)) if self.relabel else step
        )

    def filled(self, present: Bools, *, certain: bool = False) -> Any:
        given = (self.estimator, sparse.issparse(self.filler), present, self.filler)
        if self.sources is None:
            return Filled(*given)
        return FilledTransformer(*given, self._left(present), self.layout, certain)

    def outputs(self, present: Bools) -> Bools:
        return present if self.sources is None or self.mixed_by else self._left(present)

    def _left(self, present: Bools) -> Bools:
        assert self.sources is not None
        left = made_from(self.sources, present, any_will_do=True)
        return left if self.needs is None else left & ~(~present @ self.needs.T)


def held_predictor(estimator: Any, incoming: Incoming, label: str) -> Part:
    require_in_place(incoming, label)
    return Held(
        estimator, typical_row(incoming.table), relabel=incoming.has_made_up_names, apart=False
    )


def read_sampler(sampler: Any, incoming: Incoming, label: str) -> Part:
    X = incoming.table
    if X.shape[1] > 1 and sampler_picks_columns(sampler, X, incoming.y):
        return held_predictor(sampler, incoming, label)
    return Single(sampler, guard=sparse.issparse(X), apart=False)


def read_transformer(step: Any, fitted: Any, incoming: Incoming, label: str, *, hold: bool) -> Part:
    """With ``hold``, even a step that could take fewer columns keeps its outputs in place."""
    X, y = as_table(incoming.table), incoming.y
    reads_target = not isinstance(step, FunctionTransformer)
    simple = Single(step, guard=sparse.issparse(X), reads_target=reads_target)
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
    one_each = (sources.sum(axis=1) <= 1).all()
    simple = replace(simple, sources=sources)
    if takes_any and one_each and _simply_shrinks(simple, X, y, output):
        return simple
    # Real values suit more steps than a constant does, and do no harm where columns stay apart.
    rows, relabel = take(X, spread_rows(X, _FILLER_ROWS)), incoming.has_made_up_names
    held = Held(step, rows, sources, layout_of(output), relabel, reads_target=reads_target)
    constant = replace(held, filler=typical_row(X), apart=False)
    if one_each and _stays_apart(held, constant, X, y, output):
        return held
    if takes_any and not hold:
        return mixing
    return _checked(replace(constant, needs=_needs(constant, X, y)), X, y, label)


def require_in_place(incoming: Incoming, label: str) -> None:
    if incoming.mixed_by:
        raise Unexplainable(
            f"{label} needs the same columns in every coalition, but the {incoming.mixed_by} "
            "before it mixes or chooses columns"
        )


def _simply_shrinks(part: Single, X: Table, y: Any, output: Table) -> bool:
    """Whether, given only some of the columns, it puts out just their share of ``output``."""
    for present in telling_subsets(X.shape[1]):
        share = part.outputs(present)
        try:
            result = try_step(part.estimator, select(X, present), y).output
            same = (
                same_columns(result, choose(output, share)) if share.any() else not width_of(result)
            )
        except Exception:  # no harm, if it is left out for these columns
            same = not share.any()
        if not same:
            return False
    return True


def _stays_apart(held: Held, constant: Held, X: Table, y: Any, output: Table) -> bool:
    """Whether the outputs of some columns are the same, whatever the others hold."""
    for present in telling_subsets(X.shape[1]):
        expected = choose(output, held.outputs(present))
        for part in (held, constant):
            try:
                trial = try_step(part.filled(present), select(X, present), y)
            except Exception:
                if part is held:
                    return False
                continue  # it refuses a constant, and will not be given one
            if not _same_where_varying(trial.output, expected):
                return False
    return True


def _same_where_varying(first: Table, second: Table) -> bool:
    tables = map(as_columns, (first, second))
    first, second = (select(X, varying_columns(X)) if X.shape[1] else X for X in tables)
    return first.shape[1] == second.shape[1] == 0 or same_columns(first, second)


def _needs(held: Held, X: Table, y: Any) -> Bools:
    """A column that is filled in by groups, say, is nothing without its own values."""
    assert held.sources is not None
    shared = held.sources & (held.sources.sum(axis=1, keepdims=True) > 1)
    needs = np.zeros_like(shared)
    for position in np.flatnonzero(shared.any(axis=0))[:_MOST_HELD_ALONE]:
        present = np.arange(X.shape[1]) != position
        with suppress(Exception):  # the check that follows says why
            fitted = try_step(held.filled(present), select(X, present), y).fitted
            needs[:, position] = shared[:, position] & ~fitted.moving(select(X, present))
    return needs


def _checked(held: Held, X: Table, y: Any, label: str) -> Held:
    """The last resort: make sure that a constant stands for no information."""
    for present in telling_subsets(X.shape[1]):
        try:
            trial = try_step(held.filled(present), select(X, present), y)
        except Exception as error:
            raise Unexplainable(
                f"{label} makes something of several columns, and fails when the absent ones are "
                f"held constant ({type(error).__name__}: {error})"
            ) from error
        if not np.array_equal(trial.fitted.kept_, held.outputs(present)):
            return replace(held, mixed_by=type(held.estimator).__name__)
    if _leaks_target(held, np.asarray(y)):
        raise Unexplainable(
            f"{label} makes something of several columns and the target. An absent column would "
            "still have influence, since holding it constant turns it into the target"
        )
    return held


def _leaks_target(held: Held, y: Any) -> bool:
    assert held.sources is not None
    blank = take(held.filler, np.zeros(len(y), dtype=int))
    try:
        one, other = (
            column_digests(try_step(held.estimator, blank, t).output) for t in (y, np.roll(y, 1))
        )
    except Exception:  # it is never given nothing but constants
        return False
    mixed = held.sources.sum(axis=1) > 1
    changed = differing(one, other)
    return bool((changed & mixed).any() if len(changed) == len(mixed) else changed.any())
