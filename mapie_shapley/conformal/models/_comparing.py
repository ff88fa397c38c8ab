"""Comparing what steps put out, whatever the container, and disturbing what they are given."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools, Floats
from ..tables import Table, is_frame, select, side_by_side, take, to_pandas


def width_of(X: Table) -> int:
    """A text column on its way to a vectorizer is flat, and counts as one."""
    return 1 if len(np.shape(X)) == 1 else np.shape(X)[1]


def layout_of(X: Table) -> Any:
    return list(X.columns) if is_frame(X) else width_of(X)


def column_digests(X: Table) -> Floats:
    """Shape (columns, 2): numbers that agree, up to rounding, only for equal columns."""
    mixer = np.random.default_rng(0).normal(size=(np.shape(X)[0],))
    if sparse.issparse(X):
        numbers = X.tocsr().astype(float)
        numbers.data = _finite(numbers.data)
    elif isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        numbers = _finite(X.astype(float).reshape(len(X), -1))
    else:
        frame = to_pandas(X) if len(np.shape(X)) == 2 else pd.DataFrame(list(X))
        numbers = np.empty(frame.shape)
        for position, (_, column) in enumerate(frame.infer_objects().items()):
            numbers[:, position] = _as_numbers(column)
    return np.column_stack([numbers.T @ mixer, abs(numbers).T @ np.ones(len(mixer))])


def _finite(numbers: Floats) -> Floats:
    return np.nan_to_num(numbers, nan=np.pi, posinf=1e-3 + np.pi, neginf=-np.pi)


def _as_numbers(column: pd.Series) -> Floats:
    if column.dtype.kind in "biuf":
        return _finite(column.to_numpy(float, na_value=np.nan))
    return pd.util.hash_array(column.astype(object).map(str).to_numpy(object)) / 2.0**64


def differing(first: Floats, second: Floats) -> Bools:
    """Which columns differ between two digests of the same shape."""
    return np.abs(first - second).max(axis=1) > 1e-12 * (first[:, 1] + second[:, 1])


def same_columns(first: Table, second: Table, *, in_order: bool = True) -> bool:
    if np.shape(first) != np.shape(second):
        return False
    one, other = column_digests(first), column_digests(second)
    if not in_order:
        one, other = one[np.argsort(one[:, 0])], other[np.argsort(other[:, 0])]
    return not differing(one, other).any()


def with_columns_shifted(X: Table, columns: Bools) -> Table:
    """``columns`` move down by one row, which changes whatever is made from them."""
    moved = take(select(X, columns), np.roll(np.arange(X.shape[0]), 1))
    return interleave(select(X, ~columns), moved, ~columns) if not columns.all() else moved


def interleave(first: Table, second: Table, from_first: Bools) -> Table:
    """One table of both, with the columns of ``first`` where ``from_first`` holds."""
    source = np.concatenate([np.flatnonzero(from_first), np.flatnonzero(~from_first)])
    return select(side_by_side([first, second]), np.argsort(source))


def halves(width: int) -> list[Bools]:
    """A few sets of columns, so that any column is in one that lacks any given other."""
    bits = [np.arange(width) >> bit & 1 == 0 for bit in range((width - 1).bit_length())]
    return [*bits, *(~bit for bit in bits)]
