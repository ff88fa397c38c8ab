"""Reading a user's model into a tree of parts. Its transformers are fitted once on the way."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ...tables import Table
from .._fitting import Params, params_of, params_of_last
from ..libraries import Reads, library_of
from ._branching import read_branches
from ._containers import Chain, Dropped
from ._emptied import prepared_for_no_columns
from ._incoming import Incoming
from ._opaque import read_sampler, read_transformer
from ._parts import Part, Single
from ._searches import Candidates, is_search, read_search
from ._singles import read_single, with_outputs
from ._stacking import read_stack
from ._trials import StepFailed, Trial, is_step, transformed, try_step


@dataclass
class Reader:
    constant: Any
    # A second attempt, for a model in which a step needs to know which columns arrive.
    last_resort: bool = False
    # The fitted steps of the outermost pipeline, and those of other models on the same rows.
    trail: list[Trial | None] = field(default_factory=list)
    shared: dict[Any, Any] = field(default_factory=dict)

    def predictor(self, model: Any, incoming: Incoming, params: Params, name: str = "") -> Part:
        if isinstance(model, Pipeline):
            return self._pipeline(model, incoming, params)
        if is_search(model):
            reader = Reader(self.constant, self.last_resort)  # one without trials, to be pickled
            read = partial(reader._inner, incoming=incoming.settled(), params=params)
            return read_search(model, Candidates(read, self.constant))
        part = self._single(model, incoming, params, _label(name, model))
        is_stack = isinstance(model, StackingRegressor | StackingClassifier) and model.passthrough
        if is_stack and isinstance(part, Single):
            read_final = partial(self._inner, params={}, name="final_estimator")
            return read_stack(part, incoming, read_final)
        return part

    def step(
        self,
        step: Any,
        fitted: Any,
        incoming: Incoming,
        name: str,
        later: list[Any],
        params: Params,
    ) -> Part:
        """A transformer or a sampler. ``later`` are the estimators that its output goes to."""
        if not is_step(step):
            return Dropped(step) if step == "drop" else Part("passthrough")
        if isinstance(step, Pipeline):
            return self._transformers(step, fitted, incoming, later, params)
        label = _label(name, step)
        if isinstance(step, ColumnTransformer | FeatureUnion):
            return read_branches(self, step, fitted, incoming, label, later)
        if _is_elementwise(step):
            return Part(step)
        if _is_readable(step):
            part = self._single(step, incoming, params, label)
            return with_outputs(part, fitted, incoming) if hasattr(step, "transform") else part
        if hasattr(step, "transform"):
            return read_transformer(step, fitted, incoming, label, hold=self.last_resort)
        return read_sampler(step, incoming, label)

    def _pipeline(self, pipeline: Any, incoming: Incoming, params: Params) -> Chain:
        """One that ends in a predictor. Each of the steps before it is fitted here."""
        steps = []
        for count, (name, step) in enumerate(pipeline.steps[:-1], start=1):
            if not is_step(step):
                self.trail.append(None)
                steps.append((name, Part("passthrough")))
                continue
            trial = self._trial(pipeline.steps[:count], incoming, params)
            self.trail.append(trial)
            later, given = _steps(pipeline)[count:], incoming.settled(output=trial.output)
            part = self.step(step, trial.fitted, given, name, later, params_of(name, params))
            steps.append((name, part))
            mixed_by = incoming.mixed_by or part.mixed_by
            incoming = incoming.settled(trial.output, y=trial.y, mixed_by=mixed_by)
        name, last = pipeline.steps[-1]
        steps.append((name, self._inner(last, incoming, params_of_last(pipeline, params), name)))
        return Chain.of(pipeline, prepared_for_no_columns(steps, self.constant))

    def _transformers(
        self, pipeline: Any, fitted: Any, incoming: Incoming, later: list[Any], params: Params
    ) -> Chain:
        """A pipeline within a step, which has been fitted with that step."""
        steps = []
        for count, (name, step) in enumerate(pipeline.steps, start=1):
            twin, rest = fitted.steps[count - 1][1], [*_steps(pipeline)[count:], *later]
            part = self.step(step, twin, incoming, name, rest, params_of(name, params))
            steps.append((name, part))
            incoming = incoming.becomes(partial(_output, twin, incoming), part.mixed_by)
        return Chain.of(pipeline, steps)

    def _trial(self, steps: list[tuple[str, Any]], incoming: Incoming, params: Params) -> Trial:
        """Of the last of ``steps``, with which a pipeline begins."""
        name, step = steps[-1]
        if (key := None if params else _pickled(steps)) in self.shared:
            return self.shared[key]
        try:
            trial = try_step(step, incoming.table, incoming.y, params_of(name, params))
        except Exception as error:
            raise StepFailed(
                f"{_label(name, step)} cannot be fitted on `X_train`. Check that the model "
                f"works on these rows. {type(error).__name__}: {error}"
            ) from error
        if key is not None:
            self.shared[key] = trial
        return trial

    def _single(self, estimator: Any, incoming: Incoming, params: Params, label: str) -> Part:
        return read_single(estimator, incoming, params, label, self._inner, self.constant)

    def _inner(self, model: Any, incoming: Incoming, params: Params, name: str = "") -> Part:
        """A model within another, whose trials are of no use to anything else."""
        return Reader(self.constant, self.last_resort).predictor(model, incoming, params, name)


def _is_readable(step: Any) -> bool:
    """Whether its library knows how it treats its columns. Nobody does for a frozen step."""
    if isinstance(step, FunctionTransformer) or clone(step, safe=False) is step:
        return False
    return library_of(step).reads(step) is not Reads.UNKNOWN


def _is_elementwise(step: Any) -> bool:
    if type(step) is not FunctionTransformer or callable(step.feature_names_out):
        return False
    return step.func is None or (isinstance(step.func, np.ufunc) and not step.kw_args)


def _steps(pipeline: Any) -> list[Any]:
    return [step for _, step in pipeline.steps]


def _label(name: str, step: Any) -> str:
    return f"the step {name!r}, a {type(step).__name__}," if name else type(step).__name__


def _output(fitted: Any, incoming: Incoming) -> Table:
    return transformed(fitted, incoming.table)


def _pickled(value: Any) -> bytes | None:
    try:
        return cloudpickle.dumps(value)
    except Exception:  # then it is not shared
        return None
