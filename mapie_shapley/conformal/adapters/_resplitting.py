"""What ``splits`` means for a predictor: other rows in each part, or new folds."""

import hashlib
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..._coalitions import Ints
from ..tables import Data, choose_splits
from ._adapter import Settings


@dataclass(frozen=True)
class Split:
    """Positions in the pooled rows; None for the user's own. ``key`` tells splits apart."""

    key: str
    train: Ints | None = None
    conformalize: Ints | None = None
    new_folds: bool = False

    def seed_from(self, seed: int) -> int:
        """What is unseeded differs between splits, as it would for the user."""
        if self.key == OWN_SPLIT.key:
            return seed
        return int.from_bytes(hashlib.sha256(f"{seed} {self.key}".encode()).digest()[:4]) >> 1


OWN_SPLIT = Split("own")


def splits_of(
    splits: Any, settings: Settings, data: Data, groups: Any, seed: int, why_no_integer: str | None
) -> list[Split]:
    if splits is None:
        return [OWN_SPLIT]
    counted = isinstance(splits, Integral) and int(splits) >= 2
    if counted and why_no_integer is not None:
        raise ValueError(why_no_integer)
    if counted and settings.held_out is False:
        return [OWN_SPLIT, *(Split(f"folds {k}", new_folds=True) for k in range(1, splits))]
    return [_split_at(*pair, data) for pair in choose_splits(splits, data, groups, seed)]


def _split_at(train: Ints, held_out: Ints, data: Data) -> Split:
    in_order = np.array_equal(np.r_[train, held_out], np.arange(data.n_pooled))
    if in_order and len(train) == len(data.y_train):
        return OWN_SPLIT
    digest = hashlib.sha256(train.tobytes() + b"|" + held_out.tobytes()).hexdigest()
    return Split(digest[:32], train, None if data.X_conformalize is None else held_out)
