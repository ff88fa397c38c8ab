"""What a question has to say about itself, so that a budget can be spent on it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ..._coalitions import Bools
from ...conformal.adapters import Split
from ...conformal.fits import Call
from .._inquiry import Inquiry

Answer = TypeVar("Answer")
Fits = list[tuple[Split, Bools]]  # some splits, each with its coalitions


@dataclass(frozen=True)
class Work(ABC, Generic[Answer]):
    """A question that can be answered from few fits or from many.

    Its methods take a ``max_fits`` of at least ``fewest_fits()``, or None for its default. The
    answer depends on that number alone, and not on which fits happen to be finished.
    """

    inquiry: Inquiry

    @property
    def takes_budget(self) -> bool:
        """False where the user has named a method, which sets its own number of fits."""
        return True

    @abstractmethod
    def fewest_fits(self) -> int:
        """The smallest ``max_fits`` that gives an answer. Finding it runs no fit."""

    @abstractmethod
    def count_fits(self, max_fits: int | None) -> int:
        """The most fits that the answer rests on."""

    @abstractmethod
    def _answer(self, max_fits: int | None, call: Call) -> Answer: ...

    def planned_fits(self, max_fits: int | None) -> Fits:
        """The answer's fits. Empty if each depends on the results of those before it."""
        return []

    def answer(self, max_fits: int | None, call: Call) -> Answer:
        answer = self._answer(max_fits, call)
        self.inquiry.pool.answered.add((self._key, self.count_fits(max_fits)))
        return answer

    def count_missing(self, max_fits: int | None) -> int:
        """How many of the answer's fits are not finished."""
        pool = self.inquiry.pool
        if planned := self.planned_fits(max_fits):
            if pool.has_cache:
                for split, _ in planned:
                    pool.under(split)  # which finds its fits on disk
            return sum(len(pool.unfitted(split, coalitions)) for split, coalitions in planned)
        count = self.count_fits(max_fits)
        return 0 if (self._key, count) in pool.answered else count

    @property
    def _key(self) -> Hashable:
        """Tells questions apart well enough to guess what a repeat would cost."""
        question, given = self.inquiry.question, self.inquiry.given_splits or []
        splits = tuple(split.key for split in given)
        return type(self).__name__, question.value.name, question.confidence_level, splits
