"""Finding out, by trying, how a step that cannot be read treats its columns."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone

from ..._coalitions import Bools
from ..tables import Table, is_frame, is_polars, select, take, to_pandas, varying_columns
from ._comparing import (
    column_digests,
    differing,
    interleave,
    same_columns,
    width_of,
    with_columns_shifted,
)
from ._wrappers import fit_step

_SYMMETRY_ROWS = 300


@dataclass(frozen=True)
class Trial:
    """A step, fitted on what it is given in the user's own model."""

    fitted: Any
    output: Table
    y: Any  # a sampler changes it


def try_step(step: Any, X: Table, y: Any, params: dict[str, Any] | None = None) -> Trial:
    fitted, X = clone(step, safe=False), copy.deepcopy(X)  # it may write into its input
    if hasattr(fitted, "fit_resample") and not hasattr(fitted, "transform"):
        return Trial(fitted, *fitted.fit_resample(X, y, **(params or {})))
    return Trial(fitted, fit_step(fitted, "fit_transform", X, copy.copy(y), params or {}), y)


def find_sources(fitted: Any, X: Table) -> Bools:
    """Shape (outputs, inputs): which outputs move when each input does."""
    output = fitted.transform(copy.deepcopy(X))
    if width_of(X) == 1:
        return np.ones((width_of(output), 1), dtype=bool)
    digests, varying = column_digests(output), varying_columns(X)
    sources = np.zeros((len(digests), X.shape[1]), dtype=bool)
    for position, column in enumerate(np.eye(X.shape[1], dtype=bool)):
        if varying[position]:
            moved = fitted.transform(with_columns_shifted(X, column))
        elif (moved := _with_constant_raised(fitted, X, column)) is None:
            continue
        sources[:, position] = differing(digests, column_digests(moved))
    if is_frame(X) and is_frame(output):
        _add_sources_by_name(sources, list(map(str, X.columns)), list(map(str, output.columns)))
    return sources


def _with_constant_raised(fitted: Any, X: Table, column: Bools) -> Table:
    try:
        raised = select(X, column) + 1
        return fitted.transform(interleave(select(X, ~column), raised, ~column))
    except Exception:  # it is no number, or one that the step refuses
        return None


def _add_sources_by_name(sources: Bools, inputs: list[str], outputs: list[str]) -> None:
    """An output that never moves may still be named after its input, as "city_paris" is."""
    for position in np.flatnonzero(~sources.any(axis=1)):
        named = [name for name in inputs if f"{outputs[position]}_".startswith(f"{name}_")]
        if named:
            sources[position, inputs.index(max(named, key=len))] = True


def takes_any_columns(step: Any, X: Table, y: Any) -> bool:
    """Whether it does the same to its columns in another order, and works on a single one."""
    rows = np.linspace(0, X.shape[0] - 1, min(X.shape[0], _SYMMETRY_ROWS)).astype(int)
    X, y = take(X, rows), np.asarray(y)[rows]
    try:
        output = try_step(step, X, y).output
        for order in (np.roll(np.arange(X.shape[1]), 1), np.r_[1, 0, 2 : X.shape[1]]):
            moved = try_step(step, _under_the_same_names(select(X, order), X), y).output
            if not same_columns(output, moved, in_order=False):
                return False
        for position in (0, X.shape[1] - 1):
            try_step(step, select(X, [position]), y)
    except Exception:  # it needs its columns, in whatever way it says so
        return False
    return True


def _under_the_same_names(X: Table, model: Table) -> Table:
    if is_polars(X):
        return X.rename(dict(zip(X.columns, model.columns, strict=True)))
    return X.set_axis(model.columns, axis=1) if isinstance(X, pd.DataFrame) else X


def sampler_picks_columns(sampler: Any, X: Table, y: Any) -> bool:
    """Whether its choice of rows rests on certain columns, rather than on none or on all."""
    try:
        try_step(sampler, select(X, [X.shape[1] - 1]), y)
        try_step(sampler, select(X, [0]), y)
    except Exception:
        return True
    chosen = np.asarray(try_step(sampler, X, y).y)
    matters = [
        not np.array_equal(chosen, try_step(sampler, with_columns_shifted(X, column), y).y)
        for column in np.eye(X.shape[1], dtype=bool)[varying_columns(X)]
    ]
    return any(matters) and not all(matters)


def stored_shares(X: Table) -> Any:
    """The share of each column's cells that a sparse matrix would store."""
    cells = X != 0 if sparse.issparse(X) or isinstance(X, np.ndarray) else to_pandas(X) != 0
    return np.asarray(cells.sum(axis=0), dtype=float).ravel() / X.shape[0]
