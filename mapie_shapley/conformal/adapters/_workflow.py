"""The user's predictor and arguments, checked and copied, from which each split gets an adapter."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import warn
from ..._coalitions import Floats
from ..models import map_tables, quiet_fit_params, refittable_copy
from ..models.rewriting import StepFailed, Unexplainable
from ..models.short_cuts import ShortCut, Simplify, choose_simplification, unchanged
from ..tables import Data, Table, take
from ._adapter import MAIN, Adapter, Request, Setup
from ._arguments import (
    as_dict,
    check_rows,
    checked_groups,
    explain_refusal,
    for_rows,
    known_remedy,
    with_checked_weights,
)
from ._mapie import fresh_score, is_mapies, private_access
from ._naming import Naming
from ._resplitting import OWN_SPLIT, Split, splits_of
from .families import Family, check_family_arguments
from .values import Value

_REFERENCE_ROWS = 64
_TRIAL_LEVEL = 0.5  # for a predictor that has none: it needs the fewest rows


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """What an explainer was told about its predictor, as yet unchecked."""

    naming: Naming
    fit_params: Mapping[str, Any] | None
    predict_params: Mapping[str, Any] | None
    output_params: Mapping[str, Any] | None
    groups: ArrayLike | None
    family_arguments: dict[str, Any]
    short_cuts: bool
    seed: int


class Workflow:
    """The user's predictor, rows and arguments, checked and copied.

    ``data`` has the rows, and ``own_adapter`` serves the user's own split of them. ``levels`` are
    the predictor's confidence levels, where they are known before any fit.
    """

    def __init__(self, predictor: Any, family: Family, data: Data, arguments: Arguments) -> None:
        fit_params, predict_params = arguments.fit_params, arguments.predict_params
        groups, seed = arguments.groups, arguments.seed
        self.naming = arguments.naming
        self.data, self.seed = data, seed
        self._family, self._family_arguments = family, arguments.family_arguments
        self._short_cuts = ShortCut.ALL if arguments.short_cuts else ShortCut.NONE
        self._findings: dict[Any, Any] = {}
        kind = self._family[-1]
        with private_access():
            settings = kind.read(predictor)
        self.name = getattr(settings.kind, "__name__", type(predictor).__name__)
        self.levels = settings.levels
        self.level_comes_with_call = kind.level_comes_with_call
        self._fit_params = with_checked_weights(as_dict(fit_params, "fit_params"), data)
        self._output_params = as_dict(arguments.output_params, self.naming.output_params)
        self._groups = checked_groups(groups, data)
        check_rows(settings, data, groups)
        check_family_arguments(family, self._family_arguments, self.name)
        if not settings.models and (fit_params or predict_params):
            raise ValueError(
                f"`fit_params` and `predict_params` have no effect when `{self.naming.predictor}` "
                "is a function. Leave them out, and pass them to MAPIE inside the function."
            )

        copies = self._copies(settings.models, seed)
        if settings.models:  # from here on, nothing that the user does to it reaches us
            predictor = kind.copy_of(predictor)
            settings = kind.read(predictor)
        held = settings.predict_params if predict_params is None else predict_params
        settings = replace(settings, predict_params=as_dict(held, "predict_params"))
        self._settings = kind.completed(settings, copies, data, self._fit_params)
        self.doubts = kind.doubts(settings)
        self._why_no_integer_splits = kind.why_no_integer_splits(settings)
        self.own_adapter = self.adapter(OWN_SPLIT, copies)
        self.rows_together = self.own_adapter.rows_together
        self.needs_outcomes = self.own_adapter.needs_outcomes
        self._own = self.own_adapter.finish_own(predictor, settings, data)
        for notice in self.own_adapter.notices:
            warn(notice)

    def __repr__(self) -> str:
        models = self._settings.models
        return f"{self.name}({_outline(models[0])})" if models else f"the function {self.name}"

    def _copies(self, models: list[Any], seed: int) -> list[Any]:
        sample = take(self.data.X_train, slice(2))
        return [refittable_copy(model, sample, seed, self.naming.predictor) for model in models]

    @property
    def has_random_splits(self) -> bool:
        return self._why_no_integer_splits is None

    def splits(self, splits: Any) -> list[Split]:
        chosen = splits_of(
            splits, self._settings, self.data, self._groups, self.seed, self._why_no_integer_splits
        )
        for split in chosen:
            for_rows(self._fit_params, self.data, split.train)  # refuses now what would fail later
        return chosen

    def adapter(self, split: Split, copies: list[Any] | None = None) -> Adapter:
        setup = self._setup(split, copies)
        try:
            adapter = next(kind for kind in self._family if kind.suits(setup))(setup)
        except (Unexplainable, StepFailed) as error:
            raise StepFailed(f"`{self.naming.predictor}`: {error}") from error.__cause__
        except (TypeError, ValueError) as error:
            if (clearer := self._refusal(error, setup)) is None:
                raise
            raise clearer from error
        if setup.settings.models and not adapter.has_asked_mapie:
            self._try_without_features(adapter)
        return adapter

    def _refusal(self, error: Exception, setup: Setup) -> Exception | None:
        levels = self.levels or [_TRIAL_LEVEL]
        return explain_refusal(error, setup.data, levels, self.naming.output_params)

    def _setup(self, split: Split, copies: list[Any] | None) -> Setup:
        data, settings, groups = self.data, self._settings, self._groups
        seed = split.seed_from(self.seed)
        if split.train is not None:
            data = data.resplit(split.train, split.conformalize)
            groups = None if groups is None else groups[split.train]
        models = copies or self._copies(settings.models, seed)
        fit_params = for_rows(self._fit_params, self.data, split.train)
        fit_params = quiet_fit_params(models[0], fit_params) if models else {}
        simplify: Simplify = unchanged
        if not self._family[-1].reads_tables(settings):
            simplify = choose_simplification(models, data.X_train, fit_params)
        if simplify is not unchanged:
            data, fit_params = self._simplified(data, fit_params, simplify)
        score = fresh_score(settings.score, data.y_train, seed)
        fresh = replace(settings, models=models, score=score, conformalized=False, fitted_models=[])
        return Setup(
            settings=fresh,
            data=data,
            fit_params=fit_params,
            output_params=self._output_params,
            groups=groups if settings.held_out is False else None,
            seed=seed,
            new_folds=split.new_folds,
            family_arguments=self._family_arguments,
            short_cuts=self._short_cuts,
            findings=self._findings,
            simplify=simplify,
        )

    def _simplified(self, data: Data, fit_params: Any, simplify: Simplify) -> tuple[Data, Any]:
        held_out = None if data.X_conformalize is None else simplify(data.X_conformalize)
        return (
            replace(data, X_train=simplify(data.X_train), X_conformalize=held_out),
            map_tables(fit_params, lambda X: simplify(self.data.align(X, "fit_params"))),
        )

    def _try_without_features(self, adapter: Adapter) -> None:
        """Let MAPIE judge the level and the parameters, around constant models."""
        nothing, data = np.zeros(len(self.data.column_names), dtype=bool), self.data
        request = Request(take(data.X_train, slice(1)), data.y_train[:1], _TRIAL_LEVEL)
        try:
            predictor = adapter.fit(nothing, MAIN).predictor
            adapter.predict(predictor, nothing, adapter.prepare(request), MAIN)
        except (TypeError, ValueError) as error:
            if (clearer := self._refusal(error, adapter.setup)) is not None:
                raise clearer from error
            # A score of the user's may only lack its columns, which is reported with the coalition.
            if is_mapies(adapter.settings.score):
                remedy = known_remedy(error) or "Check that it works in MAPIE on these rows."
                raise StepFailed(
                    f"`{self.naming.predictor}`: MAPIE refuses these settings or rows, whatever "
                    f"the model and the features. {type(error).__name__}: {error}\n{remedy}"
                ) from error

    def level_for(self, value: Value, wanted: Any) -> float | None:
        """Checks ``wanted`` before any fit. Returns it, if the predictor has to be told a level."""
        if self.levels is not None:
            value.choose_level(wanted, self.levels, len(self.levels))
        if not self.level_comes_with_call:
            return None
        if wanted is None:
            raise ValueError(
                f"`confidence_level` is missing, and {self.name} has no level of its own. Pass the "
                "one that you give to its `predict`, as in explainer(X, confidence_level=0.9)."
            )
        value.choose_level(wanted, None, 1)
        return value.level

    def request(self, X: Table, y: Any, level: float | None) -> Request:
        if self.needs_outcomes and y is None:
            raise ValueError("`online` updates on the outcomes of the rows. Pass them as `y`.")
        return Request(X, y if self.needs_outcomes else None, level)

    @cached_property
    def reference_rows(self) -> tuple[Table, Any]:
        """A few rows of the explainer's own and their outcomes, for checks and for learning."""
        data = self.data
        X, y = data.X_conformalize, data.y_conformalize
        if X is None:
            X, y = data.X_train, data.y_train
        rows = np.unique(np.linspace(0, len(y) - 1, _REFERENCE_ROWS).astype(int))
        return take(X, rows), y[rows]

    @property
    def reference(self) -> Request:
        return self.request(*self.reference_rows, 0.8 if self.level_comes_with_call else None)

    def predict_own(self, request: Request) -> Floats | None:
        """The channels of the user's own predictor, if it is fitted."""
        if self._own is None:
            return None
        return self.own_adapter.channels(self._own, replace(request, X=copy.deepcopy(request.X)))


def _outline(model: Any) -> str:
    steps = getattr(model, "steps", None)
    return type(model).__name__ if steps is None else f"Pipeline(..., {_outline(steps[-1][1])})"
