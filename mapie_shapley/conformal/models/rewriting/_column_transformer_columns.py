"""The columns of a ColumnTransformer's branch, put in terms of a coalition's.

Names stay names, and what counts from the end still does. On a fold, an earlier encoder may make
fewer columns than on all rows, and a position from the start would then land on another one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector

from ...._coalitions import Bools, Ints
from ...._logging import Attempt
from ...tables import Table, is_frame, select
from ..libraries import StandIn
from ._step_input import StepInput
from ._step_outputs import halves, with_shape


@dataclass(frozen=True)
class BranchColumns:
    """The columns that one branch takes in the user's own model."""

    written: Any  # as the user gave it
    positions: Ints
    flat: bool = False  # one column, handed over without a second axis
    names: tuple[str, ...] | None = None  # None if they depend on the other columns
    suits_any: bool = False  # a selector that finds the same columns among fewer

    @property
    def by_name(self) -> bool:
        written = [self.written] if self.flat else self.written
        listed = not isinstance(written, slice) and not callable(written)
        return self.names is not None and listed and all(isinstance(key, str) for key in written)

    def on(self, present: Bools | None) -> Any:
        """What to write for this branch when only the ``present`` columns arrive."""
        if present is None and callable(self.written):
            return self.written
        if present is None:
            return _Arriving(self.names or (), self.flat)
        if self.suits_any:
            return self.written
        left = present[self.positions]
        if not left.any():
            return []
        if _is_plain_range(self.written):
            start, stop = (_bound(end, present) for end in (self.written.start, self.written.stop))
            return slice(start, stop or None)  # a stop of -0 would mean the start
        if self.names is not None and (self.by_name or callable(self.written)):
            keys = [name for name, is_left in zip(self.names, left, strict=True) if is_left]
        else:
            places = np.cumsum(present)[self.positions] - 1
            if _are_numbers(self.written):
                places[np.ravel(self.written) < 0] -= present.sum()  # they count from the end
            keys = places[left].tolist()
        return keys[0] if self.flat else keys

    def cut(self, X: Table) -> Table:
        X = select(with_shape(X), self.positions)
        if not self.flat:
            return X
        return X.iloc[:, 0] if isinstance(X, pd.DataFrame) else X[:, 0]


@dataclass(frozen=True)
class _Arriving(StandIn):
    """A selector of those among ``names`` that arrive, behind a step that chooses columns."""

    names: tuple[str, ...]
    flat: bool

    @property
    def stands_for(self) -> Any:
        """A fitted ColumnTransformer has stored what was selected, and does not ask again."""
        return self.names[0] if self.flat else list(self.names)

    def __call__(self, X: Table) -> Any:
        names = [name for name in self.names if name in X.columns]
        return names[0] if self.flat and names else names


def read_selection(written: object, incoming: StepInput) -> BranchColumns:
    X, all_names = with_shape(incoming.table), incoming.lasting_names
    chosen = written(X) if callable(written) else written
    positions = _positions(X, chosen)
    names = None if all_names is None else tuple(all_names[position] for position in positions)
    suits_any = names is not None and callable(written) and _suits_any(written, X, positions)
    return BranchColumns(written, positions, _is_one(chosen), names, suits_any)


def _suits_any(selector: Any, X: Table, positions: Ints) -> bool:
    """Whether, on a part of ``X``, the function finds just those of ``positions`` in that part."""
    if type(selector) is make_column_selector:
        return True
    for half in halves(X.shape[1]):
        with Attempt("calling a selector of columns on fewer of them") as attempt:
            fewer = select(X, half)
            found = np.flatnonzero(half)[_positions(fewer, selector(fewer))]
        if attempt.error or not np.array_equal(found, positions[half[positions]]):
            return False
    return True


def _is_plain_range(columns: object) -> bool:
    if not isinstance(columns, slice) or columns.step is not None:
        return False
    return not isinstance(columns.start, str) and not isinstance(columns.stop, str)


def _bound(end: int | None, present: Bools) -> int | None:
    """One end of a slice, counted in the present columns."""
    if end is None:
        return None
    return int(present[:end].sum()) if end >= 0 else -int(present[end:].sum())


def _are_numbers(columns: object) -> bool:
    return np.asarray(columns).dtype.kind == "i"


def _is_one(columns: object) -> bool:
    return isinstance(columns, str | int | np.integer)


def _positions(X: Table, columns: Any) -> Ints:
    """Of the columns that a name, a position, a list of either, a mask or a slice picks."""
    everything = np.arange(X.shape[1])
    if isinstance(columns, slice):
        by_name = isinstance(columns.start, str) or isinstance(columns.stop, str)
        if not by_name:
            return everything[columns]
        return pd.Series(everything, list(X.columns)).loc[columns].to_numpy()
    keys = [columns] if _is_one(columns) else list(columns)
    if is_frame(X) and keys and isinstance(keys[0], str):
        place = {name: position for position, name in enumerate(X.columns)}
        return np.array([place[key] for key in keys])
    return everything[np.array(keys)] if keys else everything[:0]
