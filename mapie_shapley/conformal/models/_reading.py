"""Reading a user's model into a tree of parts. Its transformers are fitted once on the way."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from ..._coalitions import Bools
from ..tables import Table, is_frame, to_pandas
from ._branching import read_branches
from ._comparing import width_of
from ._constants import ConstantClassifier, ConstantRegressor
from ._containers import Chain, Dropped
from ._fitting import Params, params_of, tables_in
from ._opaque import held_predictor, read_sampler, read_transformer
from ._parts import Incoming, Part, Single, Unexplainable, refusal
from ._probing import Trial, find_sources, try_step
from ._searches import Candidates, is_search, read_search
from .libraries import CannotRewrite, Columns, Library, Reads, is_estimator, library_of, package_of


@dataclass
class Reader:
    constant: Any
    hold: bool = False  # the user's own steps keep their outputs in place, even at a price
    # The fitted steps of the outermost pipeline. Models on the same rows may share ``trials``.
    trail: list[Trial | None] | None = None
    trials: dict[Any, Any] = field(default_factory=dict)

    def predictor(self, model: Any, incoming: Incoming, params: Params, name: str = "") -> Part:
        if isinstance(model, Pipeline):
            return self._chain(model, None, incoming, params)
        inner = Reader(self.constant, self.hold)
        if is_search(model):
            table = Incoming(partial(_identity, incoming.table), incoming.y, incoming.mixed_by)
            read = partial(inner.predictor, incoming=table, params=params)
            return read_search(model, Candidates(read, self.constant))
        part = inner._single(model, incoming, params, _label(name, model))
        if isinstance(model, StackingRegressor | StackingClassifier) and model.passthrough:
            return inner._stack(model, part, incoming)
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
        if not is_estimator(step):
            return Dropped(step) if step == "drop" else Part("passthrough")
        if isinstance(step, Pipeline):
            return self._chain(step, fitted, incoming, params, later)
        label = _label(name, step)
        if isinstance(step, ColumnTransformer | FeatureUnion):
            return read_branches(self, step, fitted, incoming, label, later)
        if type(step) is FunctionTransformer and _is_elementwise(step):
            return Part(step)
        library = library_of(step)
        reads = Reads.UNKNOWN if clone(step) is step else library.reads(step)
        if not hasattr(step, "transform"):
            if reads is Reads.UNKNOWN or hasattr(step, "func"):
                return read_sampler(step, incoming, label)
            return self._single(step, incoming, params, label)
        if reads is Reads.UNKNOWN or isinstance(step, FunctionTransformer):
            return read_transformer(step, fitted, incoming, label, hold=self.hold)
        part = self._single(step, incoming, params, label)
        if not isinstance(part, Single) or incoming.mixed_by:
            return replace(part, apart=False, mixed_by=incoming.mixed_by)
        part.reads_target = library.reads_target(step)
        sources = _sources(library, reads, fitted, incoming)
        if sources is None:
            return replace(part, apart=False, mixed_by=type(step).__name__)
        return replace(part, sources=sources, apart=reads is Reads.APART or sources.shape[1] == 1)

    def _chain(
        self, pipeline: Any, fitted: Any, incoming: Incoming, params: Params, later: Any = ()
    ) -> Chain:
        """A pipeline that is not ``fitted`` ends in a predictor."""
        steps: list[tuple[str, Part]] = []
        trail, self.trail = self.trail, None
        for position, (name, step) in enumerate(pipeline.steps):
            own, rest = params_of(name, params), [s for _, s in pipeline.steps[position + 1 :]]
            if fitted is None and not rest:
                own |= {key: value for key, value in params.items() if "__" not in key}
                steps.append((name, self.predictor(step, incoming, own, name)))
                break
            trial, twin, y = None, None if fitted is None else fitted.steps[position][1], incoming.y
            make: Callable[[], Table] = partial(_transformed, twin, incoming)
            if fitted is None and is_estimator(step):
                before = (
                    pipeline.steps[: position + 1] if trail is not None and not params else None
                )
                trial = self._trial(step, incoming, own, name, before)
                twin, make, y = trial.fitted, partial(_identity, trial.output), trial.y
                incoming = Incoming(
                    partial(_identity, incoming.table), incoming.y, incoming.mixed_by, trial.output
                )
            part = self.step(step, twin, incoming, name, [*rest, *later], own)
            steps.append((name, part))
            incoming = Incoming(make, y, incoming.mixed_by or part.mixed_by)
            if trail is not None:
                trail.append(trial)
        return Chain.of(pipeline, steps)

    def _trial(self, step: Any, incoming: Incoming, params: Params, name: str, key: Any) -> Trial:
        try:
            key = key and cloudpickle.dumps(key)
        except Exception:
            key = None
        if key is None or key not in self.trials:
            try:
                self.trials[key] = try_step(step, incoming.table, incoming.y, dict(params))
            except Exception as error:
                raise StepFailed(
                    f"{_label(name, step)} cannot be fitted on `X_train`. Check that the model "
                    f"works on these rows. {type(error).__name__}: {error}"
                ) from error
        return self.trials[key]

    def _single(self, estimator: Any, incoming: Incoming, params: Params, label: str) -> Part:
        library = library_of(estimator)
        members = self._members(estimator, incoming, params)
        if len(members) == 1:  # it hands its parameters on
            params = {}
        part = Single(estimator, members=members, constant=self._constant(estimator), apart=False)
        settings = library.column_settings(estimator, params)
        if tables_in(params):
            settings = [*settings, "fit_params"]
        may_need_kinds = hasattr(estimator, "transform") and package_of(estimator) != "sklearn"
        if not settings and not may_need_kinds:
            return part
        part.sample = incoming.sample
        try:
            _try_rewriting(part, incoming, params)
        except CannotRewrite as error:
            if not getattr(library, "own", False):  # the user's class, or a subclass
                return held_predictor(estimator, incoming, label)
            if incoming.mixed_by:
                raise Unexplainable(
                    f"{label} refers to columns by position, in `{error.setting}`, but "
                    f"the {incoming.mixed_by} before it mixes or chooses columns"
                ) from error
            raise refusal(estimator, error) from error
        return part

    def _members(self, estimator: Any, incoming: Incoming, params: Params) -> dict[str, Any]:
        def read(member: Any) -> Part:
            if not is_estimator(member):
                return Part(member)
            try:
                return self.predictor(member, incoming, params)
            except StepFailed:  # ensembles such as bagging hand their members arrays
                if not is_frame(incoming.table):
                    raise
                array = partial(_identity, to_pandas(incoming.table).to_numpy())
                return self.predictor(
                    member, Incoming(array, incoming.y, incoming.mixed_by), params
                )

        members: dict[str, Any] = {}
        for name, value in vars(estimator).items():
            if name in ("final_estimator", "transformer") or name.endswith("_"):
                continue  # these see other columns
            if _predicts(value):
                members[name] = read(value)
            elif isinstance(value, list | tuple) and any(_is_named_model(item) for item in value):
                members[name] = [(label, read(member)) for label, member in value]
        return members

    def _constant(self, estimator: Any) -> Any:
        if not hasattr(estimator, "__sklearn_tags__") or not hasattr(estimator, "predict"):
            return self.constant
        if is_classifier(estimator) == is_classifier(self.constant):
            return self.constant
        return ConstantClassifier() if is_classifier(estimator) else ConstantRegressor()

    def _stack(self, stack: Any, members: Part, incoming: Incoming) -> Part:
        if stack.final_estimator is None:
            return Stack(stack, members, Part(None), 0, apart=False)
        stand_in = clone(stack).set_params(final_estimator=self._constant(stack))
        table = try_step(stand_in, incoming.table, incoming.y).output
        given = Incoming(partial(_identity, table), incoming.y, incoming.mixed_by)
        final = self.predictor(stack.final_estimator, given, {}, "final_estimator")
        return Stack(stack, members, final, table.shape[1] - incoming.table.shape[1], apart=False)


class StepFailed(ValueError, RuntimeError):
    """A step fails on all columns, so the user's own model would too."""


@dataclass
class Stack(Part):
    """With ``passthrough``, the final estimator sees the columns behind the members' outputs."""

    members: Part
    final: Part
    n_stacked: int

    def on(self, present: Bools | None) -> Any:
        if present is not None and not present.any():
            return None
        assert isinstance(self.members, Single)
        stack = copy.copy(self.estimator)
        stack.estimators = [
            (name, self.members.constant if (member := part.on(present)) is None else member)
            for name, part in self.members.members["estimators"]
        ]
        seen = None if present is None else np.r_[np.ones(self.n_stacked, dtype=bool), present]
        final = self.final.on(seen)
        if final is None and self.final.estimator is not None:
            return None
        stack.final_estimator = final
        return stack


def _try_rewriting(part: Single, incoming: Incoming, params: Params) -> None:
    """So that a setting which cannot be rewritten is found now, and not in the long run."""
    if part.sample is None:
        return
    library, width = library_of(part.estimator), part.sample.shape[1]
    if incoming.mixed_by:
        if params and (
            tables_in(params)
            or library.column_settings(part.estimator, params)
            != library.column_settings(part.estimator, {})
        ):
            raise CannotRewrite("fit_params", "no position is known")
        library.rewrite(part.estimator, Columns(part.sample, np.ones(width, bool), False))
        return
    for absent in {0, width - 1} if width > 1 else ():
        columns = Columns(part.sample, np.arange(width) != absent)
        library.rewrite(part.estimator, columns)
        library.rewrite_fit_params(part.estimator, params, columns)


def _sources(library: Library, reads: Reads, fitted: Any, incoming: Incoming) -> Bools | None:
    """What each output is made from, or None if that depends on which columns are present."""
    if reads is Reads.APART and (sources := library.sources(fitted)) is not None:
        return sources
    X = incoming.table
    if reads is Reads.APART or width_of(X) == 1:
        sources = find_sources(fitted, X)
        return sources if sources.any(axis=1).all() else None
    if reads is Reads.TOGETHER and width_of(_transformed(fitted, incoming)) == width_of(X):
        return np.eye(width_of(X), dtype=bool)
    return None


def _is_elementwise(step: FunctionTransformer) -> bool:
    return step.func is None or (isinstance(step.func, np.ufunc) and not step.kw_args)


def _predicts(value: Any) -> bool:
    return is_estimator(value) and (hasattr(value, "predict") or isinstance(value, Pipeline))


def _is_named_model(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and _predicts(item[1])


def _label(name: str, step: Any) -> str:
    return f"the step {name!r}, a {type(step).__name__}," if name else type(step).__name__


def _identity(X: Table) -> Table:
    return X


def _transformed(fitted: Any, incoming: Incoming) -> Table:
    X = incoming.table
    return fitted.transform(copy.deepcopy(X)) if is_estimator(fitted) else X
