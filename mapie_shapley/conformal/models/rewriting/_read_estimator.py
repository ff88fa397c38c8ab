"""Reading one estimator: its per-column settings, the models within it, and its outputs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, is_frame, to_pandas
from .._featureless import ConstantClassifier, ConstantRegressor
from .._fitting import tables_in
from ..libraries import (
    CannotRewrite,
    CoalitionColumns,
    Reads,
    is_estimator,
    library_of,
    package_of,
)
from ._nodes import Node, Shrinking, Unexplainable, refusing
from ._probing_steps import find_sources
from ._step_input import StepInput
from ._step_outputs import width_of
from ._trial_fits import Findings, StepFailed, is_step, transformed
from ._unknown_models import held_if_needed

ReadMember = Callable[[Estimator, StepInput, Params], Node]  # reads a model within another
# The parameters of a stack and a TransformedTargetRegressor whose models do not get its columns.
_SEE_OTHER_COLUMNS = ("final_estimator", "transformer")


def read_estimator(
    estimator: Estimator,
    incoming: StepInput,
    params: Params,
    label: str,
    *,
    read_member: ReadMember,
    constant: Estimator,
    findings: Findings,
) -> Node:
    """The node for one estimator. A model that we do not know is tried out, and may be held.

    ``params`` go to its ``fit``, and ``label`` names it in messages.
    """
    library = library_of(estimator)
    try:
        members = {
            name: _member(read_member, value, incoming, params)
            for name, value in _models_within(estimator).items()
        }
        constant = _for_task(estimator, constant)
        shrinking = Shrinking(estimator, members=members, constant=constant, apart=False)
        node: Node = _with_column_settings(shrinking, incoming, params, label)
    except (StepFailed, Unexplainable):
        if library.own:
            raise
        node = Node(estimator)  # its members may get other columns than it does
    if library.knows(estimator) or not _predicts(estimator) or width_of(incoming.table) == 1:
        return node
    return held_if_needed(node, incoming, params, label, findings)


def _with_column_settings(
    node: Shrinking, incoming: StepInput, params: Params, label: str
) -> Shrinking:
    """``node`` with a sample of its input, if it has settings that must be rewritten."""
    estimator = node.estimator
    own_params = {} if len(node.members) == 1 else params  # an only member gets them all
    if not _depends_on_columns(estimator, own_params) or incoming.sample is None:
        return node
    with refusing(estimator):
        _try_rewriting(estimator, incoming, own_params, label)
    return replace(node, sample=incoming.sample, relabel=incoming.has_made_up_names)


def with_outputs(node: Node, fitted: Estimator, incoming: StepInput) -> Node:
    """``node``, which is a known library's transformer, with what each output is made from."""
    if not isinstance(node, Shrinking) or incoming.mixed_by:
        return replace(node, apart=False, mixed_by=incoming.mixed_by)
    step, library = node.estimator, library_of(node.estimator)
    node = replace(node, reads_target=library.reads_target(step))
    reads = library.reads(step)
    sources = _sources(reads, fitted, incoming)
    if sources is None:
        return replace(node, apart=False, mixed_by=type(step).__name__)
    apart = reads is Reads.APART and not _numbers_pass_for_labels(node.sample)
    # On sparse input, each column's sample is drawn after that of the column before it.
    apart = apart and not (hasattr(step, "random_state") and sparse.issparse(incoming.table))
    has_one_input = sources.shape[1] == 1
    return replace(node, sources=sources, apart=apart or has_one_input)


def _models_within(estimator: Estimator) -> Params:
    """The parameters that hold a model, or a list of named ones, for the same columns."""
    found = {
        name: value
        for name, value in vars(estimator).items()
        if name not in _SEE_OTHER_COLUMNS and (_predicts(value) or _names_models(value))
    }
    # Any other attribute is made anew by each clone, so changing it would be in vain.
    params = estimator.get_params(deep=False) if found and is_estimator(estimator) else {}
    return {name: value for name, value in found.items() if name in params}


def _predicts(value: object) -> bool:
    return is_estimator(value) and hasattr(value, "predict")


def _names_models(value: object) -> bool:
    """Whether it is a list of (name, model), as a voting ensemble has."""
    return isinstance(value, list | tuple) and any(
        isinstance(item, tuple) and len(item) == 2 and _predicts(item[1]) for item in value
    )


def _member(read: ReadMember, value: Any, incoming: StepInput, params: Params) -> Any:
    if isinstance(value, list | tuple):
        return [(name, _member(read, model, incoming, params)) for name, model in value]
    if not is_step(value):
        return Node(value)
    try:
        return read(value, incoming, params)
    except StepFailed:  # ensembles such as bagging hand their members arrays
        if not is_frame(incoming.table):
            raise
        return read(value, incoming.becomes(to_pandas(incoming.table).to_numpy()), params)


def _for_task(estimator: Estimator, constant: Estimator) -> Estimator:
    """The constant that can stand in for its members: a classifier may select for a regressor."""
    if not hasattr(estimator, "__sklearn_tags__") or not hasattr(estimator, "predict"):
        return constant
    if is_classifier(estimator) == is_classifier(constant):
        return constant
    return ConstantClassifier() if is_classifier(estimator) else ConstantRegressor()


def _depends_on_columns(estimator: Estimator, params: Params) -> bool:
    """Transformers from other libraries than scikit-learn may look for columns of a kind."""
    if hasattr(estimator, "transform") and package_of(estimator) != "sklearn":
        return True
    return bool(tables_in(params) or library_of(estimator).column_settings(estimator, params))


def _try_rewriting(estimator: Estimator, incoming: StepInput, params: Params, label: str) -> None:
    """So that a setting which cannot be rewritten is found now, and not in the long run."""
    library, sample = library_of(estimator), incoming.sample
    assert sample is not None
    positions = np.arange(sample.shape[1])
    if incoming.mixed_by:
        own_settings = library.column_settings(estimator, {})
        try:
            if tables_in(params) or library.column_settings(estimator, params) != own_settings:
                raise CannotRewrite("fit_params", "no position is known")
            library.rewrite(estimator, CoalitionColumns.arriving(sample))
        except CannotRewrite as error:
            raise Unexplainable(
                f"{label} refers to columns by position, in `{error.setting}`, but "
                f"the {incoming.mixed_by} before it mixes or chooses columns"
            ) from error
    elif len(positions) > 1:
        for absent in positions[[0, -1]]:
            columns = CoalitionColumns(sample, positions != absent)
            library.rewrite(estimator, columns)
            library.rewrite_fit_params(estimator, params, columns)


def _sources(reads: Reads, fitted: Estimator, incoming: StepInput) -> Bools | None:
    """What each output is made from, or None if that depends on which columns are present."""
    if (sources := library_of(fitted).sources(fitted)) is not None:
        return sources
    X = incoming.table
    if reads is Reads.APART or width_of(X) == 1:
        sources = find_sources(fitted, X)
        return sources if sources.any(axis=1).all() else None
    if reads is Reads.TOGETHER and width_of(transformed(fitted, X)) == width_of(X):
        return np.eye(width_of(X), dtype=bool)
    return None


def _numbers_pass_for_labels(sample: Table | None) -> bool:
    """Whether numbers share an array of objects with text, which makes them labels to an encoder.

    They are numbers again in a coalition without text, so one fit cannot serve both.
    """
    if not isinstance(sample, np.ndarray) or sample.dtype != object:
        return False
    return len({dtype.kind in "biuf" for dtype in to_pandas(sample).dtypes}) > 1
