"""What a node is given in the user's own model."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from ...tables import Table, Target, is_frame, take
from ._step_outputs import with_shape

_SAMPLE_ROWS = 5
_NUMBERED = re.compile(r"(?<![^\W_])x\d+|^\d+(_|$)")


@dataclass
class StepInput:
    """The table and target that reach a step, when the user's model is fitted on all columns.

    ``make`` computes the table, and is called only for a step that has to look at it.
    """

    make: Callable[[], Table]
    y: Target
    mixed_by: str | None = None  # the earlier step that mixes or chooses columns
    output: Table | None = None  # what the node makes of it, where that is at hand
    before: "StepInput | None" = None  # what the step before was given
    was_unnamed: bool = False  # whether an earlier table lacked names, once ``before`` is dropped

    @classmethod
    def of(cls, table: Table, y: Target) -> "StepInput":
        return cls(partial(_identity, table), y)

    def becomes(self, make: Callable[[], Table], mixed_by: str | None = None) -> "StepInput":
        """What arrives one step further on."""
        return StepInput(make, self.y, self.mixed_by or mixed_by, before=self)

    def settled(self, table: Table | None = None, **changes: Any) -> "StepInput":
        """A copy with its table computed or replaced, which keeps no earlier table in memory."""
        make = partial(_identity, self.table if table is None else table)
        return replace(self, make=make, before=None, was_unnamed=self._lost_its_names, **changes)

    @cached_property
    def table(self) -> Table:
        return self.make()

    @property
    def sample(self) -> Table | None:
        """A few rows; None for a flat column."""
        table = with_shape(self.table)
        return take(table, slice(_SAMPLE_ROWS)) if len(table.shape) == 2 else None

    @cached_property
    def has_made_up_names(self) -> bool:
        """Names such as x1, which a step gives to the columns of an array by their position."""
        numbered = is_frame(self.table) and any(map(_NUMBERED.search, map(str, self.table.columns)))
        return numbered and self._lost_its_names

    @cached_property
    def lasting_names(self) -> list[str] | None:
        """The names of the columns, if they are the same whichever others are present."""
        if not is_frame(self.table) or self.has_made_up_names:
            return None
        names = list(self.table.columns)
        return names if all(isinstance(name, str) for name in names) else None

    @property
    def _lost_its_names(self) -> bool:
        earlier = self.was_unnamed if self.before is None else self.before._lost_its_names
        return earlier or not is_frame(self.table)


def _identity(X: Table) -> Table:
    return X
