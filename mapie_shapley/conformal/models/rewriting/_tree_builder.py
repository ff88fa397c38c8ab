"""Reading a user's model into a tree of nodes. Its transformers are fitted once on the way."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ...._logging import Attempt
from ...._types import Estimator, Params
from ...tables import is_frame
from .._fitting import params_of, routed_to_last
from ..libraries import Reads, library_of, map_tables
from ._behind_selectors import prepared_for_no_columns
from ._composite_nodes import Chain, Dropped
from ._nodes import Node, Shrinking, Unexplainable, WithPlainLabels
from ._read_column_transformer import read_branches
from ._read_estimator import read_estimator, with_outputs
from ._reducible import Reducible, Training
from ._searches import Candidates, is_search, read_search
from ._stacking import read_stack
from ._step_input import StepInput
from ._step_outputs import with_plain_labels
from ._trial_fits import Findings, FittedStep, StepFailed, is_step, pickled, transformed, try_step
from ._unknown_models import NeedsColumnsInPlace, held_pipeline
from ._unknown_steps import read_sampler, read_transformer


def read_model(
    model: Estimator,
    constant: Estimator,
    training: Training,
    trail: list[FittedStep | None] | None = None,
) -> Reducible:
    """Read ``model`` into a tree. ``constant`` stands in for it where it has no column to read.

    A pipeline's transformers are fitted on the way, and collected in ``trail``. Raises
    Unexplainable if there is no sound way, and StepFailed if the model fails as it is.
    """
    trail = [] if trail is None else trail

    def read(*, last_resort: bool) -> Node:
        trail.clear()
        builder = TreeBuilder(constant, last_resort, training.findings, trail, training.prepared)
        tree = builder.predictor(model, StepInput(training.X, training.y), training.fit_params)
        # Some refusals come only when a column is removed, so the first one is removed now.
        tree.on(np.arange(training.X.shape[1]) > 0)
        return tree

    try:
        tree = read(last_resort=False)
    except Unexplainable:
        tree = read(last_resort=True)
    return Reducible(tree, constant, training.fit_params)


@dataclass
class TreeBuilder:
    """Walks through a model, and chooses the node for each estimator in it."""

    constant: Estimator
    # Hold a step that could take fewer columns, so that a later step knows which ones arrive.
    last_resort: bool
    findings: Findings
    # The fitted steps of the outermost pipeline, and those of other models on the same rows.
    trail: list[FittedStep | None] = field(default_factory=list)
    shared: Findings = field(default_factory=dict)

    def predictor(
        self, model: Estimator, incoming: StepInput, params: Params, name: str = ""
    ) -> Node:
        """The node for a model that predicts. ``params`` go to its ``fit``."""
        if is_frame(incoming.table) and library_of(model).misreads_labels(model, incoming.table):
            plain = replace(incoming, table=with_plain_labels(incoming.table))
            node = self.member(model, plain, map_tables(params, with_plain_labels), name)
            return WithPlainLabels(model, node, apart=False)
        if isinstance(model, Pipeline):
            try:
                return self._pipeline(model, incoming, params)
            except NeedsColumnsInPlace:  # what is left is to hold the pipeline as a whole
                if incoming.mixed_by or not self.last_resort:
                    raise
                self.trail.clear()
                return held_pipeline(model, incoming, _label(name, model))
        if is_search(model):
            read = partial(self.member, incoming=incoming, params=params)
            return read_search(model, Candidates(read, self.constant))
        node = self._estimator(model, incoming, params, _label(name, model))
        is_stack = isinstance(model, StackingRegressor | StackingClassifier) and model.passthrough
        if is_stack and isinstance(node, Shrinking):
            read_final = partial(self.member, params={}, name="final_estimator")
            return read_stack(node, incoming, read_final)
        return node

    def step(
        self,
        step: Estimator,
        fitted: Estimator,
        incoming: StepInput,
        name: str,
        later: list[Estimator],
        params: Params,
    ) -> Node:
        """A transformer or a sampler. ``later`` are the estimators that its output goes to."""
        if not is_step(step):
            return Dropped(step) if step == "drop" else Node("passthrough")
        if isinstance(step, Pipeline):
            return self._transformers(step, fitted, incoming, later, params)
        label = _label(name, step)
        if isinstance(step, ColumnTransformer | FeatureUnion):
            read = partial(self.step, later=later, params={})
            return read_branches(
                step, fitted, incoming, label, later, read_step=read, last_resort=self.last_resort
            )
        if _is_elementwise(step):
            return Node(step)
        if _is_readable(step):
            node = self._estimator(step, incoming, params, label)
            return with_outputs(node, fitted, incoming) if hasattr(step, "transform") else node
        if hasattr(step, "transform"):
            return read_transformer(step, fitted, incoming, label, hold=self.last_resort)
        return read_sampler(step, incoming, label)

    def _estimator(self, model: Estimator, incoming: StepInput, params: Params, label: str) -> Node:
        return read_estimator(
            model,
            incoming,
            params,
            label,
            read_member=self.member,
            constant=self.constant,
            findings=self.findings,
        )

    def _pipeline(self, pipeline: Estimator, incoming: StepInput, params: Params) -> Chain:
        """A pipeline that ends in a predictor. Each of the steps before it is fitted here."""
        steps = []
        for count, (name, step) in enumerate(pipeline.steps[:-1], start=1):
            if not is_step(step):
                self.trail.append(None)
                steps.append((name, Node("passthrough")))
                continue
            trial = self._trial(pipeline.steps[:count], incoming, params)
            self.trail.append(trial)
            later = _steps(pipeline)[count:]
            given = replace(incoming, output=trial.output)
            node = self.step(step, trial.fitted, given, name, later, params_of(name, params))
            steps.append((name, node))
            incoming = replace(incoming.becomes(trial.output, node.mixed_by), y=trial.y)
        name, last = pipeline.steps[-1]
        own = params_of(name, params) | routed_to_last(pipeline, params)
        steps.append((name, self.member(last, incoming, own, name)))
        return Chain.of(pipeline, prepared_for_no_columns(steps, self.constant))

    def _transformers(
        self,
        pipeline: Estimator,
        fitted: Estimator,
        incoming: StepInput,
        later: list[Estimator],
        params: Params,
    ) -> Chain:
        """A pipeline within a step, which has been fitted with that step."""
        incoming = replace(incoming, output=None)  # it is the last step's, not the first one's
        steps = []
        for count, (name, step) in enumerate(pipeline.steps, start=1):
            fitted_step = _steps(fitted)[count - 1]
            rest = [*_steps(pipeline)[count:], *later]
            node = self.step(step, fitted_step, incoming, name, rest, params_of(name, params))
            steps.append((name, node))
            if count < len(pipeline.steps):
                incoming = incoming.becomes(transformed(fitted_step, incoming.table), node.mixed_by)
        return Chain.of(pipeline, steps)

    def _trial(
        self, steps: list[tuple[str, Estimator]], incoming: StepInput, params: Params
    ) -> FittedStep:
        """Fit the last of ``steps``, which are the first steps of a pipeline."""
        name, step = steps[-1]
        key = None if params else pickled(steps)  # the same steps give the same trial
        if key in self.shared:
            return self.shared[key]
        with Attempt(f"fitting {_label(name, step)} on all columns") as attempt:
            trial = try_step(step, incoming.table, incoming.y, params_of(name, params))
        if error := attempt.error:
            raise StepFailed(
                f"{_label(name, step)} cannot be fitted on `X_train`. Check that the model "
                f"works on these rows. {type(error).__name__}: {error}"
            ) from error
        if key is not None:
            self.shared[key] = trial
        return trial

    def member(self, model: Estimator, incoming: StepInput, params: Params, name: str = "") -> Node:
        """A model within another, whose trials are of no use to anything else."""
        builder = TreeBuilder(self.constant, self.last_resort, self.findings)
        return builder.predictor(model, incoming, params, name)


def _is_readable(step: Estimator) -> bool:
    """Whether its library knows how it treats its columns. Nobody does for a frozen step."""
    is_frozen = clone(step, safe=False) is step
    if is_frozen or isinstance(step, FunctionTransformer):
        return False
    return library_of(step).reads(step) is not Reads.UNKNOWN


def _is_elementwise(step: Estimator) -> bool:
    """Whether it is the identity, or a NumPy function such as ``np.log``."""
    if type(step) is not FunctionTransformer or callable(step.feature_names_out):
        return False
    return step.func is None or (isinstance(step.func, np.ufunc) and not step.kw_args)


def _steps(pipeline: Estimator) -> list[Estimator]:
    return [step for _, step in pipeline.steps]


def _label(name: str, step: Estimator) -> str:
    return f"the step {name!r}, a {type(step).__name__}," if name else type(step).__name__
