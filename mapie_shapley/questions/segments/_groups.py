"""The groups that ``by`` asks for: those of a column, of a feature group, or of given labels."""

from collections import defaultdict
from collections.abc import Mapping, Set, Sized
from difflib import get_close_matches
from itertools import pairwise
from operator import getitem
from typing import Any

import numpy as np
import pandas as pd
from narwhals.dependencies import is_polars_series

from ..._coalitions import Ints
from ...conformal.fits import Question
from ...conformal.tables import Data, Table, check_same_index, column_of, select, to_pandas
from ._bins import cut, is_ordered, label_words, plain_column
from ._search import Segment

_MOST_LISTED = 24  # numbers or dates, such as the hours of a day. More go into bins.
_QUINTILES = (0.2, 0.4, 0.6, 0.8)
_MOST_CROSSED = 3  # columns of a feature group


def read_groups(by: object, data: Data, question: Question, X_given: object) -> list[Segment]:
    """Every group that has a row. A Series ``by`` must have the index of the user's ``X_given``."""
    X, are_classes = question.X, False
    is_name_in_parts = isinstance(by, tuple) and str(by) in data.column_names  # of a MultiIndex
    if is_name_in_parts or not pd.api.types.is_list_like(by):
        columns = _named_columns(by, data, X)
    else:
        labels = _given_labels(by, X.shape[0])
        check_same_index(by, X_given, "by")
        are_classes = data.has_one_class_per_row and bool(labels.isin(data.classes).all())
        is_y = are_classes and question.y is not None and np.array_equal(labels, question.y)
        unnamed = "class" if is_y else "group"
        columns = {unnamed if labels.name in (None, "") else str(labels.name): labels}

    bins, words = zip(
        *(_bins(name, plain_column(column), are_classes) for name, column in columns.items()),
        strict=True,
    )
    rows_of = defaultdict(list)  # for each combination of the columns' bins
    for row, combination in enumerate(zip(*bins, strict=True)):
        rows_of[combination].append(row)
    return [
        Segment(" and ".join(map(getitem, words, combination)), np.array(rows))
        for combination, rows in sorted(rows_of.items())
    ]


def _named_columns(by: object, data: Data, X: Table) -> dict[str, pd.Series]:
    """The column of that name or position, or else those of the feature group."""
    name = f"x{by}" if not data.named and isinstance(by, int | np.integer) else str(by)
    if name in data.column_names:
        return {name: column_of(X, data.column_names.index(name))}
    if name not in data.player_names:
        raise ValueError(
            f"`by`: {name!r} is not a column. The nearest are "
            f"{get_close_matches(name, data.column_names, cutoff=0)}. Pass a column's name, or a "
            "label for each row."
        )
    positions = np.flatnonzero(data.player_of_column == data.player_names.index(name))
    names = [data.column_names[position] for position in positions]
    block = to_pandas(select(X, positions))
    is_one = (block == 1).to_numpy(bool, na_value=False)
    if len(names) > 1 and block.isin([0, 1]).all(axis=None) and is_one.sum(axis=1).max() == 1:
        active = np.where(is_one.any(axis=1), np.array(names)[is_one.argmax(axis=1)], "none")
        return {name: pd.Series(active)}
    if len(names) > _MOST_CROSSED:
        raise ValueError(
            f"`by`: the group {name!r} has {len(names)} columns, which make too many combinations. "
            f"Pass one of them, such as {names[0]!r}, or a label for each row."
        )
    return {column: block.iloc[:, place] for place, column in enumerate(names)}


def _given_labels(by: Any, n_rows: int) -> pd.Series:
    if is_polars_series(by):
        by = to_pandas(by.to_frame()).iloc[:, 0]
    is_column = len(getattr(by, "shape", [0])) == 1 and not isinstance(by, Set | Mapping)
    if not (is_column and isinstance(by, Sized)):
        raise ValueError(
            "`by` must be a column's name, or a list, array or Series with one label for each "
            f"row; got a {type(by).__name__} that is not one column."
        )
    if len(by) != n_rows:
        raise ValueError(
            f"`by` has {len(by):,} labels, but `X` has {n_rows:,} rows. Pass one label for each "
            "row, or the name of one column, without a list."
        )
    return pd.Series(by.to_flat_index() if isinstance(by, pd.MultiIndex) else by)


def _bins(name: str, column: pd.Series, are_classes: bool) -> tuple[Ints, list[str]]:
    """Each row's bin, and the bins in words. Missing values come last."""
    if is_ordered(column) and not are_classes and column.nunique() > _MOST_LISTED:
        bins, thresholds = cut(column, _QUINTILES)
        words = [f"{name} > {low} and {name} <= {high}" for low, high in pairwise(thresholds)]
        words = [f"{name} <= {thresholds[0]}", *words, f"{name} > {thresholds[-1]}"]
    else:
        bins, labels = pd.factorize(column, sort=True)
        # An Index would give a float32 with the 17 digits of a Python float.
        words = label_words(name, list(labels.to_numpy() if labels.dtype.kind == "f" else labels))
    return np.where(bins < 0, len(words), bins), [*words, f"{name} is missing"]
