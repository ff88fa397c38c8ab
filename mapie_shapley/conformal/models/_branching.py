"""Reading a ColumnTransformer or a FeatureUnion: which columns go where, and in what format."""

import copy
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from ..._coalitions import Ints
from ..tables import Table, is_frame, is_polars, select, take
from ._containers import Branch, Branches, Dropped
from ._fitting import Params
from ._parts import Incoming, Part, Unexplainable
from ._probing import stored_shares
from .libraries import is_estimator


class StepReader(Protocol):
    def step(
        self,
        step: Any,
        fitted: Any,
        incoming: Incoming,
        name: str,
        later: list[Any],
        params: Params,
    ) -> Part: ...


def read_branches(
    reader: StepReader, step: Any, fitted: Any, incoming: Incoming, label: str, later: list[Any]
) -> Branches:
    branches = []
    for name, inner, twin, columns, flat in _branches_of(step, fitted, incoming, label):
        given = Incoming(partial(_cut, incoming, columns, flat), incoming.y, incoming.mixed_by)
        if columns is not None and not len(columns):
            branches.append(Branch(name, Dropped("drop"), columns))
            continue
        part = reader.step(inner, twin, given, name, later, {})
        branches.append(Branch(name, part, columns, flat, _is_sparse(part, twin, given)))
    parts = [branch.part for branch in branches]
    result = Branches(
        step,
        branches,
        apart=all(part.apart and not part.varies_in_format for part in parts),
        reads_target=any(part.reads_target for part in parts),
        mixed_by=incoming.mixed_by or next((p.mixed_by for p in parts if p.mixed_by), None),
    )
    if (
        not any(branch.is_sparse for branch in branches)
        or getattr(step, "sparse_threshold", 1) == 0
    ):
        return result
    if not getattr(fitted, "sparse_output_", True) and not all(map(_takes_sparse, later)):
        # Fewer columns could tip it into a format that a later step refuses.
        result.estimator = copy.copy(step).set_params(sparse_threshold=0)
    elif result.apart and not result.mixed_by:
        everything = np.ones(incoming.table.shape[1], dtype=bool)
        widths = [len(branch.part.outputs(branch.given(everything))) for branch in branches]
        result.sparse_outputs = np.repeat([branch.is_sparse for branch in branches], widths)
        output = (
            incoming.output if incoming.output is not None else fitted.transform(incoming.table)
        )
        result.densities = np.where(result.sparse_outputs, stored_shares(output), 1.0)
    return result


def _branches_of(step: Any, fitted: Any, incoming: Incoming, label: str) -> list[tuple[Any, ...]]:
    """Each branch's name, step, fitted twin, columns, and whether it gets one flat column."""
    if not isinstance(step, ColumnTransformer):
        twins = dict(fitted.transformer_list)
        return [(name, inner, twins[name], None, False) for name, inner in step.transformer_list]
    if incoming.mixed_by and not all(callable(columns) for *_, columns in step.transformers):
        raise Unexplainable(
            f"{label} needs the same columns in every coalition, but the {incoming.mixed_by} "
            "before it mixes or chooses columns"
        )
    X, twins, listed = incoming.table, fitted.named_transformers_, []
    for name, inner, columns in step.transformers:
        columns = columns(X) if callable(columns) else columns
        flat = isinstance(columns, str | int | np.integer)
        listed.append((name, inner, twins.get(name), _positions(X, columns), flat))
    rest = np.setdiff1d(np.arange(X.shape[1]), np.concatenate([[], *(b[3] for b in listed)]))
    return [*listed, ("remainder", step.remainder, twins.get("remainder"), rest, False)]


def _positions(X: Table, columns: Any) -> Ints:
    everything = np.arange(X.shape[1])
    if isinstance(columns, slice):
        by_name = isinstance(columns.start, str) or isinstance(columns.stop, str)
        if not by_name:
            return everything[columns]
        return pd.Series(everything, list(X.columns)).loc[columns].to_numpy()
    keys = [columns] if isinstance(columns, str | int | np.integer) else list(columns)
    if is_frame(X) and keys and isinstance(keys[0], str):
        place = {name: position for position, name in enumerate(X.columns)}
        return np.array([place[key] for key in keys])
    return everything[np.array(keys)] if keys else everything[:0]


def _cut(incoming: Incoming, columns: Ints | None, flat: bool) -> Table:
    if columns is None:
        return incoming.table
    X = select(incoming.table, columns)
    if not flat:
        return X
    return (
        X.iloc[:, 0] if isinstance(X, pd.DataFrame) else X.to_series() if is_polars(X) else X[:, 0]
    )


def _is_sparse(part: Part, fitted: Any, given: Incoming) -> bool:
    if isinstance(part, Dropped):
        return False
    last = fitted.steps[-1][1] if isinstance(fitted, Pipeline) else fitted
    if type(last).__name__ == "OneHotEncoder" and hasattr(last, "sparse_output"):
        return bool(last.sparse_output)  # the commonest case, and worth no trial
    X = given.table
    rows = take(X, slice(2)) if len(X.shape) == 2 else X[:2]
    return sparse.issparse(fitted.transform(rows) if is_estimator(fitted) else rows)


def _takes_sparse(estimator: Any) -> bool:
    try:
        return not is_estimator(estimator) or bool(get_tags(estimator).input_tags.sparse)
    except Exception:  # it has no tags
        return False
