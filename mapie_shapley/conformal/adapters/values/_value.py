"""A value: the number that is explained, as a function of a coalition's predictions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ...._coalitions import Bools, Floats
from .._adapter import Reader


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The sentences of a value's messages that depend on the kind of predictor, by symptom."""

    degenerate: str = ""  # bounds cross, or sets are empty
    nan: str = ""
    infinite: str = ""
    other_scores: str = ""  # a refit has the user's model, and yet other bounds
    other_scale: str = ""  # it has the user's model, but another dispersion
    ties: str = ""  # they cannot be shared


_NO_ADVICE = Advice()


class Value(ABC):
    """The ``value`` of a call: one of those that are ``named``, or a function of the user's.

    ``key`` is the name that was passed, if any, and ``name`` is what results call it. ``level``
    and ``level_index`` are those of the confidence level that ``choose_level`` has picked.
    """

    named: ClassVar[Mapping[str, Callable[[Any], ArrayLike]]]
    given_to_functions: ClassVar[str]
    need_outcomes: ClassVar[tuple[str, ...]]

    def __init__(
        self, value: str | Callable, has_outcomes: bool, advice: Advice = _NO_ADVICE
    ) -> None:
        if not (value in self.named if isinstance(value, str) else callable(value)):
            raise ValueError(
                f"`value` must be one of {', '.join(map(repr, self.named))}, or a function of "
                f"{self.given_to_functions}; got {value!r}."
            )
        if isinstance(value, str) and value in self.need_outcomes and not has_outcomes:
            raise ValueError(
                f"`value`: {value!r} needs the outcomes `y` of the rows. Pass them, as in "
                f"explainer(X, y, value={value!r})."
            )
        self.key = value if isinstance(value, str) else None
        self.function = self.named[value] if isinstance(value, str) else value
        self.name = self.key or _name_of(value)
        self.advice = advice
        self.level_index = 0
        self.level: float | None = None

    def choose_level(self, wanted: float | None, levels: list[float] | None, n_levels: int) -> None:
        """Set ``level`` and ``level_index`` to the ``wanted`` one of the predictor's ``levels``.

        ``levels`` is None where the predictor does not say which they are. If it has only one,
        the user's word is then taken for it.
        """
        if levels is None and n_levels == 1 and (wanted is None or _is_level(wanted)):
            self.level = None if wanted is None else float(wanted)
            return
        if levels is None and n_levels > 1:
            raise ValueError(
                "`confidence_level` cannot pick a level, as the function's result is not one of "
                "MAPIE's predictors. Make it predict at one level."
            )
        for index, level in enumerate(levels or []):
            is_wanted = _is_level(wanted) and abs(float(wanted) - level) < 1e-7  # it may be float32
            if is_wanted or (wanted is None and n_levels == 1):
                self.level_index, self.level = index, level
                return
        choices = "a number between 0 and 1" if levels is None else f"one of the levels {levels}"
        raise ValueError(
            f"`confidence_level` must be {choices}; got {wanted!r}. It is a keyword of the call, "
            "and of `summary`."
        )

    def as_deployed(self) -> Self:
        """The same value of MAPIE's own output for every coalition: no tie is shared."""
        return self

    def bind(self, channels: Floats, wanted: float | None, levels: list[float] | None) -> None:
        """Pick the ``wanted`` level in predictions such as these. Raise if they lack this value."""
        self.choose_level(wanted, levels, self.count_levels(channels))
        self.check(channels)

    def evaluate(
        self, read: Reader, y: np.ndarray | None, *, as_deployed: bool = False
    ) -> tuple[np.ndarray, Bools]:
        """As ``compute``, with the shape of the values checked."""
        with np.errstate(all="ignore"):  # `check_finite` has a better message
            computed, degenerate = self.compute(read, y, as_deployed=as_deployed)
        values = np.asarray(computed)
        if values.shape != degenerate.shape:
            raise ValueError(
                f"`value` returned the shape {values.shape}, where {degenerate.shape} is "
                "needed: one number per coalition and row. It must work elementwise on those "
                "two axes."
            )
        return values, degenerate

    def check_finite(self, values: Floats, read: Reader, describe: Callable[[int], str]) -> None:
        """``describe`` names the coalition that has this index in ``values``, for the error."""
        finite = np.isfinite(values)
        if not finite.all():
            index, row = np.argwhere(~finite)[0]
            raise ValueError(
                f"`value` is not finite for {describe(index)}, so it cannot be shared out. "
                f"{self.why_not_finite(read, index, row)}"
            )

    @abstractmethod
    def count_levels(self, channels: Floats) -> int:
        """The number of confidence levels in one predictor's (channels, rows)."""

    @abstractmethod
    def check(self, channels: Floats) -> None:
        """Raise if predictions such as these do not have this value."""

    @abstractmethod
    def ties_warning(self, featureless: Floats) -> str | None:
        """A warning, if the empty coalition's channels show ties that distort this value."""

    @abstractmethod
    def compute(
        self, read: Reader, y: np.ndarray | None, *, as_deployed: bool = False
    ) -> tuple[ArrayLike, Bools]:
        """The values, and which predictions are degenerate: both of shape (coalitions, rows).

        Degenerate are crossed bounds and empty sets.
        With ``as_deployed`` they are those of MAPIE's own output, and no tie is shared.
        """

    @abstractmethod
    def degenerate_warning(self, count: int, total: int, with_all_features: int) -> str:
        """The warning that ``count`` of ``total`` predictions are degenerate."""

    @abstractmethod
    def why_not_finite(self, read: Reader, index: int, row: int) -> str:
        """The prediction of coalition ``index`` for this row in words, and the remedy."""

    @abstractmethod
    def mismatch(self, own: Floats, refitted: Floats) -> str | None:
        """A warning, if a refit on all columns is clearly not the user's predictor."""


def _name_of(function: object) -> str:
    name = getattr(function, "__name__", "<unnamed>")
    return "value" if name.startswith("<") else name  # "<lambda>" is no label for a plot


def _is_level(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and 0 < float(value) < 1
