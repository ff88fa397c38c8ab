"""The names of the columns, and the players that they form."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ..._coalitions import Ints
from ._operations import Table, is_frame


def column_labels(X: Table, feature_names: Sequence[object] | None) -> list[object]:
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


def distinct_names(labels: Iterable[object], argument: str) -> list[str]:
    names = [str(label) for label in labels]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(
            f"`{argument}` has the repeated (duplicate) names {repeated}. Rename them."
        )
    return names


def form_players(names: list[str], groups: Mapping[Any, Any] | None) -> tuple[list[str], Ints]:
    """The players' names, and each column's player. Groups come first, then the other columns."""
    groups = {} if groups is None else groups
    if not isinstance(groups, Mapping):
        raise TypeError(
            "`feature_groups` must map each group's name to its columns, such as "
            f"{{'place': ['lat', 'lon']}}; got {type(groups).__name__}."
        )
    players = [str(group) for group in groups]
    player_of_column = np.full(len(names), -1)  # -1: in no group so far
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
    return distinct_names(players, "feature_groups"), player_of_column


def _find_column(column: Any, names: list[str]) -> int:
    if str(column) in names:
        return names.index(str(column))
    # Where columns have numbers for names, a number is never taken for a position.
    by_position = isinstance(column, Integral) and not any(name.isdigit() for name in names)
    if by_position and not isinstance(column, bool) and 0 <= column < len(names):
        return int(column)
    raise ValueError(f"`feature_groups` has the unknown column {column!r}. Choose from {names}.")
