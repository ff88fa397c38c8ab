"""Making the adapter for a split, and saying why if MAPIE refuses its settings or rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..._types import Estimator, Params
from ..models import library_of, map_tables, quiet_fit_params, refittable_copy, walk
from ..models.rewriting import StepFailed, Unexplainable
from ..models.short_cuts import (
    ShortCut,
    Simplify,
    choose_simplification,
    unchanged,
    unreadable_columns,
)
from ..tables import Data, take
from ._adapter import MAIN, Adapter, Request, Settings, Setup
from ._arguments import for_rows
from ._mapie import is_mapies, lacks_rows
from ._resplitting import OWN_SPLIT, Split
from .families import Family

_TRIAL_LEVEL = 0.5  # for a predictor that has none: it needs the fewest rows


@dataclass(kw_only=True)
class AdapterBuilder:
    """Holds the checked arguments of an explainer, and makes adapters from them."""

    family: Family
    settings: Settings  # of our copy of the user's predictor
    copies: list[Estimator]  # its models, unfitted and seeded for the user's own split
    data: Data
    fit_params: Params
    output_params: Params
    groups: np.ndarray | None
    family_arguments: Params
    seed: int
    findings: dict = field(default_factory=dict)
    prepared: dict[tuple[str, bool], dict] = field(default_factory=dict)  # by split and tables
    converts: bool = True  # columns that the model cannot read, also without short cuts

    def featureless(self, split: Split = OWN_SPLIT) -> Adapter:
        """A plain adapter that has fitted nothing of the user's, and serves the empty coalition.

        MAPIE has judged the level and the parameters with it.
        """
        setup = replace(self._setup(split, ShortCut.NONE), featureless=True)
        adapter = self.family[-1](setup)
        error = _error_without_features(adapter) if setup.settings.models else None
        if error is not None:
            self._explain(error, setup)
        return adapter

    def adapter(self, split: Split, short_cuts: ShortCut) -> Adapter:
        """The first adapter of the family that suits, taking only ``short_cuts``."""
        n_train = len(self.data.y_train)
        parts = [(split.train, n_train), (split.conformalize, self.data.n_pooled - n_train)]
        if any(rows is not None and len(rows) < own_size for rows, own_size in parts):
            self.featureless(split)  # which raises if there are too few rows for the level
        setup = self._setup(split, short_cuts)
        setup = replace(setup, settings=replace(setup.settings, weighs_scale=self._weighs_scale))
        try:
            return next(kind for kind in self.family if kind.suits(setup))(setup)
        except (Unexplainable, StepFailed) as error:
            raise StepFailed(f"`{self.family[-1].naming.predictor}`: {error}") from error.__cause__

    @property
    def knows_its_models(self) -> bool:
        """Whether they are all of supported libraries, so that reading them fits none."""
        predictors = (part for part in walk(self.copies) if hasattr(part, "predict"))
        return all(library_of(part).own for part in predictors)

    def forget_prepared(self) -> None:
        """The adapters of one split share the steps that they fit, which take much memory."""
        while self.prepared:
            self.prepared.popitem()[1].clear()

    def without_fitted_models(self) -> "AdapterBuilder":
        """One that is light to send to a worker. It gives the same adapters for the own split."""
        settings = self._setup(OWN_SPLIT, ShortCut.NONE).settings
        return replace(self, settings=replace(settings, weighs_scale=self._weighs_scale))

    @cached_property
    def _weighs_scale(self) -> bool:
        """Finding out may take a fit, so it is done once, and a worker is given the answer."""
        if self.settings.weighs_scale is not None:
            return self.settings.weighs_scale
        return self.family[-1].weighs_scale(self.settings, self.copies, self.data, self.fit_params)

    def _setup(self, split: Split, short_cuts: ShortCut) -> Setup:
        """The rows, models, parameters and score of one split."""
        plain, settings = self.family[-1], self.settings
        data, groups, models = self.data, self.groups, self.copies
        seed = split.seed_from(self.seed)
        if split.train is not None:
            data = data.resplit(split.train, split.conformalize)
            groups = None if groups is None else groups[split.train]
        if split.key != OWN_SPLIT.key:  # they get this split's seed
            models = unfitted_copies(settings, self.data, seed, plain.naming.predictor)
        fit_params = for_rows(self.fit_params, self.data, split.train)
        fit_params = quiet_fit_params(models[0], fit_params) if models else {}
        simplify: Simplify = unchanged
        # A plainer table is a short cut, unless the model cannot read the user's at all.
        needed = self.converts and unreadable_columns(models, data.X_train).any()
        if (needed or ShortCut.PLAIN_TABLES in short_cuts) and not plain.reads_tables(settings):
            simplify = choose_simplification(models, data.X_train, fit_params)
        if simplify is not unchanged:
            data = _simplified(data, simplify)
            fit_params = map_tables(
                fit_params, lambda X: simplify(self.data.align(X, "fit_params"))
            )
        score = plain.fresh_score(settings.score, data.y_train, seed)
        fresh = replace(settings, models=models, score=score, conformalized=False, fitted_models=[])
        return Setup(
            settings=fresh,
            data=data,
            fit_params=fit_params,
            output_params=self.output_params,
            groups=groups if settings.held_out is False else None,  # only folds read them
            seed=seed,
            new_folds=split.new_folds,
            family_arguments=self.family_arguments,
            short_cuts=short_cuts,
            findings=self.findings,
            prepared=self.prepared.setdefault((split.key, simplify is unchanged), {}),
            simplify=simplify,
        )

    def _explain(self, error: Exception, setup: Setup) -> None:
        """Raise what it means for the explainer's arguments that even a constant model fails."""
        plain, data = self.family[-1], setup.data
        if lacks_rows(error):
            held_out = data.X_conformalize is not None
            argument = "X_conformalize" if held_out else "X_train"
            count = len(data.y_conformalize if held_out else data.y_train)
            # The level that is furthest from a half needs the most rows.
            level = max(self.settings.levels or [_TRIAL_LEVEL], key=lambda each: abs(each - 0.5))
            raise ValueError(
                f"`{argument}` has {count} rows, too few to conformalize at the confidence level "
                f"{level}. Use more rows, or a lower confidence_level. Some scores and splitters "
                "conformalize on only a part of the rows."
            ) from error
        without_params = replace(setup, output_params={})
        if setup.output_params and _error_without_features(plain(without_params)) is None:
            argument = plain.naming.output_params
            raise ValueError(f"`{argument}` does not suit this predictor: {error}") from error
        # A score of the user's may only lack its columns, which is reported with the coalition.
        if setup.settings.score is None or is_mapies(setup.settings.score):
            remedy = plain.remedy(error) or "Check that it works in MAPIE on these rows."
            raise StepFailed(
                f"`{plain.naming.predictor}`: MAPIE refuses these settings or rows, whatever "
                f"the model and the features. {type(error).__name__}: {error}\n{remedy}"
            ) from error


def unfitted_copies(settings: Settings, data: Data, seed: int, argument: str) -> list[Estimator]:
    sample = take(data.X_train, slice(2))
    return [refittable_copy(model, sample, seed, argument) for model in settings.models]


def _simplified(data: Data, simplify: Simplify) -> Data:
    return replace(
        data,
        X_train=simplify(data.X_train),
        X_conformalize=None if data.X_conformalize is None else simplify(data.X_conformalize),
        targets_as_given=(data.y_train, data.y_conformalize),
    )


def _error_without_features(adapter: Adapter) -> Exception | None:
    """What MAPIE raises when it fits the constant model and predicts a row, if anything."""
    data = adapter.data
    nothing = np.zeros(len(data.column_names), dtype=bool)
    request = Request(take(data.X_train, slice(1)), data.y_train[:1], _TRIAL_LEVEL)
    try:
        predictor = adapter.fit(nothing, MAIN).predictor
        adapter.predict(predictor, nothing, adapter.prepare(request), MAIN)
    except (TypeError, ValueError) as error:
        return error
    return None
