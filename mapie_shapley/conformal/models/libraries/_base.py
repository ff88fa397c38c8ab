"""What has to be known about a library of models. Each library overrides what applies to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from ...._coalitions import Bools
from ...tables import Table

Params = Mapping[str, Any]


class Reads(Enum):
    """How a transformer or a sampler treats its columns."""

    APART = auto()  # no output depends, in fit or after, on a column that it is not made from
    TOGETHER = auto()  # columns inform each other, but come out one to one: Normalizer, SMOTE
    MIXED = auto()  # it mixes or chooses among whichever columns it is given: PCA, SelectKBest
    UNKNOWN = auto()  # found out by trying: a user's function or class


class CannotRewrite(Exception):
    """A setting that refers to columns cannot be put in terms of a coalition's."""

    def __init__(self, setting: str, cause: str) -> None:
        super().__init__(setting, cause)
        self.setting, self.cause = setting, cause


@dataclass(frozen=True)
class Columns:
    """The columns that a step sees in the user's own model, and those that a coalition leaves.

    Behind a step that mixes or chooses columns, ``in_place`` is False: ``sample`` then has just
    the columns that arrive, a name that is not among them is absent, and no position is known.
    """

    sample: Table  # a few rows, for the names and types
    present: Bools
    in_place: bool = True


class Library:
    """The defaults suit an estimator that follows scikit-learn's conventions."""

    packages: tuple[str, ...] = ()
    ignores_names = False  # an array of the same numbers gives the same model as a frame

    def prepare(self, estimator: Any, next_seed: Callable[[], int]) -> None:
        """Make our own copy clonable, seeded, quiet, single-threaded and harmless, in place.

        Nested estimators get a call of their own.
        """

    def column_settings(self, estimator: Any, fit_params: Params) -> list[str]:
        """The names of its own settings, and of its ``fit_params``, that refer to columns."""
        return []

    def rewrite(self, estimator: Any, columns: Columns) -> Any:
        """An unfitted copy for the present columns; None for a step left with nothing to do.

        It is called for every estimator, with at least one column present. Nested estimators
        are rewritten afterwards. Raises CannotRewrite.
        """
        return estimator

    def rewrite_fit_params(self, estimator: Any, params: Params, columns: Columns) -> Params:
        """Likewise for the arguments of ``fit``, validation tables included."""
        return params

    def reads(self, step: Any) -> Reads:
        return Reads.UNKNOWN

    def sources(self, fitted: Any) -> Bools | None:
        """Shape (outputs, inputs): what each output is made from. None: find out by trying."""
        return None

    def reads_target(self, step: Any) -> bool:
        return True

    def quantile_level(self, estimator: Any) -> float | None:
        """The quantile that it is set to predict, if any."""
        return None

    def takes_categories(self, estimator: Any) -> bool:
        """Whether it makes sense of a column of the type ``category`` without being told."""
        return False
