"""A transformer that a library's wrapper applies to some of the wrapper's columns."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ...._types import Estimator
from ...tables import select
from ._coalition_columns import CoalitionColumns
from ._library import CannotRewrite, Reads, library_of
from ._walking import walk

_COUNTS = ("k", "n_components", "n_features_to_select")


def reads_within(transformer: Estimator) -> Reads:
    """How the wrapper reads. It may move the transformer's outputs behind the other columns."""
    reads = library_of(transformer).reads(transformer)
    return Reads.MIXED if reads is Reads.TOGETHER else reads


def rewrite_within(
    name: str, transformer: Estimator, handed: list[Any] | None, columns: CoalitionColumns
) -> Estimator | None:
    """The transformer in the wrapper's parameter ``name``, rewritten; None if it has no work left.

    ``handed`` names the columns that it gets in the user's own model, if that is known.
    """
    is_single = len(list(walk(transformer))) == 1  # and not a pipeline, say
    if handed is None or columns.names is None or not is_single:
        refuse_settings(name, transformer)
        return transformer
    positions = [columns.names.index(label) for label in handed if label in columns.names]
    present = np.asarray(columns.present)[positions]
    own = CoalitionColumns(select(columns.sample, positions), present, columns.in_place)
    rewritten = library_of(transformer).rewrite(transformer, own) if own.kept else None
    if rewritten is None:
        return None
    transformer = rewritten
    # It cannot keep or make more columns than it is left with.
    counts = {count: getattr(transformer, count, None) for count in _COUNTS}
    excess = [count for count, n in counts.items() if isinstance(n, int) and n > len(own.kept)]
    module = type(transformer).__module__
    if excess and module.startswith(("sklearn.decomposition", "sklearn.feature_selection")):
        return clone(transformer).set_params(**dict.fromkeys(excess, len(own.kept)))
    return transformer


def refuse_settings(name: str, nested: object) -> None:
    """Refuse per-column settings within ``nested``, which gets other columns than its owner."""
    for part in walk(nested):
        if settings := library_of(part).column_settings(part, {}):
            raise CannotRewrite(settings[0], f"it counts on the columns that `{name}` is handed")
