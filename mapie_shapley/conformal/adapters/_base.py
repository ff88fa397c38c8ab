"""What every MAPIE family offers: read its settings, fit a coalition, and predict."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol

from ..._coalitions import Bools, Floats
from ..models import Simplify, Training, unchanged
from ..tables import Data, Table, constant_column_like, select
from ._online import Online

# CQR's median is fitted apart, and only if the point prediction is asked for.
Part = Literal["main", "median"]
# A coalition's predictions are an array (channels, rows). A reader gives one channel of many
# coalitions as (coalitions, rows), or a slice of channels as (coalitions, channels, rows).
Reader = Callable[[Any], Floats]


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Setup:
    """All that decides the fits of one split. Its models are seeded, unfitted copies."""

    settings: Settings
    data: Data  # already simplified
    fit_params: dict[str, Any]
    output_params: dict[str, Any]  # for predict_interval or predict_set
    groups: Any
    seed: int
    new_folds: bool = False  # draw other folds than the user's
    online: Online | None = None
    simplify: Simplify = unchanged

    def training(self) -> Training:
        return Training(self.data.X_train, self.data.y_train, self.fit_params)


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

    predicts_sets: ClassVar[bool] = False
    level_comes_with_call: ClassVar[bool] = False
    prediction_part: ClassVar[Part] = "main"  # where the first channel comes from
    rows_together = False  # a row's prediction depends on its place among the others
    releases_the_gil = False  # nearly all of a fit passes in compiled code
    has_asked_mapie: ClassVar[bool] = False  # whether it accepts the level and the parameters

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.data = setup.data
        self.settings = setup.settings

    @staticmethod
    @abstractmethod
    def read(predictor: Any) -> Settings:
        """The objects in the result are the predictor's own."""

    @staticmethod
    def copy_of(predictor: Any) -> Any:
        return copy.deepcopy(predictor)

    @staticmethod
    def complete(
        settings: Settings, copies: list[Any], data: Data, fit_params: Any
    ) -> dict[str, Any]:
        """Check the user's settings against the rows, and return further ``options``."""
        return {}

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

    def prepare(self, request: Request) -> Any:
        """The rows, as ``predict`` takes them. Done once for all coalitions."""
        return self.setup.simplify(request.X)

    @abstractmethod
    def predict(self, predictor: Any, columns: Bools, prepared: Any, part: Part) -> Floats:
        """Shape (channels, rows)."""

    def batch(self) -> Batch | None:
        return None

    def finish_own(self, predictor: Any, settings: Settings, data: Data) -> Any:
        """Our copy of the user's predictor, ready to predict; None if it has not been fitted."""
        return predictor if settings.conformalized else None

    @abstractmethod
    def predict_own(self, predictor: Any, request: Request) -> Floats: ...

    @staticmethod
    def check_new_folds(settings: Settings) -> None:
        """Raise if a predictor without rows to conformalize on cannot draw other folds."""
        raise NotImplementedError

    @staticmethod
    def doubts(settings: Settings) -> str | None:
        """Why the user's own set-up gives intervals that are too narrow, if it does."""
        return None


def is_mapies(score: Any) -> bool:
    return type(score).__module__.partition(".")[0] == "mapie"


def view(X: Table, columns: Bools) -> Table:
    """The empty coalition gets one constant column, since estimators refuse to have none."""
    return select(X, columns) if columns.any() else constant_column_like(X)


def needed_by_all(needed: list[Bools | None]) -> Bools | None:
    result = needed[0]
    for other in needed[1:]:
        result = None if result is None or other is None else result | other
    return result
