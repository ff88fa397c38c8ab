"""Rows as SHAP's plots need them: numbers for ``data``, and labels for ``display_data``.

A cell's number depends only on the cell and the training table, so results can be joined.
"""

import hashlib
import math
from bisect import bisect_left
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Floats, Ints
from ..._wording import format_feature_value
from ._operations import Table, column_of, is_frame, select, take, to_numbers
from ._training_columns import Kind, TrainingColumn, TrainingColumns

_MISSING = "missing"
_MOST_SHOWN_OF_GROUP = 3
_ROWS_THAT_ORDER_A_GROUP = 1000
_SECONDS_PER_DAY = 86_400
_Cells = tuple[Any, Any]  # numbers and labels, one of each per row


class Display:
    """Turns aligned rows into one number and one label for each player."""

    def __init__(self, columns: TrainingColumns, player_of_column: Ints) -> None:
        self._columns = columns
        sizes = np.bincount(player_of_column)
        self._n_players = len(sizes)
        self._lone_columns = np.flatnonzero(sizes[player_of_column] == 1)
        self._lone_players = player_of_column[self._lone_columns]
        self._groups = {
            player: _Group(columns, np.flatnonzero(player_of_column == player).tolist())
            for player in np.flatnonzero(sizes > 1).tolist()
        }

    def __call__(self, X: Table) -> tuple[Floats, np.ndarray]:
        numbers = np.empty((X.shape[0], self._n_players))
        labels = np.empty(numbers.shape, dtype=object)
        training = self._columns.table
        if not is_frame(X) and X.dtype.kind in "iuf" and training.dtype.kind in "iuf":
            lone = select(X, self._lone_columns).astype(float)
            lone = lone.toarray() if sparse.issparse(lone) else lone
            numbers[:, self._lone_players] = labels[:, self._lone_players] = lone
        else:
            for position, player in zip(
                self._lone_columns.tolist(), self._lone_players, strict=True
            ):
                cells = _cells(column_of(X, position), self._columns[position])
                numbers[:, player], labels[:, player] = cells
        for player, group in self._groups.items():
            numbers[:, player], labels[:, player] = group.cells(X)
        return numbers, labels


def _cells(values: pd.Series, column: TrainingColumn) -> _Cells:
    """The numbers and labels of one column. Each distinct value is worked out once."""
    if column.kind is Kind.NUMBER:
        numbers = values.to_numpy(float, na_value=np.nan)
        return numbers, numbers
    cells = values.tolist()
    if column.kind is Kind.OTHER:
        missing = values.isna().tolist()
        cells = [None if gap else str(cell) for cell, gap in zip(cells, missing, strict=True)]
    shown = {cell: _cell(cell, column) for cell in set(cells)}
    return [shown[cell][0] for cell in cells], [shown[cell][1] for cell in cells]


def _cell(value: object, column: TrainingColumn) -> tuple[float, str]:
    """Labels count from 0; then comes the missing value, and then the labels that are new."""
    known = column.labels
    if pd.isna(value):
        return np.nan if column.kind in (Kind.DATE, Kind.DURATION) else len(known.values), _MISSING
    if column.kind is Kind.DATE:
        date = pd.Timestamp(value)
        return date.timestamp() / _SECONDS_PER_DAY, str(date).removesuffix(" 00:00:00")
    if column.kind is Kind.DURATION:
        return pd.Timedelta(value).total_seconds(), str(pd.Timedelta(value))
    position = known.positions.get(value)
    if position is not None:
        return position, str(known.values[position])
    return len(known.values) + 1 + _fraction(str(value)), str(value)


def _fraction(label: str) -> float:
    """A number between 0 and 1 that is this label's own, in every process."""
    digest = hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=6).digest()
    return (int.from_bytes(digest) + 0.5) / 2**48


class _Group:
    """A player of several columns.

    A one-hot block shows the name of its active column; another group, its first values.
    """

    def __init__(self, columns: TrainingColumns, positions: list[int]) -> None:
        self._columns = columns
        self._positions = positions
        self._one_hot = bool((self._active(columns.table) >= 0).all())
        # The colour of another group is its rank among a sample of the training rows.
        step = math.ceil(columns.table.shape[0] / _ROWS_THAT_ORDER_A_GROUP)
        sample = take(columns.table, slice(None, None, step))
        self._order = [] if self._one_hot else sorted({key for key, _ in self._values(sample)})

    def cells(self, X: Table) -> _Cells:
        if not self._one_hot:
            described = self._values(X)
            return [self._rank(*row) for row in described], [label for _, label in described]
        active = self._active(X)
        names = [*(self._columns.names[position] for position in self._positions), "none"]
        numbers, labels = active.astype(float), [names[column] for column in active]
        others = np.flatnonzero(active < 0)  # not one-hot, although all training rows were
        if len(others):
            for row, (_, label) in zip(others, self._values(take(X, others)), strict=True):
                numbers[row], labels[row] = len(names) + _fraction(label), label
        return numbers, labels

    def _active(self, X: Table) -> Ints:
        """Each row's column with a 1; their count if it has none; -1 if it is not one-hot."""
        block: Any = select(X, self._positions)
        if not sparse.issparse(block):
            block = to_numbers(block if is_frame(block) else pd.DataFrame(block).infer_objects())
        if block is None:
            return np.full(X.shape[0], -1)
        ones = (block == 1).astype(np.int8)
        n_ones = np.asarray(ones.sum(axis=1)).ravel()  # a sparse matrix keeps two axes
        n_filled = np.asarray((block != 0).sum(axis=1)).ravel()
        active = np.where(n_ones, np.asarray(ones.argmax(axis=1)).ravel(), block.shape[1])
        return np.where((n_ones == n_filled) & (n_ones <= 1), active, -1)

    def _values(self, X: Table) -> list[tuple[tuple[float, ...], str]]:
        """For each row, the numbers of the values that are shown, and its label."""
        shown = self._positions[:_MOST_SHOWN_OF_GROUP]
        more = ", ..." if len(self._positions) > len(shown) else ""
        parts = []
        for position in shown:
            numbers, labels = _cells(column_of(X, position), self._columns[position])
            parts.append(list(map(_rounded, numbers, labels)))
        return [
            (tuple(number for number, _ in row), ", ".join(text for _, text in row) + more)
            for row in zip(*parts, strict=True)
        ]

    def _rank(self, key: tuple[float, ...], label: str) -> float:
        """The place among the training rows' values, sorted by the first column, then the next."""
        place = bisect_left(self._order, key)
        was_seen = place < len(self._order) and self._order[place] == key
        return place if was_seen else place - _fraction(label)  # between its two neighbours


def _rounded(number: float, label: object) -> tuple[float, str]:
    """Numbers that read alike get one rank, and missing ones the last."""
    if not isinstance(label, str):
        label = format_feature_value(number + 0.0)  # adding zero turns -0 into 0
        number = float(label)
    return np.inf if np.isnan(number) else number, label
