"""The (training, conformalization) splits that ``splits`` stands for, as pooled positions."""

import copy
import hashlib
from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._checks import warn
from ..._coalitions import Bools, Ints
from ..._wording import count_of
from ._data import Data

_FORMS = (
    "an integer of at least 2, a scikit-learn splitter, or a list of at least two pairs "
    "(training rows, conformalization rows)"
)
_MOST_DRAWS = 50  # of one split, until it is new and its training rows have every class
_DRAWS_TO_STRATIFY_GROUPS = 10


class SplitRows(NamedTuple):
    """The positions of one split's rows among the pooled rows."""

    train: Ints
    conformalize: Ints


def choose_splits(
    splits: object, data: Data, groups: ArrayLike | None, seed: int
) -> list[SplitRows]:
    """Positions in the pooled rows. ``groups`` is None, or has one label per pooled row."""
    if groups is not None and np.shape(groups) != (data.n_pooled,):
        raise ValueError(
            f"With `splits`, `groups` must hold {data.n_pooled} labels: one for each row of "
            f"`X_train`, then of `X_conformalize`. Got the shape {np.shape(groups)}."
        )
    if isinstance(splits, Integral) and int(splits) >= 2:
        chosen = _random_splits(int(splits), data, groups, seed)
    elif isinstance(splits, type | str | bytes):
        raise ValueError(f"`splits` must be {_FORMS}; got {splits!r}.")
    elif hasattr(splits, "split"):
        chosen = _checked(_run_splitter(splits, data, groups, seed), data.n_pooled)
    elif isinstance(splits, Iterable):
        chosen = _checked(list(splits), data.n_pooled)
    else:
        raise ValueError(
            f"`splits` must be {_FORMS}; got {splits!r}. Leave it out to explain your own split."
        )
    _check_classes(chosen, data)
    _warn_of_shared_rows(chosen)
    return chosen


def _random_splits(count: int, data: Data, groups: ArrayLike | None, seed: int) -> list[SplitRows]:
    """The user's own split, and then random ones of its sizes that keep classes and groups."""
    if data.X_conformalize is None:
        raise ValueError(
            f"`splits`={count} draws splits of the sizes of your own, and there is no "
            "`X_conformalize`. Pass a scikit-learn splitter, or pairs of indices."
        )
    n_train, n_rows = len(data.y_train), data.n_pooled
    strata = _codes(data.pooled[1]) if data.has_one_class_per_row else np.zeros(n_rows, dtype=int)
    members = None if groups is None else _group_codes(groups)
    chosen = [SplitRows(np.arange(n_train), np.arange(n_train, n_rows))]
    seen = {_identity(chosen[0])}
    for number in range(1, count):
        rng = np.random.default_rng([seed, number])  # so that more splits begin with the same ones
        for _ in range(_MOST_DRAWS):
            if members is None:
                trains = _draw_rows(strata, n_train, rng)
            else:
                trains = _draw_groups(members, strata, n_train, rng)
            order = rng.permutation(n_rows)
            split = SplitRows(order[trains[order]], order[~trains[order]])
            if _identity(split) not in seen and np.isin(strata, strata[trains]).all():
                break
        seen.add(_identity(split))
        chosen.append(split)
    return chosen


def _codes(labels: ArrayLike) -> Ints:
    return pd.factorize(np.asarray(labels))[0]


def _group_codes(groups: ArrayLike) -> Ints:
    members = _codes(groups)
    if members.min() < 0 or members.max() < 1:
        raise ValueError(
            "`splits` keeps each of `groups` whole, so it needs at least two groups and no "
            "missing label. Correct `groups`, or leave it out."
        )
    return members


def _draw_rows(strata: Ints, n_train: int, rng: np.random.Generator) -> Bools:
    """Each class trains with its share of rows, and is in both parts if it has two rows."""
    sizes = np.bincount(strata)
    counts = _training_counts(sizes, n_train, rng)
    # Sorted by class and shuffled within it, the first `counts` rows of each class train.
    order = np.lexsort((rng.random(len(strata)), strata))
    class_starts = np.cumsum(sizes) - sizes
    trains = np.empty(len(strata), dtype=bool)
    trains[order] = np.arange(len(strata)) < (class_starts + counts)[strata[order]]
    return trains


def _training_counts(sizes: Ints, n_train: int, rng: np.random.Generator) -> Ints:
    """Divides ``n_train`` between classes of these sizes, by the largest remainder method."""
    quota = sizes * n_train / sizes.sum()
    counts = np.maximum(quota.astype(int), 1)
    tie_breaks = rng.random(len(sizes)) * 1e-6
    while counts.sum() < n_train:
        # A class gives up its last held-out row only if no other has one to spare.
        penalty = 1e6 * np.maximum(counts + 2 - sizes, 0)
        counts[np.argmax(quota - counts + tie_breaks - penalty)] += 1
    while counts.sum() > n_train:  # rare classes were rounded up to one row
        counts[np.where(counts > 1, counts - quota + tie_breaks, -np.inf).argmax()] -= 1
    return counts


def _draw_groups(members: Ints, strata: Ints, n_train: int, rng: np.random.Generator) -> Bools:
    """Whole groups. For classes, the draw out of several that comes nearest to their shares."""
    share = np.bincount(strata) * n_train / len(strata)
    sizes = np.bincount(members)
    draws = [
        ~_held_out_groups(sizes, len(members) - n_train, rng)[members]
        for _ in range(_DRAWS_TO_STRATIFY_GROUPS if len(share) > 1 else 1)
    ]

    def misfit(trains: Bools) -> tuple[int, float]:
        counts = np.bincount(strata[trains], minlength=len(share))
        return int(np.count_nonzero(counts == 0)), np.abs(counts - share).sum()

    return min(draws, key=misfit)


def _held_out_groups(sizes: Ints, n_wanted: int, rng: np.random.Generator) -> Bools:
    """Groups in random order, each taken if that brings their rows nearer to ``n_wanted``."""
    taken = np.zeros(len(sizes), dtype=bool)
    order = rng.permutation(len(sizes))
    n_lacking = n_wanted
    for group in order.tolist():
        if sizes[group] < 2 * n_lacking:  # it overshoots by less than is lacking now
            taken[group] = True
            n_lacking -= sizes[group]
        if n_lacking <= 0:
            break
    if taken.all() or not taken.any():  # neither part may be empty
        smallest = order[sizes[order].argmin()]
        taken[smallest] = not taken[smallest]
    return taken


def _run_splitter(splitter: Any, data: Data, groups: ArrayLike | None, seed: int) -> list[Any]:
    if hasattr(splitter, "random_state"):  # a seeded copy, so that no generator of the user's moves
        state = splitter.random_state
        splitter = copy.copy(splitter)
        is_global = state is np.random or state is np.random.mtrand._rand  # NumPy's own generator
        splitter.random_state = seed if state is None or is_global else copy.deepcopy(state)
    X, y = data.pooled
    try:
        return list(splitter.split(X, y, groups))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"`splits`: {type(splitter).__name__} cannot split the {data.n_pooled} pooled rows: "
            f"{error}"
        ) from error


def _checked(pairs: list[Any], n_rows: int) -> list[SplitRows]:
    if len(pairs) < 2:
        hint = "" if pairs else " A generator can be used only once."
        raise ValueError(
            f"`splits` gives {count_of(len(pairs), 'split')}, and a standard error needs at least "
            f"two. Pass {_FORMS}.{hint}"
        )
    chosen = []
    for number, pair in enumerate(pairs):
        try:
            train, held_out = pair
        except (TypeError, ValueError):
            raise ValueError(f"`splits` must be {_FORMS}; its entry {number} is no pair.") from None
        chosen.append(
            SplitRows(
                _positions(train, n_rows, f"the training part of split {number}"),
                _positions(held_out, n_rows, f"the conformalization part of split {number}"),
            )
        )
    return chosen


def _positions(part: ArrayLike, n_rows: int, name: str) -> Ints:
    try:
        rows = np.array(part)
    except ValueError:  # ragged
        rows = np.array(None)
    if rows.dtype == bool and rows.shape == (n_rows,):
        rows = np.flatnonzero(rows)
    if rows.size == 0:
        raise ValueError(f"`splits`: {name} is empty. Each part needs rows.")
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise ValueError(
            f"`splits`: {name} must be a list of integer positions, or a mask over the {n_rows} "
            f"pooled rows; got {rows.dtype} of shape {rows.shape}. Pass {_FORMS}."
        )
    outside = rows[(rows < 0) | (rows >= n_rows)]
    if len(outside):
        raise ValueError(
            f"`splits`: {name} has the index {outside[0]}, which is out of range. Use positions "
            f"from 0 to {n_rows - 1}, which count the rows of `X_train`, then `X_conformalize`."
        )
    return rows.astype(np.intp)


def _identity(split: SplitRows) -> tuple[bytes, ...]:
    """Equal for splits with the same rows in each part, in whatever order."""
    return tuple(hashlib.sha256(np.sort(part).tobytes()).digest() for part in split)


def _check_classes(chosen: list[SplitRows], data: Data) -> None:
    if data.classes is None or not data.has_one_class_per_row:
        return
    for number, (train, _) in enumerate(chosen):
        present = set(pd.unique(data.pooled[1][train]).tolist())
        absent = [label for label in data.classes.tolist() if label not in present]
        if absent:
            raise ValueError(
                f"`splits`: the training part of split {number} lacks the classes {absent}. Use "
                "stratified splits, such as StratifiedShuffleSplit, or merge rare classes."
            )


def _warn_of_shared_rows(chosen: list[SplitRows]) -> None:
    overlapping = [number for number, pair in enumerate(chosen) if np.isin(*pair).any()]
    if overlapping:
        warn(
            f"`splits`: in {len(overlapping)} of {len(chosen)} splits, first in split "
            f"{overlapping[0]}, the two parts overlap. Conformalizing on training rows makes "
            "intervals and sets too small. Pass parts that share no row."
        )
    repeats = len(chosen) - len(set(map(_identity, chosen)))
    if repeats:
        warn(
            f"`splits`: {repeats} of {len(chosen)} splits repeat an earlier one, so the error "
            "bars are too small. Use splits that differ, or fewer of them."
        )
