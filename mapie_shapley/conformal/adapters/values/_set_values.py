"""The values of a prediction set, and what a user's value function is given."""

from collections.abc import Callable
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from ...._coalitions import Bools, Floats
from ...tables import Data
from .._adapter import Reader
from ._value import Advice, Value

_OTHER_PROBABILITIES = 0.005  # on average
_OTHER_SETS = 0.1  # of the rows
_NO_ADVICE = Advice()


class Sets:
    """What a function that is passed as ``value`` is given. It returns (coalitions, rows).

    Parameters
    ----------
    membership : bool ndarray of shape (coalitions, rows, classes)
        Whether each set holds each class, with one block for each subset of features.
    probabilities : ndarray of shape (coalitions, rows, classes)
        The model's probabilities. For a cross-conformal classifier, their mean over the folds.
    classes : ndarray of shape (classes,)
        The labels, in sorted order.
    y : ndarray of shape (rows,), optional
        The true labels, if the call was given them.

    Examples
    --------
    >>> def is_ambiguous(sets):
    ...     return sets.membership.sum(axis=-1) > 1
    >>> membership = np.array([[[True, True], [True, False]]])
    >>> is_ambiguous(Sets(membership, np.array([[[0.6, 0.4], [0.9, 0.1]]]), np.array(["a", "b"])))
    array([[ True, False]])
    """

    def __init__(
        self,
        membership: Bools,
        probabilities: Floats,
        classes: np.ndarray,
        y: np.ndarray | None = None,
    ) -> None:
        self.membership = membership
        self.probabilities = probabilities
        self.classes = classes
        self.y = y


class SetValue(Value):
    """A number that is made from a prediction set, such as its size."""

    named = MappingProxyType(
        {
            "size": lambda sets: sets.membership.sum(axis=-1),
            "membership": lambda sets: sets.membership,
            "probability": lambda sets: sets.probabilities,
            "coverage": lambda sets: (sets.membership & (sets.y[:, None] == sets.classes)).any(-1),
        }
    )
    given_to_functions = "a Sets object"
    need_outcomes = ("coverage",)

    def __init__(
        self,
        value: str | Callable,
        has_outcomes: bool,
        label: object,
        data: Data,
        advice: Advice = _NO_ADVICE,
    ) -> None:
        super().__init__(value, has_outcomes, advice)
        assert data.classes is not None
        self._classes = data.classes
        self._label = None if label is None else data.find_class(label)
        of_one_class = self.key in ("membership", "probability")
        if of_one_class and self._label is None:
            raise ValueError(
                f"`value`: {value!r} is about one class, and needs `label`. Choose from "
                f"{self._classes.tolist()}."
            )
        if self._label is not None and not of_one_class:
            raise ValueError(
                "`label` has a use only with value='membership' or value='probability'. Pass "
                "one of those, or leave `label` out."
            )
        if of_one_class:
            self.name = f"{value} of {self._classes[self._label]}"

    @property
    def _members(self) -> slice:
        start = (1 + self.level_index) * len(self._classes)
        return slice(start, start + len(self._classes))

    def count_levels(self, channels: Floats) -> int:
        return len(channels) // len(self._classes) - 1

    def check(self, channels: Floats) -> None:
        if self.key == "probability" and np.isnan(channels[0]).all():
            raise ValueError(
                "`value`: 'probability' needs the function's result to be a MAPIE classifier, or "
                "to have `predict_proba`. Give it one, or use another value."
            )

    def compute(
        self, read: Reader, y: np.ndarray | None, *, as_deployed: bool = False
    ) -> tuple[ArrayLike, Bools]:
        membership = read(self._members).transpose(0, 2, 1) > 0
        probabilities = read(slice(len(self._classes))).transpose(0, 2, 1)
        empty = ~membership.any(axis=-1)
        y = None if y is None else y.copy()
        values = self.function(Sets(membership, probabilities, self._classes.copy(), y))
        return values if self._label is None else np.asarray(values)[..., self._label], empty

    def odd_warning(self, count: int, total: int, with_all_features: int) -> str:
        return (
            f"Sets are empty in {count:,} of the {total:,} sets of all coalitions and rows, "
            f"{with_all_features:,} of them with all features. An empty set has the size 0, which "
            f"does not mean certainty: no class was likely enough. {self.advice.odd}"
        )

    def why_not_finite(self, read: Reader, index: int, row: int) -> str:
        held = self._classes[read(self._members)[index, :, row] > 0].tolist()
        return f"Its set for one row is {held}. Make the `value` function finite for every set."

    def mismatch(self, own: Floats, refitted: Floats) -> str | None:
        gap = np.abs(own - refitted)[: len(self._classes)].mean()
        others = (own[self._members] != refitted[self._members]).any(axis=0)
        if gap <= _OTHER_PROBABILITIES and others.sum() <= max(_OTHER_SETS * len(others), 1):
            return None
        return (
            "A refit on all columns does not reproduce the sets of `classifier`: "
            f"{others.sum():,} of {len(others):,} rows get another set, and the probabilities "
            f"differ by {gap:.2g} on average. Rows still add up to your own set, so that gap is "
            "spread over the features. Likely causes: other training or conformalization rows, "
            "missing `fit_params`, or an unseeded model or classifier (set its random_state)."
        )
