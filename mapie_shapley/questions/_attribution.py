"""What is knowing each feature worth? The games of the refits, and their allocation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from .._coalitions import Bools, Floats, coalition_keys, empty_and_full
from .._logging import Attempt, logger
from ..conformal.adapters import Split
from ..conformal.fits import Call, Question, ValueFunction, count_unfitted, fit_ahead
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
from ..results import build_explanation, import_shap
from ._budget import Budget, Work, spend
from ._inquiry import Inquiry

if TYPE_CHECKING:
    import shap

_SPLITS_OF_A_GAME = 8  # for splits="auto", where there is no budget to choose them from
_STAGE_GROWTH = 3


@dataclass(frozen=True)
class Sharing:
    """An inquiry, and the rule and method by which its value is shared out between features.

    ``with_margins`` says that each feature will also be fitted alone and left out.
    """

    inquiry: Inquiry
    system: WeightSystem
    method: str | Method
    normalize: bool
    with_margins: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.normalize, bool | np.bool_):
            raise ValueError(f"`normalize` must be True or False; got {self.normalize!r}.")

    @property
    def name(self) -> str:
        return "normalized " * bool(self.normalize) + self.inquiry.question.value.name

    def strategy(self, max_fits: int | None) -> Strategy:
        return choose_strategy(
            self.method,
            len(self.inquiry.names),
            self.system,
            cheap=self.inquiry.pool.fits_are_cheap,
            n_splits=self.inquiry.n_splits,
            max_fits=max_fits,
            with_margins=self.with_margins,
        )

    def fewest_fits(self) -> int:
        """The smallest ``max_fits``. A method that takes no budget is refused."""
        n_players, n_splits = len(self.inquiry.names), self.inquiry.n_splits
        fewest = fewest_fits(
            n_players, self.system, n_splits=n_splits, with_margins=self.with_margins
        )
        choose_strategy(
            self.method, n_players, self.system, cheap=False, n_splits=n_splits, max_fits=fewest
        )
        return fewest

    def coalitions(self, strategy: Strategy) -> list[Bools]:
        return strategy.coalitions(self.inquiry.workflow.seed, self.inquiry.names)

    def allocate(self, strategy: Strategy, splits: list[Split], call: Call) -> Attributions:
        pool, question = self.inquiry.pool, self.inquiry.question
        if strategy.knows_its_coalitions:
            fit_ahead(pool, splits, self.coalitions(strategy), question, call)

        def on_progress(share: float) -> None:
            call.check_deadline()
            call.progress.allocating(share)

        return strategy.allocate(
            _games(self.inquiry, splits, call),
            normalize=bool(self.normalize),
            seed=pool.workflow.seed,
            memory=pool.memory,
            on_progress=on_progress,
        )

    def _count_unfitted(self, strategy: Strategy, splits: list[Split]) -> int:
        return sum(count_unfitted(self.inquiry.pool, splits, self.coalitions(strategy)))

    @contextmanager
    def in_stages(self, strategy: Strategy, call: Call) -> Iterator[None]:
        """Run the fits of smaller budgets first, so that an interrupted run has an answer."""
        pool, splits, finished = self.inquiry.pool, self.inquiry.splits(strategy.n_splits), None
        call.progress.planned = partial(self._count_unfitted, strategy, splits)
        try:
            for max_fits, coalitions in self._stages(strategy):
                fit_ahead(pool, splits[: len(coalitions)], coalitions, self.inquiry.question, call)
                finished = max_fits
            yield
        except KeyboardInterrupt:
            advice = "Call again to go on from there."
            if finished is not None:
                advice = f"For an answer from them now, call again with max_fits={finished}."
            elif strategy.automatic and strategy.knows_its_coalitions:
                advice = f"For the quickest answer, call again with max_fits={self.fewest_fits()}."
            logger.warning("Interrupted; the %d finished fits are kept. %s", pool.n_fits, advice)
            raise

    def _stages(self, strategy: Strategy) -> Iterator[tuple[int, list[Bools]]]:
        """Growing budgets, each with those of its coalitions that the whole run needs."""
        if self.inquiry.pool.fits_are_cheap or not (
            strategy.automatic and strategy.knows_its_coalitions
        ):
            return
        budgets, fewest = [strategy.n_fits // 2], self.fewest_fits()
        while budgets[-1] >= fewest:
            budgets.append(budgets[-1] // _STAGE_GROWTH)
        splits = self.inquiry.splits(strategy.n_splits)
        if len(budgets) == 1 or not self._count_unfitted(strategy, splits):
            return
        planned = [set(coalition_keys(each)) for each in self.coalitions(strategy)]
        for max_fits in budgets[-2::-1]:
            pairs = zip(self.coalitions(self.strategy(max_fits)), planned, strict=False)
            yield max_fits, [c[[key in keys for key in coalition_keys(c)]] for c, keys in pairs]


def explain(sharing: Sharing, budget: Budget) -> "shap.Explanation":
    """The attributions of each row."""
    inquiry = sharing.inquiry

    def answer(max_fits: int | None, call: Call) -> "shap.Explanation":
        strategy = sharing.strategy(max_fits)
        with sharing.in_stages(strategy, call):
            result = sharing.allocate(strategy, inquiry.splits(strategy.n_splits), call)
        numbers, labels = inquiry.workflow.data.display(inquiry.question.X)
        return build_explanation(
            result.values,
            result.base_values,
            result.standard_errors,
            result.half_widths,
            data=numbers,
            display_data=labels,
            feature_names=inquiry.names,
            output_name=sharing.name,
            n_splits=strategy.n_splits if strategy.n_splits > 1 else None,
        )

    if budget.max_seconds is not None:
        import_shap()  # it takes seconds, which the first round would take for its pace
    work = Work(answer, sharing.fewest_fits, lambda max_fits: sharing.strategy(max_fits).n_fits)
    return spend(budget, work, inquiry.pool)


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
    pool, workflow, question = inquiry.pool, inquiry.workflow, inquiry.question
    game = partial(game_within, pool.memory, player_names=inquiry.names)

    @cache
    def whole(split: int) -> Game:
        return game(ValueFunction(pool, splits[split], question, call))

    def of_rows(split: int, rows: slice) -> Game:
        if rows != slice(0, question.X.shape[0]) and pool.rows_together(splits[split], call):
            return RowsOf(whole(split), rows)
        return game(ValueFunction(pool, splits[split], question, call, rows))

    def reference(split: int) -> Game:
        X, y = workflow.reference_rows
        outcomes = None if question.y is None else y
        ours = Question(X, outcomes, question.value, question.confidence_level)
        # A user's function may hold an array with one entry for each row of X.
        with Attempt("computing the value for rows of our own"):
            return game(ValueFunction(pool, splits[split], ours, call, for_learning=True))
        return of_rows(split, slice(len(y)))

    learns_from = None if workflow.needs_outcomes else reference
    return Games(len(inquiry.names), question.X.shape[0], len(splits), of_rows, learns_from)
