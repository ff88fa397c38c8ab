"""Fitting a pipeline's first steps once, so that a coalition is only a choice of their outputs."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn import get_config

from ...._coalitions import Bools
from ...tables import Table, is_frame, select
from .._fitting import params_of, routed
from ..rewriting import Chain, Reducible, Training, Trial, is_step, same_columns, try_step, width_of


@dataclass(frozen=True)
class Encoding:
    """Without steps, the outputs are the columns themselves."""

    head: Chain | None = None
    fitted: tuple[Any, ...] = ()

    def encode(self, X: Table) -> Table:
        X = copy.deepcopy(X) if self.fitted else X  # a step may write into its input
        for step in self.fitted:
            X = step.transform(X)
        return X

    def outputs(self, columns: Bools) -> Bools:
        return columns if self.head is None else self.head.outputs(columns)

    def is_sparse(self, encoded: Table, outputs: Bools) -> Bools:
        """Whether the steps, fitted on one coalition, would have put out a sparse matrix."""
        if self.head is not None and self.head.varies_in_format:
            return self.head.gives_sparse(outputs)
        return np.full(outputs.shape[:-1], sparse.issparse(encoded))

    def cut(self, encoded: Table, outputs: Bools) -> Table:
        X = select(encoded, outputs)
        if self.head is None or sparse.issparse(X) == self.is_sparse(encoded, outputs):
            return X
        return X.toarray() if sparse.issparse(X) else sparse.csr_matrix(X)


def encode_once(
    model: Reducible,
    trail: list[Trial | None],
    training: Training,
    *,
    fixed_target: bool,
    check: bool,
) -> tuple[Encoding, Reducible, Table]:
    """The steps that can be fitted once, the rest of the model, and its training table."""
    chain = model.part
    is_routed = model.fit_params and get_config()["enable_metadata_routing"]
    if isinstance(chain, Chain) and not is_routed:
        for count in range(_count_apart(chain, fixed_target), 0, -1):
            trials = [trial for trial in trail[:count] if trial is not None]
            if not trials or not _is_usable(encoded := trials[-1].output):
                continue
            key = ("encoding", id(trials[-1]))
            if key not in training.prepared:
                head = Chain.of(chain.estimator, chain.steps[:count])
                encoding = Encoding(head, tuple(trial.fitted for trial in trials))
                sound = not check or _equals_refitting(encoding, encoded, training)
                training.prepared[key] = (encoding if sound else None, trials)
            if (found := training.prepared[key][0]) is not None:
                return found, _rest(model, chain, count), encoded
    return Encoding(), model, training.X


def _count_apart(chain: Chain, fixed_target: bool) -> int:
    for count, (_, part) in enumerate(chain.steps[:-1]):
        if not part.apart or part.mixed_by or (part.reads_target and not fixed_target):
            return count
        if part.varies_in_format:  # what later steps make of that is not known
            return count + 1
    return len(chain.steps) - 1


def _is_usable(encoded: Table) -> bool:
    """An array of objects would be one of numbers for a coalition without text."""
    is_array = sparse.issparse(encoded) or isinstance(encoded, np.ndarray)
    return is_frame(encoded) or (is_array and encoded.ndim == 2 and encoded.dtype.kind in "biuf")


def _equals_refitting(encoding: Encoding, encoded: Table, training: Training) -> bool:
    """Tried on every other column, as that leaves part of most branches."""
    head, X = encoding.head, training.X
    assert head is not None
    if len(encoding.outputs(np.ones(X.shape[1], dtype=bool))) != width_of(encoded):
        return False
    for parity in (1, 0):
        columns = np.arange(X.shape[1]) % 2 == parity
        if (pipeline := head.on(columns)) is None:
            continue
        refitted, params = select(X, columns), head.fit_params_on(columns, _prefixed(training))
        try:
            for name, step in pipeline.steps:
                if is_step(step):
                    refitted = try_step(step, refitted, training.y, params_of(name, params)).output
        except Exception:  # the steps refuse these columns, and fitting them once is the way out
            continue
        chosen = encoding.cut(encoded, encoding.outputs(columns))
        return sparse.issparse(chosen) == sparse.issparse(refitted) and same_columns(
            chosen, refitted
        )
    return True


def _prefixed(training: Training) -> dict[str, Any]:
    return {name: value for name, value in training.fit_params.items() if "__" in name}


def _rest(model: Reducible, chain: Chain, count: int) -> Reducible:
    steps, params = chain.steps[count:], model.fit_params
    plain = routed(params)
    if len(steps) == 1:
        name, part = steps[0]
        return replace(model, part=part, fit_params=params_of(name, params) | plain)
    pipeline = copy.copy(chain.estimator)
    pipeline.steps = pipeline.steps[count:]
    later = {key: value for key, value in params.items() if key.split("__")[0] in dict(steps)}
    return replace(model, part=Chain.of(pipeline, steps), fit_params=later | plain)
