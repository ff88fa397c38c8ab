"""An order of the features in which each adds most to those before it, from few fits."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._coalitions import Bools, Floats, Ints

# The scores (splits, coalitions) of some coalitions under some splits. Lower is better.
Scorer = Callable[[Sequence[int], Bools], Floats]

_FEWEST_ENTRANTS = 4
_FINALISTS = 3
_FIRST_HEAT = 0.55  # its share of a step's fits


class ForwardRace:
    """A forward search in which candidates race: many on one split, the best on more.

    A candidate's merit is what it adds to the features chosen so far. Two that help only together
    add nothing alone, so the merit is at least half of what it adds to all the other features.
    """

    def __init__(self, score: Scorer, n_splits: int, kept: Bools, max_fits: int) -> None:
        self._score, self._n_splits, self._left = score, n_splits, max_fits
        self._chosen = kept.copy()
        self._seen: set[tuple[int, bytes]] = set()
        self._alone = np.eye(len(kept), dtype=bool)
        self._merit = np.zeros(len(kept))  # when each last ran
        self._last_ran = np.full(len(kept), -1)

    @staticmethod
    def fewest_fits(n_players: int) -> int:
        """Each feature added and left out, and what both are compared with."""
        return 2 * n_players + 2

    def order(self, n_steps: int) -> list[int]:
        """The features that are not kept. After at most ``n_steps``, they follow by merit."""
        order: list[int] = []
        weights = 1 / np.arange(3, n_steps + 3)  # every set on the path has the first features
        for step in range(n_steps):
            free = np.flatnonzero(~self._chosen)
            allowance = int(self._left * weights[step] / weights[step:].sum())
            count = max(int(_FIRST_HEAT * allowance), _FEWEST_ENTRANTS) if step else len(free)
            if len(free) < 2 or (step and self._left < count + 2):
                break
            order.append(self._race(self._entrants(free, count), step, allowance))
            self._chosen[order[-1]] = True
        return order + self._by_merit(np.flatnonzero(~self._chosen)).tolist()

    def _entrants(self, free: Ints, count: int) -> Ints:
        """The most promising, and those that have waited longest, as their merit may have grown."""
        promising, others = np.split(self._by_merit(free), [count // 2])
        waiting = others[np.argsort(self._last_ran[others], kind="stable")]
        return np.r_[promising, waiting[: count - len(promising)]]

    def _by_merit(self, players: Ints) -> Ints:
        return players[np.argsort(-self._merit[players], kind="stable")]

    def _race(self, entrants: Ints, step: int, allowance: int) -> int:
        # Each step starts on another split, so that no one split's luck decides who goes on.
        splits = np.roll(np.arange(self._n_splits), -step).tolist()
        self._last_ran[entrants] = step
        self._run(entrants, splits[:1], [0])
        semifinal = (max(allowance // 6, _FINALISTS), splits[:2], [0])
        for count, for_next, for_last in (semifinal, (_FINALISTS, splits, splits)):
            entrants = self._by_merit(entrants)[:count]
            if self._left >= (len(entrants) + 2) * (len(for_next) + len(for_last)):
                self._run(entrants, for_next, for_last)
        return int(self._by_merit(entrants)[0])

    def _run(self, entrants: Ints, for_next: list[int], for_last: list[int]) -> None:
        """Measure what each adds next, and what it adds last, each on some splits."""
        alone, everything = self._alone[entrants], np.ones_like(self._chosen)
        added = self._mean(for_next, np.vstack([everything, self._chosen, self._chosen | alone]))[
            1:
        ]
        left_out = self._mean(for_last, np.vstack([everything, ~alone]))
        self._merit[entrants] = np.maximum(added[0] - added[1:], (left_out[1:] - left_out[0]) / 2)

    def _mean(self, splits: list[int], coalitions: Bools) -> Floats:
        new = {(split, each.tobytes()) for split in splits for each in coalitions} - self._seen
        self._seen |= new
        self._left -= len(new)
        return self._score(splits, coalitions).mean(axis=0)
