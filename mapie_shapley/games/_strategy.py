"""A checked method for the games of one or more splits: what it will cost, and running it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from .._checks import warn
from .._coalitions import Bools, distinct, margin_coalitions
from .._memory import Memory
from ._attributions import Attributions
from ._method import Method, MethodResult
from ._problem import Games, OnProgress, Outline, Problem


@dataclass(frozen=True)
class Strategy:
    """What ``choose_strategy`` returns.

    Attributes
    ----------
    method : Method
        What each split gets.
    outline : Outline
        The size of the job.
    margin_splits : int
        In so many leading splits, the caller may evaluate each player alone and left out.
    with_margins : bool
        Whether it will, so that they count as fits.
    automatic : bool
        Whether the method was chosen for the user, who then steers it with ``max_fits``.
    """

    method: Method
    outline: Outline
    margin_splits: int
    with_margins: bool
    automatic: bool

    @property
    def n_splits(self) -> int:
        return self.outline.n_splits

    @property
    def n_fits(self) -> int:
        """The most coalitions that are evaluated, over all splits and with their ends."""
        return self._count(self.margin_splits if self.with_margins else self.outline.margin_splits)

    @property
    def name(self) -> str:
        if self.outline.margin_splits:
            name, division = (
                f"Surrogate({self._count(self.outline.margin_splits)})",
                "shared between",
            )
        else:
            name, division = self.method._name(self.outline.n_players), "for each of"
        return name if self.n_splits == 1 else f"{name}, {division} {self.n_splits} splits"

    def _count(self, margin_splits: int) -> int:
        plain = self.method._most_coalitions(self.outline)
        with_margins = min(plain + self.outline.fits_of_margins, 2**self.outline.n_players)
        return margin_splits * with_margins + (self.n_splits - margin_splits) * plain

    @property
    def knows_its_coalitions(self) -> bool:
        """Whether ``coalitions``, given the players' names, are just those that are asked for."""
        return self.method._knows_its_coalitions(self.outline.system)

    def coalitions(self, seed: int, player_names: Sequence[Hashable] | None = None) -> list[Bools]:
        """For each split, the distinct coalitions that will be asked for. Evaluates no game.

        Under a tolerance this is the upper limit. Where orders depend on the game, or on
        ``player_names`` that are not given, it is a typical draw.
        """
        planned = self.method._coalitions(self.outline, seed, player_names)
        for split in range(self.margin_splits if self.with_margins else 0):
            planned[split] = distinct([planned[split], margin_coalitions(self.outline.n_players)])
        return planned

    def seconds(self, n_rows: int) -> float:
        """A rough estimate of the allocation's own time, without fits and predictions."""
        return self.method._seconds(self.outline, n_rows)

    def allocate(
        self,
        games: Games,
        *,
        normalize: bool,
        seed: int,
        memory: Memory,
        on_progress: OnProgress | None = None,
    ) -> Attributions:
        """The mean allocation over the splits. What is learnt is kept in ``memory``.

        ``on_progress`` is told now and then what share of the allocation's own work is done.
        """
        report = on_progress or (lambda share: None)
        problem = Problem(games, self.outline, normalize, seed, memory, report)
        exact = self.method._is_exact(self.outline.n_players)
        return self.estimate(problem).tally.attributions(exact)

    def estimate(self, problem: Problem) -> MethodResult:
        """Run the method, and give each warning once."""
        estimate = self.method._estimate(problem)
        if problem.undefined.any():
            where = ", in at least one split" if self.n_splits > 1 else ""
            warn(
                f"`normalize=True`: in {problem.undefined.sum()} of {problem.games.n_rows} rows "
                "the value with all players equals the value with none"
                f"{where}, so those rows are NaN. Use normalize=False for them."
            )
        if estimate.warning:
            remedy = f"Allow more than these {self.n_fits:,} fits, with `max_fits`."
            warn(f"{estimate.warning} {remedy if self.automatic else estimate.remedy}")
        return estimate
