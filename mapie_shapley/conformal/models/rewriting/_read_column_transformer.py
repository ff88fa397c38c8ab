"""Reading a ColumnTransformer or a FeatureUnion: which columns go where, and in what format."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.utils import get_tags

from ...._logging import Attempt
from ...._types import Estimator, Params
from ...tables import Table, take
from ._column_transformer_columns import BranchColumns, read_selection
from ._composite_nodes import Branch, Branches, Dropped, first_mixer
from ._nodes import Node
from ._step_input import StepInput
from ._step_outputs import with_shape
from ._trial_fits import is_step, transformed
from ._unknown_steps import require_in_place

# Reads a branch's step, from the step, its fitted copy, its input and its name.
ReadStep = Callable[[Estimator, Estimator, StepInput, str], Node]


def read_branches(
    step: Estimator,
    fitted: Estimator,
    incoming: StepInput,
    label: str,
    later: list[Estimator],
    *,
    read_step: ReadStep,
    last_resort: bool,
) -> Branches:
    """The node for ``step``, of which ``fitted`` is a copy. Its output goes to ``later``."""
    if isinstance(step, ColumnTransformer):
        listed = _with_selections(step, incoming)
        for _, _, chosen in listed[:-1]:  # all but the remainder
            # Behind a step that mixes columns, only a function or names can still find theirs.
            if not (callable(chosen.written) or (last_resort and chosen.by_name)):
                require_in_place(incoming, label)
    else:
        listed = [(name, inner, None) for name, inner in step.transformer_list]
    branches, fitted_steps = [], _fitted_branches(fitted)
    for name, inner, selection in listed:
        if selection is not None and not len(selection.positions):
            branches.append(Branch(name, Dropped("drop"), selection, step=inner))
            continue
        given = incoming.becomes(_cut(incoming, selection))
        node = read_step(inner, fitted_steps[name], given, name)
        is_sparse = _is_sparse(node, fitted_steps[name], given)
        branches.append(Branch(name, node, selection, is_sparse, inner))
    nodes = [branch.node for branch in branches]
    result = Branches(
        step,
        branches,
        apart=all(node.apart and not node.varies_in_format for node in nodes),
        reads_target=any(node.reads_target for node in nodes),
        mixed_by=incoming.mixed_by or first_mixer(nodes),
    )
    return _with_format(result, fitted, incoming, later)


def _with_format(
    result: Branches, fitted: Estimator, incoming: StepInput, later: list[Estimator]
) -> Branches:
    """Whether the output is sparse goes by the share of zeros, and so by the columns."""
    step, branches = result.estimator, result.branches
    # A FeatureUnion has neither of these attributes: it is sparse if any branch is.
    never_sparse = getattr(step, "sparse_threshold", 1) == 0
    whole_is_sparse = getattr(fitted, "sparse_output_", True)
    if never_sparse or not any(branch.is_sparse for branch in branches):
        return result
    if not whole_is_sparse and not all(map(_takes_sparse, later)):
        # Fewer columns could tip it into a format that a later step refuses.
        result.estimator = copy.copy(step).set_params(sparse_threshold=0)
    elif result.apart and not result.mixed_by:
        # It will be fitted only once, so each coalition's format is worked out from these counts.
        result.n_rows = incoming.table.shape[0]
        everything = np.ones(incoming.table.shape[1], dtype=bool)
        widths = [len(branch.node.outputs(branch.given(everything))) for branch in branches]
        result.sparse_outputs = np.repeat([branch.is_sparse for branch in branches], widths)
        result.stored = np.full(sum(widths), result.n_rows)
        fitted_steps = _fitted_branches(fitted)
        blocks = [
            transformed(fitted_steps[branch.name], _cut(incoming, branch.selection)).tocsc()
            for branch in branches
            if branch.is_sparse
        ]
        stored_per_column = [np.diff(block.indptr) for block in blocks]
        result.stored[result.sparse_outputs] = np.concatenate(stored_per_column)
        # Zeros that a block stores are not missing to XGBoost, and a dense whole forgets them.
        result.apart = whole_is_sparse or all(block.data.all() for block in blocks)
    return result


def _fitted_branches(fitted: Estimator) -> Params:
    is_union = not isinstance(fitted, ColumnTransformer)
    return dict(fitted.transformer_list) if is_union else fitted.named_transformers_


def _with_selections(step: Estimator, incoming: StepInput) -> list[tuple[str, Estimator, Any]]:
    """Each branch's name, step and columns; the remainder comes last."""
    listed = [
        (name, inner, read_selection(columns, incoming))
        for name, inner, columns in step.transformers
    ]
    taken = np.concatenate([[], *(selection.positions for *_, selection in listed)])
    rest = np.setdiff1d(np.arange(incoming.table.shape[1]), taken)
    return [*listed, ("remainder", step.remainder, BranchColumns(None, rest))]


def _cut(incoming: StepInput, selection: BranchColumns | None) -> Table:
    return incoming.table if selection is None else selection.cut(incoming.table)


def _is_sparse(node: Node, fitted: Estimator, given: StepInput) -> bool:
    if isinstance(node, Dropped):
        return False
    X = with_shape(given.table)
    rows = take(X, slice(2)) if len(X.shape) == 2 else X[:2]
    with Attempt("transforming two rows") as attempt:
        output = transformed(fitted, rows)
    if attempt.error:  # it may need more rows, or a list
        output = transformed(fitted, given.table)
    return sparse.issparse(output)


def _takes_sparse(estimator: Estimator) -> bool:
    try:
        return not is_step(estimator) or bool(get_tags(estimator).input_tags.sparse)
    except AttributeError:  # it has no tags
        return False
