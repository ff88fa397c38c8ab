"""Comparing what steps put out, whatever the container, and disturbing what they are given."""

import re
from collections.abc import Hashable
from contextlib import suppress
from operator import methodcaller
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from scipy import sparse

from ...._coalitions import Bools, Floats
from ...tables import Table, is_frame, is_polars, select, side_by_side, take, to_pandas

Layout = list[Hashable] | int  # the names of a table's columns, or else their number
FEW_COLUMNS = 12  # up to here, trying each is about as quick as trying halves


def with_shape(X: Any) -> Table:
    """An array in place of a list that a step puts out: of rows, texts, tokens or records."""
    if hasattr(X, "shape"):
        return X
    with suppress(ValueError):  # its items differ in length
        rows = np.asarray(X)
        if rows.ndim == 2 and rows.dtype.kind in "biuf":
            return rows
    return np.fromiter(X, dtype=object, count=len(X))


def width_of(X: Table) -> int:
    """The number of columns. Text on its way to a vectorizer is flat, and counts as one."""
    shape = with_shape(X).shape
    return 1 if len(shape) == 1 else shape[1]


def choose(X: Table, columns: Bools) -> Table:
    """As ``select``, for whatever a step puts out."""
    if columns.all():
        return X
    X = with_shape(X)
    return select(X, columns) if len(X.shape) > 1 else np.empty((len(X), 0))


def as_columns(X: Table) -> Table:
    """Whatever a step puts out, with two axes. The cells of a flat column become text."""
    X = with_shape(X)
    if isinstance(X, pd.DataFrame) and all(dtype.kind in "biuf" for dtype in set(X.dtypes)):
        return X.to_numpy(float, na_value=np.nan)  # a wide frame is slow, column by column
    if len(X.shape) == 2:
        return X
    cells = [sorted(cell.items(), key=str) if isinstance(cell, dict) else cell for cell in X]
    return pd.DataFrame({0: list(map(str, cells))})


def with_names(X: Table, names: list[Hashable]) -> Table:
    return renaming(X, names)(X if is_polars(X) else pd.DataFrame(X))


def renaming(X: Table, names: list[Hashable]) -> methodcaller:
    """A function that renames frames like ``X``, and can be pickled without this package."""
    if is_polars(X):
        return methodcaller("rename", dict(zip(X.columns, names, strict=True)))
    return methodcaller("set_axis", names, axis=1)


def plain_labels(X: Table) -> list[Hashable]:
    """A frame's labels as text, with what LightGBM or XGBoost refuses escaped as in a URL."""
    refused = re.compile(r'[][{}<",:]')
    return [refused.sub(lambda found: quote(found[0]), str(label)) for label in X.columns]


def with_plain_labels(X: Table) -> Table:
    return with_names(X, plain_labels(X)) if is_frame(X) else X


def layout_of(X: Table) -> Layout:
    return list(X.columns) if is_frame(X) else width_of(X)


def column_digests(X: Table) -> Floats:
    """Shape (columns, 2): numbers that agree, up to rounding, only for equal columns.

    The first is a random projection of the column, and the second the sum of its sizes.
    """
    X = as_columns(X)
    direction = np.random.default_rng(0).normal(size=(X.shape[0],))
    if sparse.issparse(X):
        numbers = X.tocsr().astype(float)
        numbers.data = _finite(numbers.data)
    elif isinstance(X, np.ndarray) and X.dtype.kind in "biuf":
        numbers = _finite(np.asarray(X, float))
    else:
        frame = to_pandas(X)
        numbers = np.empty(frame.shape)
        for position, (_, column) in enumerate(frame.infer_objects().items()):
            numbers[:, position] = _as_numbers(column)
    return np.column_stack([numbers.T @ direction, abs(numbers).T @ np.ones(len(direction))])


def _finite(numbers: Floats) -> Floats:
    """Gaps and infinities become arbitrary numbers that real data are unlikely to hold."""
    return np.nan_to_num(numbers, nan=np.pi, posinf=1e-3 + np.pi, neginf=-np.pi)


def _as_numbers(column: pd.Series) -> Floats:
    """Labels become their 64-bit hashes, scaled to lie between 0 and 1."""
    if column.dtype.kind in "biuf":
        return _finite(column.to_numpy(float, na_value=np.nan))
    return pd.util.hash_array(column.astype(object).map(str).to_numpy(object)) / 2.0**64


def differing(first: Floats, second: Floats) -> Bools:
    """Which columns differ between two digests of the same shape."""
    rounding = 1e-12 * (first[:, 1] + second[:, 1])
    return np.abs(first - second).max(axis=1) > rounding


def same_columns(first: Table, second: Table, *, in_order: bool = True) -> bool:
    if with_shape(first).shape != with_shape(second).shape:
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
    """A few sets of columns, so that any column is in one that lacks any given other.

    Two positions differ in some binary digit, so the sets are those with a 0, and a 1, in each.
    """
    positions, n_digits = np.arange(width), (width - 1).bit_length()
    with_zero = [(positions // 2**digit) % 2 == 0 for digit in range(n_digits)]
    return with_zero + [~half for half in with_zero]


def trial_subsets(width: int) -> Bools:
    """The halves, and each of a few columns alone: a selector may take it for want of a better."""
    alone = list(np.eye(width, dtype=bool)) if width <= FEW_COLUMNS else []
    return np.unique([*halves(width), *alone], axis=0)
