"""A model as a tree of nodes, each of which knows what becomes of it when columns are absent.

``present`` is a mask over the columns that a node sees in the user's own model. It is None
behind a step that mixes or chooses columns, where nobody knows which columns arrive.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...._checks import function_form
from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, select
from ..libraries import CannotRewrite, CoalitionColumns, library_of, map_tables
from ._step_outputs import with_plain_labels
from ._trial_fits import is_step
from ._wrappers import ByName, Capped, Guarded, Relabelled, counts_columns


class Unexplainable(ValueError):
    """No coalition's model can be derived from the user's."""

    def __str__(self) -> str:
        return f"{self.args[0]}. To explain this model, {function_form()}."


@dataclass
class Node:
    """One estimator of the user's model. This base class leaves it as it is, for any columns."""

    estimator: Any  # or "passthrough"
    # Fitted once, it serves every coalition: they only choose among its outputs.
    apart: bool = field(default=True, kw_only=True)
    reads_target: bool = field(default=False, kw_only=True)
    # The class of the first step, up to this one, after which nobody knows which columns arrive.
    mixed_by: str | None = field(default=None, kw_only=True)

    def on(self, present: Bools | None) -> Any:
        """The estimator that a user would write by hand, to be cloned; None if nothing is left."""
        return self.estimator if present is None or present.any() else None

    def outputs(self, present: Bools) -> Bools:
        """Which outputs are left, for one mask or a stack of them. Meaningless if ``mixed_by``."""
        return present

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        return params

    @property
    def varies_in_format(self) -> bool:
        """Whether its output is sparse for some coalitions, and dense for others."""
        return False

    def gives_sparse(self, outputs: Bools) -> Bools:
        """For a node that varies in format: whether it is sparse when these outputs are left."""
        raise NotImplementedError


def made_from(sources: Bools, present: Bools, *, any_will_do: bool) -> Bools:
    """The outputs whose sources are all present, or with ``any_will_do`` at least one of them.

    ``sources`` has the shape (outputs, inputs). A bias has none, and stays while others do.
    """
    n_present = present.astype(np.float32) @ sources.T  # floats, for a fast product
    n_sources = sources.sum(axis=1)
    is_bias = n_sources == 0
    left = n_present > 0 if any_will_do else (n_present == n_sources) & ~is_bias
    return left | (is_bias & left.any(axis=-1, keepdims=True))


@dataclass
class Shrinking(Node):
    """An estimator that is simply given fewer columns, its per-column settings rewritten."""

    sample: Table | None = None  # a few rows of its input; None if it has no such settings
    relabel: bool = False  # the columns' names are made up, and shift when some are absent
    sources: Bools | None = None  # (outputs, inputs); None: one to one
    guard: bool | None = None  # for the user's own code: whether it is used to sparse input
    # The models within it that see its columns, by parameter; lists hold (name, node).
    members: Params = field(default_factory=dict)
    constant: Estimator | None = None  # stands in for a member that is left with nothing

    def on(self, present: Bools | None) -> Any:
        if present is not None and not self.outputs(present).any():
            return None
        whole = present is not None and bool(present.all())
        estimator = self.estimator
        if present is not None and self.sample is not None:
            with refusing(estimator):
                columns = CoalitionColumns(self.sample, present)
                estimator = library_of(estimator).rewrite(estimator, columns)
        if estimator is None:  # its settings leave it no column to work on
            return None if _only_predicts(self.estimator) else "passthrough"
        if self.members:
            estimator = self._members_on(estimator, present)
            if estimator is None:
                return None
        if present is None and self.sample is not None:
            estimator = ByName(estimator)
        elif not whole and counts_columns(estimator):
            estimator = Capped(estimator)
        if self.relabel and present is not None and self.sample is not None:
            estimator = Relabelled(estimator, list(select(self.sample, present).columns))
        return estimator if self.guard is None else Guarded(estimator, self.guard)

    def _members_on(self, estimator: Estimator, present: Bools | None) -> Any:
        """``estimator`` with its members cut down; None if none of them has a column left."""
        results = []

        def reduced(member: Node) -> Any:
            results.append(member.on(present))
            return self.constant if results[-1] is None else results[-1]

        estimator = self.with_members(estimator, reduced)
        return estimator if any(map(is_step, results)) else None

    def with_members(self, estimator: Estimator, make: Callable[[Node], object]) -> Estimator:
        """A copy of ``estimator`` whose members are what ``make`` gives for their nodes."""
        estimator = copy.copy(estimator)
        for name, members in self.members.items():
            if isinstance(members, list):
                setattr(estimator, name, [(label, make(node)) for label, node in members])
            else:
                setattr(estimator, name, make(members))
        return estimator

    def outputs(self, present: Bools) -> Bools:
        if self.sources is None:
            return present
        return made_from(self.sources, present, any_will_do=False)

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        if not params or present is None or present.all():
            return params
        members = list(self.members.values())
        if len(members) == 1 and isinstance(members[0], Node):  # it hands them on to that one
            return members[0].fit_params_on(present, params)
        if self.sample is None:
            return params
        columns = CoalitionColumns(self.sample, present)
        with refusing(self.estimator):
            return library_of(self.estimator).rewrite_fit_params(self.estimator, params, columns)


@dataclass
class WithPlainLabels(Node):
    """A model that would misread or refuse the table's labels, and gets them as plain text."""

    node: Node  # read with the plain labels

    def on(self, present: Bools | None) -> Any:
        model = self.node.on(present)
        return None if model is None else Relabelled(model)

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        return self.node.fit_params_on(present, map_tables(params, with_plain_labels))


def _only_predicts(estimator: Estimator) -> bool:
    return hasattr(estimator, "predict") and not hasattr(estimator, "transform")


@contextmanager
def refusing(estimator: Estimator) -> Iterator[None]:
    """Refuses the model if a setting of ``estimator`` cannot be rewritten."""
    try:
        yield
    except CannotRewrite as error:
        raise Unexplainable(
            f"the setting `{error.setting}` of {type(estimator).__name__} refers to columns, and "
            f"cannot be rewritten for fewer of them: {error.cause.rstrip('.')}"
        ) from error
