"""From the names that a user gives to a coalition."""

from collections.abc import Hashable, Iterable
from difflib import get_close_matches

import numpy as np

from .._coalitions import Bools
from ..conformal.tables import Data

Features = str | Iterable[Hashable]


def coalition_of(features: Features, data: Data, argument: str) -> Bools:
    """A single name may stand without a list. Numbers are read as names, never as positions."""
    given = (
        list(features) if np.iterable(features) and not isinstance(features, str) else [features]
    )
    names = [str(name) for name in given]
    if unknown := [name for name in names if name not in data.player_names]:
        faults = " ".join(_why_unknown(name, data) for name in unknown[:5])
        raise ValueError(f"`{argument}`: {faults}")
    return np.array([name in names for name in data.player_names])


def names_in(coalition: Bools, data: Data) -> list[str]:
    return [data.player_names[player] for player in np.flatnonzero(coalition)]


def _why_unknown(name: str, data: Data) -> str:
    if name in data.column_names:
        group = data.player_names[data.player_of_column[data.column_names.index(name)]]
        return f"{name!r} is a column of the group {group!r}, which goes or stays as a whole."
    by_spelling = {known.casefold(): known for known in data.player_names}
    near = get_close_matches(name.casefold(), by_spelling) or get_close_matches(
        name.casefold(), by_spelling, cutoff=0
    )
    return f"{name!r} is not a feature. The nearest are {[by_spelling[each] for each in near]}."
