"""The user's tables, checked and copied, and the players that their columns form."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..._coalitions import Bools, Floats, Ints
from ._operations import Table, convert_like, is_frame, is_polars, select, to_pandas


@dataclass(frozen=True)
class Data:
    """The conformalization arrays are None for regressors that conformalize on folds."""

    X_train: Table
    y_train: Floats
    X_conformalize: Table
    y_conformalize: Any
    column_names: list[str]
    named: bool  # False if the names are made up, so that only positions count
    player_names: list[str]
    player_of_column: Ints
    targets_as_given: tuple[Any, Any] = (None, None)  # a pandas Series stays one

    def columns_of(self, coalitions: Bools) -> Bools:
        return coalitions[..., self.player_of_column]

    def align(self, X: Any, argument: str = "X") -> Table:
        """A copy of ``X`` with the columns, order and types of the training table."""
        table = _as_table(self._as_rows(X), argument)
        # A frame's default labels 0, 1, 2... are no names, unless the training table has them.
        unlabelled = isinstance(table, pd.DataFrame) and isinstance(table.columns, pd.RangeIndex)
        if is_frame(table) and (self.named or is_frame(self.X_train)):
            names = _distinct_names(table.columns, argument)
            if set(names) == set(self.column_names):
                place = {name: position for position, name in enumerate(names)}
                table = select(table, [place[name] for name in self.column_names])
            elif not unlabelled:
                self._refuse_columns(names, argument)
        if table.shape[1] != len(self.column_names):
            raise ValueError(
                f"`{argument}` has {table.shape[1]} columns, but `X_train` has "
                f"{len(self.column_names)}. Pass the same columns, in the same order."
            )
        return convert_like(table, self.X_train)

    def _as_rows(self, X: Any) -> Any:
        """Something one-dimensional is one row, unless there is only one column."""
        if isinstance(X, pd.Series) and (
            len(self.column_names) > 1 or list(map(str, X.index)) == self.column_names
        ):
            return pd.DataFrame([X.tolist()], columns=X.index)
        if is_frame(X) or (sparse.issparse(X) and X.ndim == 2):
            return X
        array = _as_array(X.toarray() if sparse.issparse(X) else X)
        return array[None] if array.ndim == 1 and len(self.column_names) > 1 else array

    def _refuse_columns(self, names: list[str], argument: str) -> None:
        missing = [name for name in self.column_names if name not in names]
        extra = [name for name in names if name not in self.column_names]
        faults = [f"lacks the columns {missing}"] * bool(missing)
        faults += [f"has the unknown columns {extra}"] * bool(extra)
        raise ValueError(f"`{argument}` {' and '.join(faults)}. Pass the columns of `X_train`.")

    @cached_property
    def conformalizes_on_training_rows(self) -> bool:
        if self.X_conformalize is None or np.isin(self.y_conformalize, self.y_train).mean() < 0.5:
            return False
        train = _row_hashes(self.X_train, self.y_train)
        held_out = _row_hashes(self.X_conformalize, self.y_conformalize)
        # Coarse data repeats rows by chance, as often as the training rows repeat each other.
        by_chance = pd.Series(train).duplicated(keep=False).mean()
        return np.array_equal(train, held_out) or np.isin(held_out, train).mean() > by_chance + 0.5


def prepare_data(
    X_train: Any,
    y_train: Any,
    X_conformalize: Any,
    y_conformalize: Any,
    feature_names: Sequence[Any] | None,
    feature_groups: Mapping[Any, Any] | None,
) -> Data:
    X = _as_table(X_train, "X_train")
    labels = _column_labels(X, feature_names)
    names = _distinct_names(labels, "X_train" if is_frame(X) else "feature_names")
    players, player_of_column = _form_players(names, feature_groups)
    y = _as_target(y_train, X, "train")
    data = Data(X, y, None, None, names, feature_names is not None, players, player_of_column)
    if X_conformalize is None and y_conformalize is None:
        return replace(data, targets_as_given=(_like(y, y_train), None))
    if X_conformalize is None or y_conformalize is None:
        raise ValueError("`X_conformalize` and `y_conformalize` go together. Pass both.")
    X_held_out = data.align(X_conformalize, "X_conformalize")
    y_held_out = _as_target(y_conformalize, X_held_out, "conformalize")
    given = (_like(y, y_train), _like(y_held_out, y_conformalize))
    return replace(
        data, X_conformalize=X_held_out, y_conformalize=y_held_out, targets_as_given=given
    )


def _like(target: Floats, given: Any) -> Any:
    return (
        pd.Series(target, given.index, name=given.name) if isinstance(given, pd.Series) else target
    )


def _as_array(values: Any) -> np.ndarray:
    try:
        array = np.array(values)
    except ValueError:  # ragged: refused by its shape below
        return np.array(None)
    # NumPy would turn the numbers in a list of mixed rows into text.
    mixed = array.dtype.kind in "US" and not isinstance(values, np.ndarray)
    return np.array(values, dtype=object) if mixed else array


def _as_table(X: Any, argument: str) -> Table:
    if isinstance(X, pd.Series):
        X = X.to_frame()
    if is_polars(X):
        table = X.clone()
    elif isinstance(X, pd.DataFrame):
        table = X.copy()
    elif sparse.issparse(X):
        table = X.tocsr(copy=True)
    else:
        table = _as_array(X)
        table = table[:, None] if table.ndim == 1 else table
    if len(table.shape) != 2 or 0 in table.shape:
        raise ValueError(
            f"`{argument}` must be a table with at least one row and one column (a data frame, "
            f"array, list of equally long rows or sparse matrix); got the shape {table.shape}."
        )
    return table


def _as_target(y: Any, X: Table, role: str) -> Floats:
    try:
        if isinstance(y, pd.Series | pd.DataFrame):
            y = y.to_numpy(float, na_value=np.nan)
        target = np.array(y, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"`y_{role}` must hold numbers, as this is regression: {error}") from error
    if target.ndim == 2 and target.shape[1] == 1:
        target = target[:, 0]
    if target.shape != (X.shape[0],):
        raise ValueError(
            f"`y_{role}` has the shape {target.shape}, but `X_{role}` has {X.shape[0]} rows. "
            "The lengths must agree: pass one target value per row."
        )
    if bad := np.count_nonzero(~np.isfinite(target)):
        raise ValueError(f"`y_{role}` has {bad} NaN or infinite values. Drop those rows.")
    return target


def _column_labels(X: Table, feature_names: Sequence[Any] | None) -> list[Any]:
    if feature_names is None:
        return list(X.columns) if is_frame(X) else [f"x{i}" for i in range(X.shape[1])]
    if isinstance(feature_names, str) or len(feature_names) != X.shape[1]:
        raise ValueError(
            f"`feature_names` must be a list of {X.shape[1]} names, one per column of `X_train`; "
            f"got {feature_names!r}."
        )
    if is_frame(X) and list(map(str, feature_names)) != list(map(str, X.columns)):
        raise ValueError(
            "`feature_names` differs from the columns of `X_train`. A data frame brings its own "
            "names: rename its columns, and leave `feature_names` out."
        )
    return list(feature_names)


def _distinct_names(labels: Iterable[Any], argument: str) -> list[str]:
    names = [str(label) for label in labels]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"`{argument}` has the repeated (duplicate) names {repeated}. Rename them."
        )
    return names


def _form_players(names: list[str], groups: Mapping[Any, Any] | None) -> tuple[list[str], Ints]:
    groups = {} if groups is None else groups
    if not isinstance(groups, Mapping):
        raise TypeError(
            "`feature_groups` must map each group's name to its columns, such as "
            f"{{'place': ['lat', 'lon']}}; got {type(groups).__name__}."
        )
    players = [str(group) for group in groups]
    player_of_column = np.full(len(names), -1)
    for player, (group, members) in enumerate(groups.items()):
        alone = isinstance(members, str) or not isinstance(members, Iterable)
        columns = [members] if alone else list(members)
        if not columns:
            raise ValueError(f"`feature_groups`: the group {group!r} is empty. List its columns.")
        for column in columns:
            position = _find_column(column, names)
            if player_of_column[position] >= 0:
                raise ValueError(
                    f"`feature_groups` overlap: the column {column!r} is in {group!r} and already "
                    f"in {players[player_of_column[position]]!r}. List each column once."
                )
            player_of_column[position] = player
    for position in np.flatnonzero(player_of_column < 0).tolist():
        player_of_column[position] = len(players)
        players.append(names[position])
    return _distinct_names(players, "feature_groups"), player_of_column


def _find_column(column: Any, names: list[str]) -> int:
    if str(column) in names:
        return names.index(str(column))
    # Where columns have numbers for names, a number is never taken for a position.
    by_position = isinstance(column, Integral) and not any(name.isdigit() for name in names)
    if by_position and not isinstance(column, bool) and 0 <= column < len(names):
        return int(column)
    raise ValueError(f"`feature_groups` has the unknown column {column!r}. Choose from {names}.")


def _row_hashes(X: Table, y: Floats) -> np.ndarray:
    if sparse.issparse(X):
        X = (X @ np.random.default_rng(0).random(X.shape[1]))[:, None]
    return pd.util.hash_pandas_object(to_pandas(X).set_axis(y), index=True).to_numpy()
