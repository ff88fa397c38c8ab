"""What a node is given in the user's own model."""

import re
from dataclasses import dataclass
from functools import cached_property

from ...tables import Table, Target, is_frame, take
from ._step_outputs import with_shape

SAMPLE_ROWS = 5  # a sample only has to show the names and types
# Made-up names: "x1", "scaler__x1", and "1" or "1_red".
_NUMBERED = re.compile(r"(?<![^\W_])x\d+|^\d+(_|$)")


@dataclass(frozen=True)
class StepInput:
    """The table and target that reach a step, when the user's model is fitted on all columns."""

    table: Table
    y: Target
    mixed_by: str | None = None  # the earlier step that mixes or chooses columns
    output: Table | None = None  # what the step makes of it, where that is at hand
    was_unnamed: bool = False  # whether an earlier table lacked names

    def becomes(self, table: Table, mixed_by: str | None = None) -> "StepInput":
        """What arrives one step further on."""
        was_unnamed = self.was_unnamed or not _has_names(self.table)
        return StepInput(table, self.y, self.mixed_by or mixed_by, was_unnamed=was_unnamed)

    @property
    def sample(self) -> Table | None:
        """A few rows; None for a flat column."""
        table = with_shape(self.table)
        return take(table, slice(SAMPLE_ROWS)) if len(table.shape) == 2 else None

    @cached_property
    def has_made_up_names(self) -> bool:
        """Names such as x1, which a step gives to the columns of an array by their position."""
        numbered = is_frame(self.table) and any(map(_NUMBERED.search, map(str, self.table.columns)))
        return numbered and self.was_unnamed

    @cached_property
    def lasting_names(self) -> list[str] | None:
        """The names of the columns, if they are the same whichever others are present."""
        if not _has_names(self.table) or self.has_made_up_names:
            return None
        return list(self.table.columns)


def _has_names(X: Table) -> bool:
    """To scikit-learn, a frame with integer labels is as nameless as an array."""
    return is_frame(X) and all(isinstance(label, str) for label in X.columns)
