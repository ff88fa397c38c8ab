"""A stack with ``passthrough``: its final estimator sees the members' outputs and the columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import clone

from ...._coalitions import Bools
from ...._types import Estimator
from ._nodes import Node, Shrinking
from ._step_input import StepInput
from ._trial_fits import try_step


@dataclass
class Stack(Node):
    """A stacking ensemble, whose final estimator sees ``n_stacked`` outputs before the columns."""

    members: Shrinking
    final: Node | None  # None: scikit-learn's default, which takes any columns
    n_stacked: int

    def on(self, present: Bools | None) -> Estimator | None:
        if present is not None and not present.any():
            return None

        def reduced(node: Node) -> Estimator | None:
            member = node.on(present)
            return self.members.constant if member is None else member

        stack = self.members.with_members(self.estimator, reduced)
        if self.final is None:
            return stack
        seen = None if present is None else np.r_[np.ones(self.n_stacked, dtype=bool), present]
        stack.final_estimator = self.final.on(seen)
        return None if stack.final_estimator is None else stack


def read_stack(
    members: Shrinking, incoming: StepInput, read: Callable[[Estimator, StepInput], Node]
) -> Stack:
    """The stack is fitted once, to get the table that its final estimator is ``read`` on."""
    stack = members.estimator
    if stack.final_estimator is None:
        return Stack(stack, members, None, 0, apart=False)
    stand_in = clone(stack).set_params(final_estimator=members.constant)
    table = try_step(stand_in, incoming.table, incoming.y).output
    final = read(stack.final_estimator, incoming.becomes(table))
    return Stack(stack, members, final, table.shape[1] - incoming.table.shape[1], apart=False)
