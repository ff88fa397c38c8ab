"""What every MAPIE family offers: read its settings, fit a coalition, and predict."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

from ..._coalitions import Bools, Floats
from ..models.rewriting import Training
from ..models.short_cuts import Runs, ShortCut, Simplify, unchanged
from ..tables import Data, Table, constant_column_like, select
from ._channels import interval_channels
from ._mapie import is_mapies, with_own_generators
from ._naming import INTERVALS, Naming

# The name of a fit. A family may give some channel a fit of its own, run only if that is read.
Part = str
MAIN: Part = "main"
# A coalition's predictions are an array (channels, rows). A reader gives one channel of many
# coalitions as (coalitions, rows), or a slice of channels as (coalitions, channels, rows).
Reader = Callable[[Any], Floats]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a MAPIE predictor was built from."""

    kind: Any
    models: list[Any]  # the main one first
    score: Any
    levels: list[float] | None  # None: not known beforehand
    predict_params: dict[str, Any]
    held_out: bool | None  # whether it conformalizes on rows of their own; None: either way
    conformalized: bool = False
    fitted_models: list[Any] = field(default_factory=list)  # as far as MAPIE knows
    options: dict[str, Any] = field(default_factory=dict)  # further arguments of `kind`
    weighs_scale: bool = False  # whether a prefit scale model gets the sample weights too


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that decides the fits of one split. Its models are seeded, unfitted copies."""

    settings: Settings
    data: Data  # already simplified
    fit_params: dict[str, Any]
    output_params: dict[str, Any]  # for predict_interval or predict_set
    groups: Any
    seed: int
    new_folds: bool = False  # draw other folds than the user's
    # The explainer's arguments that only some families read. They change no fit.
    family_arguments: dict[str, Any] = field(default_factory=dict)
    short_cuts: ShortCut = ShortCut.ALL  # those that may be used
    findings: dict[Any, Any] = field(default_factory=dict)  # about the models; all splits share it
    simplify: Simplify = unchanged

    def training(self) -> Training:
        return Training(
            self.data.X_train, self.data.y_train, self.fit_params, findings=self.findings
        )


@dataclass(frozen=True)
class Request:
    """Aligned rows to predict. The outcomes and the level are there if the adapter asks."""

    X: Table
    y: Any = None
    level: float | None = None


@dataclass(frozen=True)
class Fit:
    """A fitted predictor, and the columns that it cannot do without (None: all of its own)."""

    predictor: Any
    needed: Bools | None = None


class Batch(Protocol):
    """A short cut that fits many coalitions at once. A fit is one line of numbers."""

    cheap: bool  # a coalition costs microseconds
    block_size: int
    tolerance: float  # how near to a real refit it must come, as a share of the values

    def fit(self, columns: Bools) -> Floats: ...

    def prepare(self, request: Request, prepared: Any) -> Any:
        """``prepared`` is what the adapter has made of the rows."""

    def predict(self, fits: Floats, prepared: Any) -> Reader: ...


class Adapter(ABC):
    """One family of MAPIE's, set up for one split of the rows."""

    naming: ClassVar[Naming] = INTERVALS
    level_comes_with_call: ClassVar[bool] = False
    has_asked_mapie: ClassVar[bool] = False  # whether it accepts the level and the parameters
    rows_together = False  # a row's prediction depends on its place among the others
    needs_outcomes = False  # of the rows, to predict them
    runs = Runs.IN_A_WORKER

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.data = setup.data
        self.settings = setup.settings
        self.notices: list[str] = []  # said once, in place of warnings that every fit would repeat

    @staticmethod
    @abstractmethod
    def read(predictor: Any) -> Settings:
        """The objects in the result are the predictor's own."""

    @staticmethod
    def copy_of(predictor: Any) -> Any:
        return copy.deepcopy(predictor)

    @classmethod
    def completed(
        cls, settings: Settings, copies: list[Any], data: Data, fit_params: dict[str, Any]
    ) -> Settings:
        """The settings, checked against the rows. ``copies`` are the unfitted models."""
        return settings

    @staticmethod
    def doubts(settings: Settings) -> str | None:
        """Why the user's own set-up gives a wrong coverage, if it does."""
        return None

    @classmethod
    def why_no_integer_splits(cls, settings: Settings) -> str | None:
        """The refusal of an integer for ``splits``, where random splits make no sense."""
        return None

    @classmethod
    def suits(cls, setup: Setup) -> bool:
        """A short cut says whether it gives what the family's last adapter would."""
        return True

    @staticmethod
    def reads_tables(settings: Settings) -> bool:
        """Whether anything but the models sees the columns, so that they must stay as they are."""
        return settings.score is not None and not is_mapies(settings.score)

    @abstractmethod
    def fit(self, columns: Bools, part: Part) -> Fit: ...

    def part_of(self, channel: int | slice) -> Part:
        """The fit that this channel comes from."""
        return MAIN

    def prepare(self, request: Request) -> Any:
        """The rows, as ``predict`` takes them. Done once for all coalitions."""
        return replace(request, X=self.setup.simplify(request.X))

    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        """Shape (channels, rows), from what ``fit`` has made."""
        return self.channels(predictor, replace(prepared, X=view(prepared.X, columns)))

    def channels(self, predictor: Any, request: Request) -> Floats:
        """The same from a MAPIE predictor, such as the user's own. It may write into the rows."""
        return interval_channels(
            with_own_generators(predictor), request.X, self.setup.output_params
        )

    def batch(self) -> Batch | None:
        return None

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        """Our copy of the user's predictor, ready for ``channels``; None if it is not fitted."""
        return predictor if settings.conformalized else None


def view(X: Table, columns: Bools) -> Table:
    """The empty coalition gets one constant column, since estimators refuse to have none."""
    return select(X, columns) if columns.any() else constant_column_like(X)


def needed_by_all(needed: list[Bools | None]) -> Bools | None:
    result = needed[0]
    for other in needed[1:]:
        result = None if result is None or other is None else result | other
    return result
