"""What is knowing each feature worth? The games of the refits, and their allocation."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import cycle
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .._coalitions import Bools, Floats, empty_and_full
from .._logging import Attempt
from ..conformal.adapters import Split
from ..conformal.fits import Call, Question, ValueFunction
from ..games import (
    Attributions,
    Game,
    Games,
    Method,
    RowsOf,
    Strategy,
    WeightSystem,
    choose_strategy,
    fewest_fits,
    game_within,
)
from ..results import build_explanation
from ._inquiry import Inquiry
from .budget import Answer, Fits, Work

if TYPE_CHECKING:
    import shap

_SPLITS_OF_A_GAME = 8  # for splits="auto", where there is no budget to choose them from


@dataclass(frozen=True)
class AllocationWork(Work[Answer]):
    """A question that shares its value out between the features, by this rule and method."""

    system: WeightSystem
    method: str | Method
    normalize: bool

    with_margins: ClassVar[bool] = False  # whether each feature is also fitted alone and left out

    def __post_init__(self) -> None:
        if not isinstance(self.normalize, bool | np.bool_):
            raise ValueError(f"`normalize` must be True or False; got {self.normalize!r}.")

    @property
    def name(self) -> str:
        name = self.inquiry.question.value.name
        return f"normalized {name}" if self.normalize else name

    @property
    def takes_budget(self) -> bool:
        return isinstance(self.method, str) and self.method == "auto"

    def splits(self, count: int) -> list[Split]:
        """The splits whose games are allocated, for a mean over ``count`` splits."""
        return self.inquiry.splits(count)

    def fewest_fits(self) -> int:
        """A named method is refused here, since only a call with a budget asks for this."""
        fewest = self._fewest_fits(self.inquiry.n_splits or 1)
        if not self.takes_budget:
            self._choose(self.inquiry.n_splits, fewest, cheap=False)
        return fewest

    def strategy(self, max_fits: int | None) -> Strategy:
        """With ``splits="auto"``, a budget too small for several splits goes to the user's own."""
        n_splits, cheap = self.inquiry.n_splits, self.inquiry.pool.fits_are_cheap
        if max_fits is None:
            return self._choose(n_splits, None, cheap)
        if n_splits is None and max_fits < self._fewest_fits(None):
            n_splits = 1
        return self._choose(n_splits, max_fits // self._games_per_split(n_splits), cheap)

    def count_fits(self, max_fits: int | None) -> int:
        strategy = self.strategy(max_fits)
        return strategy.n_fits * self._games_per_split(strategy.n_splits)

    def planned_fits(self, max_fits: int | None) -> Fits:
        strategy = self.strategy(max_fits)
        if not strategy.knows_its_coalitions:
            return []
        coalitions = strategy.coalitions(self.inquiry.workflow.seed, self.inquiry.names)
        # A subsample gets the coalitions of the split that has its number.
        return list(zip(self.splits(strategy.n_splits), cycle(coalitions)))

    def allocate(self, strategy: Strategy, splits: list[Split], call: Call) -> Attributions:
        def on_progress(share: float) -> None:
            call.check_deadline()
            call.progress.allocating(share)

        return strategy.allocate(
            _games(self.inquiry, splits, call),
            normalize=bool(self.normalize),
            seed=self.inquiry.workflow.seed,
            memory=self.inquiry.pool.memory,
            on_progress=on_progress,
        )

    def _games_per_split(self, n_splits: int | None) -> int:
        """One game for each split, or two where each comes with a subsample."""
        count = n_splits or 2
        return len(self.splits(count)) // count

    def _fewest_fits(self, n_splits: int | None) -> int:
        n_players, margins = len(self.inquiry.names), self.with_margins
        fewest = fewest_fits(n_players, self.system, n_splits=n_splits, with_margins=margins)
        return fewest * self._games_per_split(n_splits)

    def _choose(self, n_splits: int | None, max_fits: int | None, cheap: bool) -> Strategy:
        return choose_strategy(
            self.method,
            len(self.inquiry.names),
            self.system,
            cheap=cheap,
            n_splits=n_splits,
            max_fits=max_fits,
            with_margins=self.with_margins,
        )


class RowAttributions(AllocationWork["shap.Explanation"]):
    """The work behind a call of an explainer."""

    def _answer(self, max_fits: int | None, call: Call) -> "shap.Explanation":
        inquiry, strategy = self.inquiry, self.strategy(max_fits)
        result = self.allocate(strategy, inquiry.splits(strategy.n_splits), call)
        inquiry.warn_if_own_split_only(strategy.n_splits, call)
        numbers, labels = inquiry.workflow.data.display(inquiry.question.X)
        return build_explanation(
            result.values,
            result.base_values,
            result.standard_errors,
            result.half_widths,
            data=numbers,
            display_data=labels,
            feature_names=inquiry.names,
            output_name=self.name,
            n_splits=strategy.n_splits if strategy.n_splits > 1 else None,
        )


def mean_game(inquiry: Inquiry) -> Game:
    """The mean of the splits' games, which fits a coalition when it is first asked for."""
    pool, n_players = inquiry.pool, len(inquiry.names)
    with pool.call() as call:
        splits = inquiry.splits(_SPLITS_OF_A_GAME)
        functions = [ValueFunction(pool, split, inquiry.question, call) for split in splits]

    def evaluate(coalitions: Bools) -> Floats:
        with call:
            total = functions[0](coalitions)
            for function in functions[1:]:
                total += function(coalitions)
        return total if len(functions) == 1 else total / len(functions)

    evaluate(empty_and_full(n_players))  # what is wrong with these is wrong with the whole game
    return game_within(pool.memory, evaluate, inquiry.names)


def _games(inquiry: Inquiry, splits: list[Split], call: Call) -> Games:
    """The splits' games, in the form that a strategy allocates."""
    pool, workflow, question = inquiry.pool, inquiry.workflow, inquiry.question
    game = partial(game_within, pool.memory, player_names=inquiry.names)

    @cache
    def whole(split: int) -> Game:
        return game(ValueFunction(pool, splits[split], question, call))

    def of_rows(split: int, rows: slice) -> Game:
        call.check_deadline()
        if rows != slice(0, question.X.shape[0]) and pool.rows_together(splits[split], call):
            return RowsOf(whole(split), rows)
        return game(ValueFunction(pool, splits[split], question, call, rows))

    def reference(split: int) -> Game:
        """On a few rows of the explainer's own, so that what is learnt there serves any ``X``."""
        X, y = workflow.reference_rows
        outcomes = None if question.y is None else y
        ours = Question(X, outcomes, question.value, question.confidence_level)
        with Attempt("computing the value for rows of our own") as attempt:
            value_of = ValueFunction(pool, splits[split], ours, call, for_learning=True)
        if attempt.error is not None:  # a user's function may hold one entry for each row of X
            return of_rows(split, slice(len(y)))
        return game(value_of)

    learns_from = None if workflow.needs_outcomes else reference
    return Games(len(inquiry.names), question.X.shape[0], len(splits), of_rows, learns_from)
