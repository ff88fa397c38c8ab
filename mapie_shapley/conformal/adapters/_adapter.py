"""What every MAPIE family offers: read its settings, fit a coalition, and predict."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from ..._coalitions import Bools, Floats
from ..._memory import DEFAULT_BUDGET, working_memory
from ..._types import Estimator, Params, Predictor
from ..models import with_own_generators
from ..models.rewriting import Node, Reducible, Training, read_model
from ..models.short_cuts import Runs, ShortCut, Simplify, unchanged
from ..tables import Data, Table, Target, constant_column_like, copy_table, select, take
from ._channels import bound_channels, interval_channels
from ._mapie import Score, is_mapies, lacks_rows, unfitted_score
from ._naming import INTERVALS, Naming
from ._parts import Timer, predict_in_parts
from ._row_memory import bytes_per_row

# The name of a fit. A family may give some channel a fit of its own, run only if that is read.
FitName = str
MAIN: FitName = "main"
# A coalition's predictions are an array (channels, rows). A reader gives one channel of many
# coalitions as (coalitions, rows), or a slice of channels as (coalitions, channels, rows).
Reader = Callable[[Any], Floats]
# What an adapter makes of rows, and of a coalition. Only that adapter looks inside them.
Prepared = Any
Fitted = Any


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a MAPIE predictor was built from."""

    kind: Any  # its class, or the user's function
    models: list[Estimator]  # the main one first
    score: Score
    levels: list[float] | None  # None: not known beforehand
    predict_params: Params
    held_out: bool | None  # whether it conformalizes on rows of their own; None: either way
    conformalized: bool = False
    fitted_models: list[Estimator] = field(default_factory=list)  # as far as MAPIE knows
    options: Params = field(default_factory=dict)  # further arguments of `kind`
    weighs_scale: bool | None = None  # as `Adapter.weighs_scale`; None until that has been asked


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that decides the fits of one split. Its models are seeded, unfitted copies."""

    settings: Settings
    data: Data  # already simplified
    fit_params: Params
    output_params: Params  # for predict_interval or predict_set
    groups: np.ndarray | None
    seed: int
    new_folds: bool = False  # draw other folds than the user's
    # The explainer's arguments that only some families read. They change no fit.
    family_arguments: Params = field(default_factory=dict)
    short_cuts: ShortCut = ShortCut.ALL  # those that may be used
    findings: dict = field(default_factory=dict)  # about the models; all splits share it
    prepared: dict = field(default_factory=dict)  # steps fitted on these rows, while setting up
    simplify: Simplify = unchanged  # makes a plainer table of the user's, such as an array
    featureless: bool = False  # only the empty coalition will be fitted

    def training(self) -> Training:
        """The training rows, as the model gets them."""
        data = self.data
        # MAPIE hands on the target as the user gave it, but makes an array of it for folds.
        y = data.targets_as_given[0] if self.settings.held_out else data.y_train
        return Training(data.X_train, y, self.fit_params, self.prepared, self.findings)

    def training_on(self, X: Table, y: Target, fit_params: Params) -> Training:
        return Training(X, y, fit_params, findings=self.findings)

    def read_model(
        self, model: Estimator, constant: Estimator, training: Training | None = None
    ) -> Reducible:
        """``model``, ready for any columns. Reading it takes fits, which ``featureless`` spares."""
        training = training or self.training()
        if self.featureless:
            return Reducible(Node(model), constant, training.fit_params)
        return read_model(model, constant, training)


@dataclass(frozen=True)
class Request:
    """Aligned rows to predict. The outcomes and the level are there if the adapter asks."""

    X: Table
    y: Any = None
    level: float | None = None
    max_bytes: int = working_memory(DEFAULT_BUDGET)  # for MAPIE's arrays while it predicts
    rows_stand_alone: bool = False  # it is known that no row's prediction depends on the others


@dataclass(frozen=True)
class Fit:
    """A fitted predictor, and the columns that it cannot do without (None: all of its own)."""

    predictor: Fitted
    needed: Bools | None = None


class Batch(Protocol):
    """A short cut that fits many coalitions at once. A fit is one line of numbers."""

    cheap: bool  # a coalition costs microseconds
    block_size: int
    tolerance: float  # how near to a real refit it comes, as a share of the width
    short_cuts: ShortCut  # those that it takes

    def fit(self, columns: Bools) -> Floats: ...

    def prepare(self, request: Request, prepared: Prepared) -> Prepared:
        """From what the adapter has made of the rows. ValueError: they need real refits."""

    def predict(self, fits: Floats, prepared: Prepared) -> Reader: ...


class Adapter(ABC):
    """One family of MAPIE's, set up for one split of the rows.

    A family's last adapter is the plain way, in which MAPIE does all the conformalizing. Those
    before it are short cuts. ``short_cuts`` are the ones that ``fit`` and ``predict`` take.
    """

    naming: ClassVar[Naming] = INTERVALS
    level_comes_with_call: ClassVar[bool] = False
    rows_together = False  # a row's prediction depends on its place among the others
    needs_outcomes = False  # of the rows, to predict them
    runs = Runs.IN_A_WORKER

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.data = setup.data
        self.settings = setup.settings
        self.notices: list[str] = []  # said once, in place of warnings that every fit would repeat
        self.short_cuts = ShortCut.NONE
        if setup.simplify is not unchanged:
            self.short_cuts = setup.short_cuts & ShortCut.PLAIN_TABLES

    # The user's predictor.

    @staticmethod
    @abstractmethod
    def read(predictor: Predictor) -> Settings:
        """Its settings, which hold its own objects. To be called within ``private_access``."""

    @staticmethod
    def copy_of(predictor: Predictor) -> Predictor:
        return copy.deepcopy(predictor)

    @staticmethod
    def fresh_score(score: Score, y: np.ndarray, seed: int) -> Score:
        """A copy of the user's score for the refits on the target ``y``."""
        return copy.deepcopy(unfitted_score(score))

    @classmethod
    def check(cls, settings: Settings, data: Data, groups: np.ndarray | None) -> None:
        """Refuse rows and arguments that do not suit the predictor."""
        return

    @classmethod
    def weighs_scale(
        cls, settings: Settings, copies: list[Estimator], data: Data, fit_params: Params
    ) -> bool:
        """Whether a scale model gets the sample weights. ``copies`` are the unfitted models."""
        return False

    @staticmethod
    def coverage_warning(settings: Settings) -> str | None:
        """Why the user's own set-up gives a wrong coverage, if it does."""
        return None

    @classmethod
    def why_no_integer_splits(cls, settings: Settings) -> str | None:
        """The refusal of an integer for ``splits``, where random splits make no sense."""
        return None

    def why_no_other_rows(self) -> str | None:
        """The refusal of any ``splits`` that trains on other rows than the user's."""
        return None

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        """Whether anything but the models sees the columns, so that they must stay as they are."""
        return settings.score is not None and not is_mapies(settings.score)

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        """Our copy of the user's predictor, ready for ``channels``; None if it is not fitted."""
        return predictor if settings.conformalized else None

    # A coalition.

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        """A short cut says whether it is allowed, and is made for these settings."""
        return True

    @abstractmethod
    def fit(self, columns: Bools, fit_name: FitName) -> Fit:
        """Fit and conformalize on the columns of this mask."""

    def fit_name_of(self, channel: int | slice) -> FitName:
        """The fit that this channel comes from."""
        return MAIN

    def prepare(self, request: Request) -> Prepared:
        """The rows, as ``predict`` takes them. Done once for all coalitions."""
        return replace(request, X=self.setup.simplify(request.X))

    def predict(
        self, predictor: Fitted, columns: Bools, prepared: Prepared, fit_name: FitName
    ) -> Floats:
        """Shape (channels, rows), from what ``fit`` has made."""
        request = replace(prepared, X=view(prepared.X, columns))
        return self.in_parts(self.channels, predictor, request)

    def channels(self, predictor: Predictor, request: Request) -> Floats:
        """Shape (channels, rows), from a whole MAPIE predictor. It may write into the rows."""
        params = self.setup.output_params
        return interval_channels(with_own_generators(predictor), request.X, params)

    def in_parts(
        self,
        channels: Callable[[Predictor, Request], Floats],
        predictor: Predictor,
        request: Request,
        timer: Timer | None = None,
    ) -> Floats:
        """``channels(predictor, request)``, from as few rows at a time as memory and time ask."""
        X, alone = request.X, request.rows_stand_alone
        row_bytes = bytes_per_row(predictor, self.data, self.setup.output_params)
        most_rows = request.max_bytes // row_bytes
        needs_no_parts = timer is None and X.shape[0] <= most_rows
        if needs_no_parts or (self.keeps_rows_together(predictor) and not alone):
            return channels(predictor, request)

        def predict(rows: slice) -> Floats:
            # A copy, since parts overlap and a model may write into its rows.
            return channels(predictor, replace(request, X=copy_table(take(X, rows))))

        return predict_in_parts(predict, X.shape[0], most_rows, timer, overlapping=not alone)

    def keeps_rows_together(self, predictor: Predictor) -> bool:
        """As ``rows_together``, with a fitted predictor to go by."""
        return self.rows_together

    def unit(self, channels: Floats) -> float:
        """The size against which a difference in these channels is judged: the mean width."""
        bounds = channels[list(bound_channels(0))]
        widths = np.ptp(bounds[:, np.isfinite(bounds).all(axis=0)], axis=0)
        return float(widths.mean()) if len(widths) else 0.0

    @staticmethod
    def remedy(error: BaseException | None) -> str:
        """For an error that MAPIE raises on some coalitions only; empty for others."""
        if not lacks_rows(error):
            return ""
        return "There are too few conformity scores for the level. Use more rows, or a lower level."

    # Many coalitions at once.

    def batch(self) -> Batch | None:
        """The short cut that fits many coalitions at once, if one is allowed and suits."""
        return self._batch

    @cached_property
    def _batch(self) -> Batch | None:
        if ShortCut.LEAST_SQUARES not in self.setup.short_cuts:
            return None
        try:
            return self._make_batch()
        except (ValueError, np.linalg.LinAlgError):  # a real fit will say what is wrong
            return None

    def _make_batch(self) -> Batch | None:
        return None


def reader_of(channels: Floats) -> Reader:
    """Reads one predictor's channels as if they were those of a single coalition."""
    return lambda channel: channels[None, channel].copy()


def view(X: Table, columns: Bools) -> Table:
    """A coalition's columns. The empty one gets a constant column, as estimators refuse none."""
    return select(X, columns) if columns.any() else constant_column_like(X)
