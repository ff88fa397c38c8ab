"""The columns for which an estimator's settings are rewritten."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...._coalitions import Bools
from ...tables import Table, is_frame


@dataclass(frozen=True)
class CoalitionColumns:
    """The columns that a step sees in the user's own model, and those that a coalition leaves.

    Behind a step that mixes or chooses columns, ``in_place`` is False: ``sample`` then has just
    the columns that arrive, a name that is not among them is absent, and no position is known.
    """

    sample: Table  # a few rows, for the names and types
    present: Bools
    in_place: bool = True

    @classmethod
    def arriving(cls, sample: Table) -> "CoalitionColumns":
        """All the columns of ``sample``, behind a step that mixes or chooses columns."""
        return cls(sample, np.ones(sample.shape[1], dtype=bool), in_place=False)

    @cached_property
    def names(self) -> list[Hashable] | None:
        """The labels of all columns of ``sample``; None unless it is a frame."""
        return list(self.sample.columns) if is_frame(self.sample) else None

    @cached_property
    def kept(self) -> list[int]:
        """The positions of the present columns in ``sample``."""
        return np.flatnonzero(self.present).tolist()

    @property
    def whole(self) -> bool:
        """Whether the step sees just what it sees in the user's own model."""
        return self.in_place and len(self.kept) == len(self.present)
