"""What ``splits`` means for a predictor: other rows in each part, or new folds."""

import hashlib
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ..._coalitions import Ints
from ..tables import Data, choose_splits
from ._adapter import Settings


@dataclass(frozen=True)
class Split:
    """One division of the rows into those that train and those that conformalize.

    They are positions in the pooled rows, or None for the user's own. ``key`` tells splits apart.
    """

    key: str
    train: Ints | None = None
    conformalize: Ints | None = None
    new_folds: bool = False

    def seed_from(self, seed: int) -> int:
        """What is unseeded differs between splits, as it would for the user."""
        if self.key == OWN_SPLIT.key:
            return seed
        digest = hashlib.sha256(f"{seed} {self.key}".encode()).digest()
        return int.from_bytes(digest[:4]) // 2  # it must fit a signed 32-bit integer


OWN_SPLIT = Split("own")


def splits_of(
    splits: object,
    settings: Settings,
    data: Data,
    groups: np.ndarray | None,
    seed: int,
    why_no_integer: str | None,
) -> list[Split]:
    """The user's ``splits``, checked. ``why_no_integer`` is the error for an integer, if any."""
    if splits is None:
        return [OWN_SPLIT]
    count = int(splits) if isinstance(splits, Integral) else 0
    if count >= 2 and why_no_integer is not None:
        raise ValueError(why_no_integer)
    if count >= 2 and settings.held_out is False:
        return [OWN_SPLIT, *(Split(f"folds {k}", new_folds=True) for k in range(1, count))]
    return [_split_at(*pair, data) for pair in choose_splits(splits, data, groups, seed)]


def subsamples(
    count: int, share: float, data: Data, groups: np.ndarray | None, seed: int
) -> list[Split]:
    """Random subsamples with this ``share`` of the training rows, each with new folds."""
    # They are the training parts of new splits, of data whose own split has that share.
    n_rows, firsts = len(data.y_train), _first_of_each_class(data)
    order = np.r_[firsts, np.setdiff1d(np.arange(n_rows), firsts)]
    divided = data.resplit(*np.split(order, [max(int(share * n_rows), len(firsts))]))
    pairs = choose_splits(count + 1, divided, None if groups is None else groups[order], seed)
    return [
        Split(f"subsample {share} {number}", np.sort(order[train]), new_folds=True)
        for number, (train, _) in enumerate(pairs[1:], start=1)
    ]


def small_sample(data: Data, size: int) -> Split:
    """About ``size`` of the training rows and of the conformalization rows, in their order."""
    rng, n_train = np.random.default_rng(0), len(data.y_train)
    train = np.sort(rng.permutation(np.arange(n_train))[:size])
    held_out = np.sort(rng.permutation(np.arange(n_train, data.n_pooled))[:size])
    train = np.union1d(train, _first_of_each_class(data))
    return Split("sample", train, None if data.X_conformalize is None else held_out)


def _first_of_each_class(data: Data) -> Ints:
    """Rows that a sample must have, or its model would not know every class."""
    if not data.has_one_class_per_row:
        return np.arange(0)
    return np.unique(data.y_train, return_index=True)[1]


def _split_at(train: Ints, held_out: Ints, data: Data) -> Split:
    """Its key comes from its rows, so that the same split finds its finished fits again."""
    in_order = np.array_equal(np.r_[train, held_out], np.arange(data.n_pooled))
    if in_order and len(train) == len(data.y_train):
        return OWN_SPLIT
    digest = hashlib.sha256(train.tobytes() + b"|" + held_out.tobytes()).hexdigest()
    return Split(digest[:32], train, None if data.X_conformalize is None else held_out)
