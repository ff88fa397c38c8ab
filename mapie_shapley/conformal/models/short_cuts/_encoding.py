"""Fitting a pipeline's first steps once, so that a coalition is only a choice of their outputs."""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ...._coalitions import Bools
from ...._logging import Attempt
from ...._types import Estimator
from ...tables import Table, is_frame, mix, select, take
from .._fitting import params_of, routed
from ..libraries import Reads, is_estimator, library_of
from ..rewriting import (
    Chain,
    FittedStep,
    Reducible,
    Training,
    halves,
    is_step,
    same_columns,
    width_of,
)
from ._precision import widens_floats

_FILLER_ROWS = 200  # enough for variety, and few enough to keep with the encoding
_FEW_ROWS = 200  # up to here, a step's time does not depend on their number
_DRAWS = 20  # of the other columns, since a later step, such as binning, can hide a small change


@dataclass(frozen=True)
class Encoding:
    """A pipeline's first steps, as read (``head``) and as ``fitted`` on all columns.

    Without steps, the outputs are the columns themselves. A step of the user's has only been seen
    to keep the columns of the training rows apart. So other rows are tried anew, with values from
    the training rows ``filler``.
    """

    head: Chain | None = None
    fitted: tuple[Estimator, ...] = ()
    filler: Table | None = None

    @property
    def runs_users_code(self) -> bool:
        return self.filler is not None

    def encode_apart(self, X: Table) -> Table | None:
        """The encoded rows; None if a column has influence on an output that it is not part of."""
        encoded, width = self._encode(X), X.shape[1]
        if not self.runs_users_code or width == 1:
            return encoded
        coalitions = np.array(halves(width))
        draws = min(_FEW_ROWS // X.shape[0], _DRAWS)
        if draws > 0:  # the rows are so few that all trials fit in one table
            if self._ignores_others(X, encoded, coalitions, draws):
                return encoded
            # A step that looks across rows is changed by that longer table alone. So it is shown
            # one with no column changed: if that makes no difference, the step mixes columns.
            if self._ignores_others(X, encoded, np.ones_like(coalitions), draws):
                return None
        apart = all(self._ignores_others(X, encoded, half[None], 1) for half in coalitions)
        return encoded if apart else None

    def _encode(self, X: Table) -> Table:
        X = copy.deepcopy(X) if self.fitted else X  # a step may write into its input
        for step in self.fitted:
            X = step.transform(X)
        return X

    def _ignores_others(self, X: Table, encoded: Table, coalitions: Bools, draws: int) -> bool:
        """Whether each coalition's outputs stay the same when all other columns change.

        One table has ``draws`` copies of ``X`` for each coalition, with its absent columns taken
        from random filler rows. A step that fails on it is not trusted.
        """
        assert self.filler is not None
        repeated = np.tile(np.arange(X.shape[0]), draws)
        rows, n_rows = np.tile(repeated, len(coalitions)), len(repeated)
        others = np.random.default_rng(0).integers(self.filler.shape[0], size=len(rows))
        mixed = mix(X, self.filler, rows, others, coalitions.repeat(n_rows, axis=0))
        if isinstance(X, pd.DataFrame):
            mixed = mixed.set_axis(X.index[rows])
        ignores = False
        with Attempt("encoding rows with some columns changed"):
            changed, encoded = (
                each.tocsr() if sparse.issparse(each) else each
                for each in (self._encode(mixed), encoded)
            )
            encoded = take(encoded, repeated)
            blocks = np.arange(len(rows)).reshape(-1, n_rows)
            ignores = all(
                same_columns(select(take(changed, block), kept), select(encoded, kept))
                for block, kept in zip(blocks, self.outputs(coalitions), strict=True)
                if kept.any()
            )
        return ignores

    def outputs(self, columns: Bools) -> Bools:
        return columns if self.head is None else self.head.outputs(columns)

    def is_sparse(self, encoded: Table, outputs: Bools) -> Bools:
        """Whether the steps, fitted on one coalition, would have put out a sparse matrix."""
        if self.head is not None and self.head.varies_in_format:
            return self.head.gives_sparse(outputs)
        return np.full(outputs.shape[:-1], sparse.issparse(encoded))

    def cut(self, encoded: Table, outputs: Bools) -> Table:
        """These outputs, sparse or dense as the coalition's own steps would have made them."""
        X = select(encoded, outputs)
        if self.head is None or sparse.issparse(X) == self.is_sparse(encoded, outputs):
            return X
        return X.toarray() if sparse.issparse(X) else sparse.csr_matrix(X)


def encode_once(
    model: Reducible, trail: list[FittedStep | None], training: Training, *, fixed_target: bool
) -> tuple[Encoding, Reducible, Table]:
    """The steps that can be fitted once, the rest of the model, and its training table.

    ``trail`` has the pipeline's steps as they were fitted to read it, or None for a passthrough.
    """
    chain = model.tree
    is_routed = model.fit_params and get_config()["enable_metadata_routing"]
    if isinstance(chain, Chain) and not is_routed:
        for count in range(_count_apart(chain, fixed_target), 0, -1):  # as many steps as will do
            trials = [trial for trial in trail[:count] if trial is not None]
            if not trials:
                continue
            key = ("encoding", id(trials[-1]))  # the trials are kept, so that the id stays theirs
            if key not in training.prepared:
                head = Chain.of(chain.estimator, chain.steps[:count])
                training.prepared[key] = (_encoding(head, trials, training.X), trials)
            encoding, _ = training.prepared[key]
            if encoding is not None:
                return encoding, _rest(model, chain, count), trials[-1].output
    return Encoding(), model, training.X


def _count_apart(chain: Chain, fixed_target: bool) -> int:
    """How many of the first steps treat each column on its own."""
    for count, (_, part) in enumerate(chain.steps[:-1]):
        if not part.apart or part.mixed_by or (part.reads_target and not fixed_target):
            return count
        if part.varies_in_format:  # what later steps make of that is not known
            return count + 1
    return len(chain.steps) - 1


def _encoding(head: Chain, trials: list[FittedStep], X: Table) -> Encoding | None:
    """None unless each coalition's table can be cut from the last trial's output."""
    encoded, encoding = trials[-1].output, Encoding(head, tuple(each.fitted for each in trials))
    # An array of objects would be one of numbers for a coalition without text.
    is_array = sparse.issparse(encoded) or isinstance(encoded, np.ndarray)
    if not (is_frame(encoded) or (is_array and encoded.ndim == 2 and encoded.dtype.kind in "biuf")):
        return None
    n_outputs = len(encoding.outputs(np.ones(X.shape[1], dtype=bool)))
    if n_outputs != width_of(encoded) or widens_floats(X, encoded):
        return None
    if all(map(_is_known, encoding.fitted)):
        return encoding
    filler = take(X, slice(None, None, math.ceil(X.shape[0] / _FILLER_ROWS)))
    encoding = replace(encoding, filler=filler)
    return None if encoding.encode_apart(X) is None else encoding


def _is_known(step: Estimator) -> bool:
    """Whether its library says how it treats its columns, on any rows."""
    if type(step) is Pipeline:
        return all(_is_known(inner) for _, inner in step.steps)
    if type(step) is FeatureUnion:
        return all(_is_known(inner) for _, inner in step.transformer_list)
    if type(step) is ColumnTransformer:
        return all(_is_known(inner) for _, inner, _ in step.transformers_)
    if type(step) is FunctionTransformer:
        return step.func is None or isinstance(step.func, np.ufunc)
    if not is_estimator(step):
        return not is_step(step)
    return library_of(step).reads(step) is not Reads.UNKNOWN


def _rest(model: Reducible, chain: Chain, count: int) -> Reducible:
    """The model behind its first ``count`` steps."""
    steps, params = chain.steps[count:], model.fit_params
    plain = routed(params)
    if len(steps) == 1:
        name, part = steps[0]
        return replace(model, tree=part, fit_params=params_of(name, params) | plain)
    pipeline = copy.copy(chain.estimator)
    pipeline.steps = pipeline.steps[count:]
    later = {key: value for key, value in params.items() if key.split("__")[0] in dict(steps)}
    return replace(model, tree=Chain.of(pipeline, steps), fit_params=later | plain)
