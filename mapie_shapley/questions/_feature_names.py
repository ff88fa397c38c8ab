"""From the names that a user gives to a coalition, and back."""

from collections.abc import Hashable, Iterable
from difflib import get_close_matches
from itertools import compress

import numpy as np

from .._coalitions import Bools
from ..conformal.tables import Data, is_frame

Features = str | Iterable[Hashable]


def as_names(features: Features) -> list[str]:
    """A single name may stand without a list. Numbers are read as names, never as positions."""
    is_list = np.iterable(features) and not isinstance(features, str)
    return [str(name) for name in (features if is_list else [features])]


def coalition_of(features: Features, data: Data, argument: str) -> Bools:
    names = as_names(features)
    if unknown := [name for name in names if name not in data.player_names]:
        faults = " ".join(_why_unknown(name, data) for name in unknown[:5])
        raise ValueError(f"`{argument}`: {faults}")
    return np.array([name in names for name in data.player_names])


def names_in(coalition: Bools, data: Data) -> list[str]:
    """In the order of the table, where a group stands at its first column."""
    players = dict.fromkeys(data.player_of_column[data.columns_of(coalition)].tolist())
    return [data.player_names[player] for player in players]


def columns_in(coalition: Bools, data: Data) -> list[Hashable]:
    """The table's own labels for the coalition's columns, or their positions in an array."""
    X = data.X_train
    labels = X.columns if is_frame(X) else range(X.shape[1])
    return list(compress(labels, data.columns_of(coalition)))


def _why_unknown(name: str, data: Data) -> str:
    if name in data.column_names:
        group = data.player_names[data.player_of_column[data.column_names.index(name)]]
        return f"{name!r} is a column of the group {group!r}, which goes or stays as a whole."
    by_spelling = {known.casefold(): known for known in data.player_names}
    near = get_close_matches(name.casefold(), by_spelling) or get_close_matches(
        name.casefold(), by_spelling, cutoff=0
    )
    return f"{name!r} is not a feature. The nearest are {[by_spelling[each] for each in near]}."
