"""What a report is made from: numbers and names, with no explainer behind them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

if TYPE_CHECKING:
    import shap


@dataclass(frozen=True)
class Estimate:
    """A number with its 95% limits, which are NaN where none can be given."""

    value: float
    low: float = math.nan
    high: float = math.nan

    @property
    def has_limits(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def direction(self) -> int:
        """1 or -1 if the limits lie wholly above or below zero, and else 0."""
        if self.low > 0:
            return 1
        return -1 if self.high < 0 else 0


@dataclass(frozen=True)
class Omitted:
    """Why a part is not on the page. The fits and seconds are what it would take, if known."""

    reason: Literal["budget", "few rows", "dependent rows", "all alike"]
    n_fits: int | None = None
    seconds: float | None = None


@dataclass(frozen=True)
class Group:
    """A line of the table of ``segments``: some rows, their mean value, and the other rows'."""

    name: str
    rows: Sequence[int]  # their positions
    mean: Estimate
    others: float = math.nan
    below: float = math.nan  # the shares of outcomes that fell under and over their intervals
    above: float = math.nan
    wrongly_sure: float = math.nan  # the share of a class's rows that get one other class
    falls_short: bool = False  # of the coverage that was asked for, clearly and by much

    @property
    def n_rows(self) -> int:
        return len(self.rows)


@dataclass(frozen=True)
class Coverage:
    """How often the user's own predictor held the truth."""

    overall: Group
    segments: Sequence[Group] = ()  # those that a search found to be covered less than the rest
    not_searched: Omitted | None = None
    classes: Sequence[Group] = ()
    when_decided: float = math.nan  # among the sets of exactly one class


@dataclass(frozen=True)
class Uncertainty:
    """How uncertain the user's own predictor is, and for whom."""

    measure: Literal["width", "undecided", "size"]
    overall: Group
    all_alike: bool
    segments: Sequence[Group] = ()  # those that a search found to be less certain than the rest
    not_searched: Omitted | None = None
    undecided: float = math.nan  # the share of the sets that do not hold exactly one class
    empty: float = math.nan  # the share of the sets that hold no class


@dataclass(frozen=True)
class Shift:
    """How a column differs between two batches, told by the condition that differs most."""

    feature: str
    condition: str  # as in "price is above 20"
    shares: tuple[float, float]  # of the rows that meet it: in the reference, and now
    medians: tuple[str, str] | None = None
    blamed: bool = False  # for the change in the value that was compared


@dataclass(frozen=True)
class Change:
    """What differs from the reference rows.

    ``table`` is that of ``compare``, made on at most ``n_compared`` rows of each batch. ``means``
    are those of its value, for all the reference rows and all the present ones.
    """

    n_reference: int
    shifts: Sequence[Shift]
    table: pd.DataFrame | Omitted
    n_compared: int = 0
    means: tuple[float, float] = (math.nan, math.nan)
    is_clear: bool = False  # whether the means differ by more than chance


@dataclass(frozen=True)
class Harm:
    """The coverage of a class or a segment, with all features and with the selected ones."""

    name: str
    is_class: bool
    before: float
    after: float


@dataclass(frozen=True)
class Dropping:
    """The result of ``select``, and the groups of rows that would pay for following it."""

    selection: Any  # a `Selection`, which belongs to a layer above this one
    untypical: Sequence[str] = ()  # dropped features in which `X` is unlike the training rows
    harmed: Sequence[Harm] = ()
    # The shares of rows whose set is a single class, and a wrong one: before, and after.
    wrongly_sure: tuple[float, float] | None = None


@dataclass(frozen=True)
class Row:
    """One of the least certain rows."""

    label: str
    position: int | None  # in the table, given only if other rows have the same label
    extent: float  # its width or size


@dataclass(frozen=True, kw_only=True)
class Findings:
    """All that the page says."""

    predictor: str  # as in "SplitConformalRegressor(Ridge)"
    kind: Literal["interval", "set"]
    target: str | None
    features: Sequence[str]
    level: float | None  # the coverage that was asked for, if the predictor says
    n_rows: int  # as given; a short budget may have allowed predictions for fewer
    rows_were_seen: bool = False  # in training or in conformalization
    calibrated_on_training_rows: bool = False
    coverage: Coverage | None  # None without outcomes
    uncertainty: Uncertainty
    change: Change | None = None
    summary: pd.DataFrame | Omitted
    dropping: Dropping | Omitted
    rows: Sequence[Row] = ()
    n_as_uncertain: int = 0  # the rows that are at least as uncertain as the last of `rows`
    reasons: "shap.Explanation | Omitted"  # the result of `contrast` for `rows`
    warnings: Sequence[str] = ()

    @property
    def has_failed(self) -> bool:
        return self.coverage is not None and self.coverage.overall.falls_short

    @property
    def withholds_advice(self) -> bool:
        """Whether these rows say nothing sound about which features could go."""
        return self.has_failed or self.rows_were_seen or self.calibrated_on_training_rows
