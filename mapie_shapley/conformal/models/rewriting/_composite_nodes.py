"""Nodes that hold others: in a row, as a pipeline does, or side by side."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer

from ...._coalitions import Bools, Ints
from ...._types import Estimator, Params
from ...tables import select
from .._fitting import params_of, routed_to_last, transformed_on_the_way
from ..libraries import map_tables
from ._column_transformer_columns import BranchColumns
from ._nodes import Node


def first_mixer(nodes: list[Node]) -> str | None:
    return next((node.mixed_by for node in nodes if node.mixed_by), None)


@dataclass
class Chain(Node):
    """A pipeline."""

    steps: list[tuple[str, Node]]

    @classmethod
    def of(cls, pipeline: Estimator, steps: list[tuple[str, Node]]) -> "Chain":
        nodes = [node for _, node in steps]
        format_varies_within = any(node.varies_in_format for node in nodes[:-1])
        return cls(
            pipeline,
            steps,
            apart=all(node.apart for node in nodes) and not format_varies_within,
            reads_target=any(node.reads_target for node in nodes),
            mixed_by=first_mixer(nodes),
        )

    def _walk(self, present: Bools | None) -> Iterator[tuple[str, Node, Bools | None]]:
        """Each step's name and node, and which of its input columns are present."""
        for position, (name, node) in enumerate(self.steps, start=1):
            yield name, node, present
            if position < len(self.steps) and present is not None:
                present = None if node.mixed_by else node.outputs(present)

    def on(self, present: Bools | None) -> Any:
        pipeline = copy.copy(self.estimator)
        pipeline.steps = []
        for name, node, arriving in self._walk(present):
            if (step := node.on(arriving)) is None:
                return None
            pipeline.steps.append((name, step))
        return pipeline

    def outputs(self, present: Bools) -> Bools:
        for _, node in self.steps:
            present = node.outputs(present)
        return present

    def fit_params_on(self, present: Bools | None, params: Params) -> Params:
        if not params:
            return params
        result: Params = {}
        for name, node, arriving in self._walk(present):
            own = params_of(name, params)
            if own and node.on(arriving) != "passthrough":
                own = node.fit_params_on(arriving, own)
                result |= {f"{name}__{key}": value for key, value in own.items()}
        passing = transformed_on_the_way(self.estimator, params)
        if present is not None:
            passing = map_tables(passing, lambda table: select(table, present))
        # The loop has left `node` and `arriving` at the last step.
        unprefixed = node.fit_params_on(arriving, routed_to_last(self.estimator, params))
        return result | passing | unprefixed

    @property
    def varies_in_format(self) -> bool:
        return self.steps[-1][1].varies_in_format

    def gives_sparse(self, outputs: Bools) -> Bools:
        return self.steps[-1][1].gives_sparse(outputs)


@dataclass
class Branch:
    """One transformer of a ColumnTransformer or a FeatureUnion, with the columns that it gets."""

    name: str
    node: Node
    selection: BranchColumns | None  # None: it gets whatever arrives
    is_sparse: bool = False
    step: Estimator | None = None  # as the user wrote it

    def given(self, present: Any) -> Any:
        """``present`` for the columns of this branch."""
        if present is None or self.selection is None:
            return present
        return present[..., self.selection.positions]

    def when_idle(self, present: Bools | None) -> Any:
        """The step for a branch that is left with nothing.

        It is kept if a function chooses its columns, which may find some when it is asked anew.
        """
        selection = self.selection
        if selection is None:
            return "drop"
        if present is None:
            return "drop" if len(selection.positions) else self.step
        finds_none_now = selection.suits_any and not self.given(present).any()
        return self.step if finds_none_now else "drop"


@dataclass
class Branches(Node):
    """A ColumnTransformer or a FeatureUnion. A branch that is left with no column is dropped."""

    branches: list[Branch]
    # Known only if the format varies: each output's count of stored cells, and if it is sparse.
    n_rows: int = 0
    stored: Ints | None = None
    sparse_outputs: Bools | None = None

    def on(self, present: Bools | None) -> Any:
        reduced = {branch.name: branch.node.on(branch.given(present)) for branch in self.branches}
        if all(step is None for step in reduced.values()):
            return None
        result = copy.copy(self.estimator)
        steps = dict(reduced)
        for branch in self.branches:
            if steps[branch.name] is None:
                steps[branch.name] = branch.when_idle(present)
        if not isinstance(result, ColumnTransformer):
            result.transformer_list = list(steps.items())
            return result
        result.remainder = steps["remainder"]
        result.transformers = [
            (branch.name, steps[branch.name], branch.selection.on(present))
            for branch in self.branches[:-1]
            if branch.selection is not None
        ]
        return result

    def outputs(self, present: Bools) -> Bools:
        return np.concatenate(
            [branch.node.outputs(branch.given(present)) for branch in self.branches], axis=-1
        )

    @property
    def varies_in_format(self) -> bool:
        return self.stored is not None

    def gives_sparse(self, outputs: Bools) -> Bools:
        assert self.stored is not None and self.sparse_outputs is not None
        threshold = getattr(self.estimator, "sparse_threshold", np.inf)
        # From whole counts, as scikit-learn does: the density may be the threshold itself.
        n_cells = outputs.sum(axis=-1) * self.n_rows
        density = outputs @ self.stored / np.maximum(n_cells, 1)
        return (outputs & self.sparse_outputs).any(axis=-1) & (density < threshold)


class Dropped(Node):
    """The "drop" of a ColumnTransformer or a FeatureUnion."""

    def on(self, present: Bools | None) -> Any:
        return None

    def outputs(self, present: Bools) -> Bools:
        return present[..., :0]
