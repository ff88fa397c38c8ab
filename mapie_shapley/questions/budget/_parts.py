"""One budget for several questions, of which the last are left out if it is too small."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...conformal.fits import Call
from ._budget import Budget, BudgetTooSmall
from ._spending import spend
from ._work import Fits, Work

_SHARE_OF_A_LATER_PART = 0.4  # of the fits, unless its default takes fewer


@dataclass(frozen=True)
class LeftOut:
    """In the place of a part's answer: the smallest budget that would have included it.

    ``seconds`` is None if no fit has been timed.
    """

    n_fits: int
    seconds: float | None


def spend_on_parts(budget: Budget, parts: Sequence[Work]) -> list[Any]:
    """For each part its answer, or else ``LeftOut``. It never refuses a budget."""
    try:
        answers = spend(budget, _Parts(parts[0].inquiry, parts))
    except BudgetTooSmall:
        answers = []
    pace = parts[0].inquiry.pool.seconds_per_fit
    for count in range(len(answers) + 1, len(parts) + 1):
        n_fits = sum(part.fewest_fits() for part in parts[:count])
        answers.append(LeftOut(n_fits, pace * n_fits if pace else None))
    return answers


@dataclass(frozen=True)
class _Parts(Work[list]):
    """Answers as many of ``parts`` as it can, in their order."""

    parts: Sequence[Work]

    @property
    def takes_budget(self) -> bool:
        return all(part.takes_budget for part in self.parts)

    def fewest_fits(self) -> int:
        return self.parts[0].fewest_fits()

    def count_fits(self, max_fits: int | None) -> int:
        return sum(part.count_fits(share) for part, share in self._shares(max_fits))

    def count_missing(self, max_fits: int | None) -> int:
        return sum(part.count_missing(share) for part, share in self._shares(max_fits))

    def planned_fits(self, max_fits: int | None) -> Fits:
        part, share = self._shares(max_fits)[0]
        return part.planned_fits(share)

    def _answer(self, max_fits: int | None, call: Call) -> list:
        return [part.answer(share, call) for part, share in self._shares(max_fits)]

    def _shares(self, max_fits: int | None) -> list[tuple[Work, int | None]]:
        """The parts that can be had, each with its ``max_fits``. The first gets what is left."""
        if max_fits is None:
            return [(part, None) for part in self.parts]
        first, spare = self.parts[0], max_fits - self.parts[0].fewest_fits()
        later: list[tuple[Work, int | None]] = []
        for part in self.parts[1:]:
            if part.fewest_fits() > spare:
                break
            wanted = min(int(_SHARE_OF_A_LATER_PART * max_fits), part.count_fits(None), spare)
            share = max(wanted, part.fewest_fits())
            later.append((part, share))
            spare -= part.count_fits(share)
        return [(first, first.fewest_fits() + spare), *later]
