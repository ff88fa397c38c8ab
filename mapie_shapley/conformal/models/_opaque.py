"""Parts for the steps that cannot be read, such as a user's function, and the checks on them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._coalitions import Bools
from ..tables import Table, select, take, typical_row, varying_columns
from ._comparing import column_digests, differing, halves, layout_of, same_columns, width_of
from ._holding import Filled, FilledTransformer
from ._parts import Incoming, Part, Single, Unexplainable, made_from
from ._probing import find_sources, sampler_picks_columns, takes_any_columns, try_step
from ._wrappers import Guarded

_FILLER_ROWS = 30


@dataclass
class Held(Part):
    """It gets all of its columns, the absent ones filled in from ``filler``."""

    filler: Table
    sources: Bools | None = None  # None: a predictor or a sampler
    layout: Any = None

    def on(self, present: Bools | None) -> Any:
        assert present is not None
        if not self.outputs(present).any():
            return None
        if present.all():
            return Guarded(self.estimator, sparse.issparse(self.filler))
        return self.filled(present, certain=self.apart)

    def filled(self, present: Bools, *, certain: bool = False) -> Any:
        given = (self.estimator, sparse.issparse(self.filler), present, self.filler)
        if self.sources is None:
            return Filled(*given)
        expected = made_from(self.sources, present, any_will_do=True)
        return FilledTransformer(*given, expected, self.layout, certain)

    def outputs(self, present: Bools) -> Bools:
        if self.sources is None or self.mixed_by:
            return present
        return made_from(self.sources, present, any_will_do=True)


def held_predictor(estimator: Any, incoming: Incoming, label: str) -> Part:
    _require_in_place(incoming, label)
    return Held(estimator, typical_row(incoming.table), apart=False)


def read_sampler(sampler: Any, incoming: Incoming, label: str) -> Part:
    X = incoming.table
    if X.shape[1] > 1 and sampler_picks_columns(sampler, X, incoming.y):
        return held_predictor(sampler, incoming, label)
    return Single(sampler, guard=sparse.issparse(X), apart=False)


def read_transformer(step: Any, fitted: Any, incoming: Incoming, label: str, *, hold: bool) -> Part:
    """With ``hold``, even a step that could take fewer columns keeps its outputs in place."""
    X, y = incoming.table, incoming.y
    reads_target = getattr(step, "func", None) is None
    simple = Single(step, guard=sparse.issparse(X), reads_target=reads_target)
    if width_of(X) == 1 and not incoming.mixed_by:
        return replace(simple, sources=find_sources(fitted, X))
    takes_any = width_of(X) == 1 or takes_any_columns(step, X, y)
    if takes_any and (incoming.mixed_by or X.shape[1] > 1_000):
        return replace(simple, apart=False, mixed_by=incoming.mixed_by or type(step).__name__)
    _require_in_place(incoming, label)

    output = try_step(step, X, y).output
    sources = find_sources(fitted, X)
    # Real values suit more steps than a constant does, and do no harm where columns stay apart.
    rows = take(X, np.linspace(0, X.shape[0] - 1, _FILLER_ROWS).astype(int))
    held = Held(step, rows, sources, layout_of(output), reads_target=reads_target)
    constant = replace(held, filler=typical_row(X), apart=False)
    if (sources.sum(axis=1) <= 1).all() and _stays_apart(held, constant, incoming, output):
        return replace(simple, sources=sources) if takes_any else held
    if takes_any and not hold:
        return replace(simple, apart=False, mixed_by=type(step).__name__)
    return _checked(constant, incoming, label)


def _require_in_place(incoming: Incoming, label: str) -> None:
    if incoming.mixed_by:
        raise Unexplainable(
            f"{label} needs the same columns in every coalition, but the {incoming.mixed_by} "
            "before it mixes or chooses columns"
        )


def _stays_apart(held: Held, constant: Held, incoming: Incoming, output: Table) -> bool:
    """Whether the outputs of some columns are the same, whatever the others hold."""
    for present in halves(incoming.table.shape[1]):
        expected = select(output, held.outputs(present))
        for part in (held, constant):
            try:
                trial = try_step(part.filled(present), select(incoming.table, present), incoming.y)
            except Exception:
                if part is held:
                    return False
                continue  # it refuses a constant, and will not be given one
            if not _same_where_varying(trial.output, expected):
                return False
    return True


def _same_where_varying(first: Table, second: Table) -> bool:
    first, second = (select(X, varying_columns(X)) if X.shape[1] else X for X in (first, second))
    return first.shape[1] == second.shape[1] == 0 or same_columns(first, second)


def _checked(held: Held, incoming: Incoming, label: str) -> Held:
    """The last resort: make sure that a constant stands for no information."""
    X, y = incoming.table, np.asarray(incoming.y)
    assert held.sources is not None
    for present in halves(X.shape[1]):
        try:
            trial = try_step(held.filled(present), select(X, present), y)
        except Exception as error:
            raise Unexplainable(
                f"{label} makes something of several columns, and fails when the absent ones are "
                f"held constant ({type(error).__name__}: {error})"
            ) from error
        if not np.array_equal(trial.fitted.kept_, held.outputs(present)):
            return replace(held, mixed_by=type(held.estimator).__name__)
    if _leaks_target(held, y):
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
