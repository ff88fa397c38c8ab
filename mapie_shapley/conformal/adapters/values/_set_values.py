"""The values of a prediction set, and what a user's value function is given."""

import copy
from collections.abc import Callable
from types import MappingProxyType
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...._coalitions import Bools, Floats
from ...tables import Data
from .._adapter import Reader
from .._channels import set_channels
from ._value import Advice, Value

# A refit counts as another classifier beyond either of these.
_OTHER_PROBABILITIES = 0.005  # the mean gap
_OTHER_SETS = 0.1  # the share of rows whose set differs
_NAMELESS = ("size", "undecided", None)  # the values that need no names of classes


class Sets:
    """What a function that is passed as ``value`` is given. It returns (coalitions, rows).

    Parameters
    ----------
    membership : bool ndarray of shape (coalitions, rows, classes)
        Whether each set holds each class, with one block for each subset of features. Where
        ties are shared, the function is called for each way to break them, and averaged.
    probabilities : ndarray of shape (coalitions, rows, classes)
        The model's probabilities. For a cross-conformal classifier, their mean over the folds.
    classes : ndarray of shape (classes,)
        The labels, in sorted order. For a multi-label target, its columns.
    y : ndarray of shape (rows,), optional
        The true labels, if the call was given them; (rows, classes) for a multi-label target.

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


def _coverage(sets: Sets) -> Bools:
    """Whether the set holds the true class, or all the true labels if a row has several."""
    assert sets.y is not None
    true = sets.y.astype(bool) if sets.y.ndim == 2 else sets.y[:, None] == sets.classes
    return (sets.membership | ~true).all(axis=-1)


class SetValue(Value):
    """A number that is made from a prediction set, such as its size.

    With ``shares_ties``, it is the mean over all the ways in which ties could be broken.
    """

    named = MappingProxyType(
        {
            "size": lambda sets: sets.membership.sum(axis=-1),
            "undecided": lambda sets: sets.membership.sum(axis=-1) != 1,
            "membership": lambda sets: sets.membership,
            "probability": lambda sets: sets.probabilities,
            "coverage": _coverage,
        }
    )
    given_to_functions = "a Sets object"
    need_outcomes = ("coverage",)

    def __init__(
        self,
        value: str | Callable,
        has_outcomes: bool,
        label: ArrayLike | None,
        data: Data,
        advice: Advice,
        shares_ties: bool,
    ) -> None:
        super().__init__(value, has_outcomes, advice)
        if data.classes is None and (label is not None or self.key not in _NAMELESS):
            raise ValueError(
                "`y_train` holds no labels, so the classes have no names, and `value` must be "
                "'size', 'undecided' or a function, without `label`. Or pass one label for each "
                "row, or a table of zeros and ones with a column for each label."
            )
        self._classes = np.arange(0) if data.classes is None else data.classes
        self._shares_ties = shares_ties and self.key != "probability"
        self._is_multi_label = data.is_multi_label
        if self.key == "undecided" and self._is_multi_label:
            raise ValueError(
                "`value`: 'undecided' counts the sets that do not hold exactly one class. But a "
                "row of `y_train` can have several labels or none, so such a set is an answer. "
                "Use 'size', or a function of your own."
            )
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

    def as_deployed(self) -> Self:
        deployed = copy.copy(self)
        deployed._shares_ties = False
        return deployed

    @property
    def _members(self) -> slice:
        """The channels that say whether MAPIE's set holds each class."""
        return set_channels(self.level_index, len(self._classes))[0]

    @property
    def _chances(self) -> slice:
        """The channels with each class's chance to be in the set, if ties break at random."""
        return set_channels(self.level_index, len(self._classes))[1]

    def count_levels(self, channels: Floats) -> int:
        if not len(self._classes):  # a target that names no classes is allowed only one level
            return 1
        per_class = len(channels) // len(self._classes)  # its probability, and two for each level
        return (per_class - 1) // 2

    def check(self, channels: Floats) -> None:
        if not len(self._classes):  # the target names none, so they are numbered
            # At one level, each class has a probability, a membership and a chance.
            self._classes = np.arange(len(channels) // 3)
        if self.key == "probability" and np.isnan(channels[0]).all():
            raise ValueError(
                "`value`: 'probability' needs the function's result to be a MAPIE classifier, or "
                "to have `predict_proba`. Give it one, or use another value."
            )

    def ties_warning(self, featureless: Floats) -> str | None:
        if not (self._shares_ties and np.isnan(featureless[self._chances]).any()):
            return None
        return (
            f"Ties cannot be shared, so the sets are taken as they are: {self.advice.ties} Where "
            "scores tie, as they do without features, sets cover more than was asked. Any column "
            "that breaks the ties, even noise, is then credited with shrinking them. Add a column "
            "of noise to see by how much, and pass ties='keep' to go without this warning."
        )

    def compute(
        self, read: Reader, y: np.ndarray | None, *, as_deployed: bool = False
    ) -> tuple[ArrayLike, Bools]:
        def value_of(membership: Bools) -> np.ndarray:
            probabilities = read(slice(len(self._classes))).transpose(0, 2, 1)
            outcomes = None if y is None else y.copy()
            sets = Sets(membership, probabilities, self._classes.copy(), outcomes)
            values = np.asarray(self.function(sets))
            return values if self._label is None else values[..., self._label]

        membership = read(self._members).transpose(0, 2, 1) > 0
        empty = ~membership.any(axis=-1)
        if self._is_multi_label or self.key == "undecided":
            empty[:] = False  # no need to warn: it is an answer, or it is counted as undecided
        if self._shares_ties and not as_deployed:
            chances = read(self._chances).transpose(0, 2, 1)
            if (chances != membership).any():
                # Where a chance is not known, MAPIE's own set stands.
                chances = np.where(np.isnan(chances), membership, chances)
                return _mean_over_draws(value_of, chances), empty
        return value_of(membership), empty

    def degenerate_warning(self, count: int, total: int, with_all_features: int) -> str:
        return (
            f"Sets are empty in {count:,} of the {total:,} sets of all coalitions and rows, "
            f"{with_all_features:,} of them with all features. An empty set has the size 0, which "
            f"does not mean certainty: no class was likely enough. {self.advice.degenerate}"
        )

    def why_not_finite(self, read: Reader, index: int, row: int) -> str:
        held = self._classes[read(self._members)[index, :, row] > 0].tolist()
        chances = read(self._chances)[index, :, row]
        tied = self._classes[(chances > 0) & (chances < 1)].tolist()
        shared = ""
        if tied and self._shares_ties:
            shared = f", and the classes {tied} tie, so that they may be left out"
        return (
            f"Its set for one row is {held}{shared}. Make the `value` function finite for every "
            "set, the empty one included."
        )

    def mismatch(self, own: Floats, refitted: Floats) -> str | None:
        gap = np.abs(own - refitted)[: len(self._classes)].mean()
        others = (own[self._members] != refitted[self._members]).any(axis=0)
        if gap <= _OTHER_PROBABILITIES and others.sum() <= max(_OTHER_SETS * len(others), 1):
            return None
        return (
            "A refit on all columns does not reproduce the sets of `classifier`: "
            f"{others.sum():,} of {len(others):,} rows get another set, and the probabilities "
            f"differ by {gap:.2g} on average. Under your own split, rows still add up to your "
            "set, so that gap is spread over the features. Likely causes: other training or "
            "conformalization rows, missing `fit_params`, or an unseeded model or classifier (set "
            "its random_state)."
        )


def _mean_over_draws(value_of: Callable[[Bools], np.ndarray], chances: Floats) -> np.ndarray:
    """The mean value of the set of those classes whose chance exceeds one uniform draw.

    ``chances`` has the shape (coalitions, rows, classes). As the draw rises from 0 to 1, the set
    changes only where it passes a chance. So the mean is an exact sum over those stretches, each
    weighted by its length.
    """
    total = np.zeros(chances.shape[:2])
    start = np.zeros(chances.shape[:2])
    while (start < 1).any():
        stop = np.where(chances > start[..., None], chances, 1).min(axis=-1)
        values = value_of(chances >= stop[..., None])
        if values.shape != total.shape:
            return values  # for the caller to refuse
        total += (stop - start) * values
        start = stop
    return total
