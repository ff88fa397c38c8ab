"""What the two explainers share: the way from a question to its games, and on to a result."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._checks import warn
from ._coalitions import Bools, Floats, batches
from ._plan import Plan, advice
from .conformal.adapters import Arguments, Split, Value, Workflow, family_of
from .conformal.fits import (
    Call,
    FitPool,
    Question,
    Resources,
    ValueFunction,
    count_unfitted,
    time_fits,
)
from .conformal.tables import Data, Table
from .games import Attributions, Game, Games, RowsOf, Strategy, as_weight_system, choose_strategy
from .results import build_explanation, import_shap, summarize

if TYPE_CHECKING:
    import shap

_PART_CELLS = 2**22


@dataclass(frozen=True)
class _Task:
    """A call's arguments, checked."""

    question: Question
    splits: list[Split]
    strategy: Strategy
    normalize: bool

    @property
    def name(self) -> str:
        return "normalized " * self.normalize + self.question.value.name


class BaseExplainer(ABC):
    def __init__(
        self,
        predictor: Any,
        read_tables: Callable[[], Data],
        arguments: Arguments,
        resources: Resources,
    ) -> None:
        # First, since a predictor of the wrong kind would otherwise be blamed on its target.
        family = family_of(predictor, arguments.naming)
        self._pool = FitPool(Workflow(predictor, family, read_tables(), arguments), resources)

    @abstractmethod
    def __call__(self, X: Table, y: ArrayLike | None = None) -> "shap.Explanation": ...

    @abstractmethod
    def _value(self, has_outcomes: bool, **options: Any) -> Value: ...

    @property
    def n_fits(self) -> int:
        """The subsets of features fitted so far, over all splits, but not from ``cache_dir``."""
        return self._pool.n_fits

    def __repr__(self) -> str:
        workflow = self._pool.workflow
        names = workflow.data.player_names
        shown = ", ".join(map(repr, names[:6])) + ", ..." * (len(names) > 6)
        holds = f"{len(names)} features ({shown}), {self.n_fits:,} fits"
        return f"<{type(self).__name__} of {workflow}: {holds}>"

    def summary(self, X: Table, y: ArrayLike | None = None, **options: Any) -> pd.DataFrame:
        """Sum up each feature's part in one table, with what dropping it would do.

        Parameters
        ----------
        X : table of shape (rows, columns)
            The rows to explain.
        y : array-like of shape (rows,), optional
            Their outcomes.
        **options
            The keywords of a call, such as ``value`` and ``splits``.

        Returns
        -------
        pandas.DataFrame of shape (features, 5)
            Indexed by name, largest ``mean_abs`` first. All columns are means over the rows and
            splits. ``mean`` is the attribution, ``error_std`` the standard error of that mean,
            and ``mean_abs`` its size. ``added_first`` is what the feature does on its own.
            ``added_last`` is what it adds to all the others, which dropping it would undo.
            Those two come from real fits, also when the attributions are estimated. With
            ``splits``, ``attrs["error_std"]`` has their standard errors, by column and name.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=5, random_state=0)
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:590], y[300:590])
        >>> table = explainer.summary(X[590:], splits=4)
        >>> table.index[0], list(table)
        ('x3', ['mean', 'error_std', 'mean_abs', 'added_first', 'added_last'])
        """
        task = self._task(X, y, **self._with_defaults(options))
        names = self._pool.workflow.data.player_names
        alone = np.eye(len(names), dtype=bool)
        margins = np.vstack([np.zeros_like(alone[:1]), np.ones_like(alone[:1]), alone, ~alone])
        with self._pool.call() as call:
            result = self._allocate(task, call, also=margins)
            n_rows, together = len(result.values), self._pool.workflow.rows_together
            parts = batches(n_rows, n_rows if together else _PART_CELLS // len(margins))

            # Against the user's own model, any luck in its seed would pass for what a feature adds.
            def tables_under(split: Split) -> Iterator[Floats]:
                of_rows = partial(ValueFunction, self._pool, split, task.question, call)
                return (of_rows(rows, refitted_only=True)(margins) for rows in parts)

            tables = [tables_under(split) for split in task.splits]
            table = summarize(result.values, result.mean_errors, tables, names, task.normalize)
        return table.rename_axis(columns=task.name)

    def plan(self, X: Table, y: ArrayLike | None = None, **options: Any) -> Plan:
        """Find out what a call would cost, from at most 16 fits, which the call then reuses.

        Parameters
        ----------
        X : table of shape (rows, columns)
            The rows to explain.
        y : array-like of shape (rows,), optional
            Their outcomes.
        **options
            The keywords of a call, such as ``method`` and ``splits``.

        Returns
        -------
        plan
            Has ``method`` (text), ``n_fits`` (those that the explainer lacked) and ``seconds``.
            Print it: if the time is long, it says what would shorten it.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=5, random_state=0)
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:590], y[300:590])
        >>> explainer.plan(X[590:]).n_fits
        32
        """
        task, pool = self._task(X, y, **self._with_defaults(options)), self._pool
        import_shap()  # or the call would spend seconds on it
        with pool.call() as call:
            coalitions = self._coalitions(task)
            timing = time_fits(pool, task.splits, coalitions, task.question, call)
        seconds = timing.seconds + task.strategy.seconds(task.question.X.shape[0])
        n_players = len(pool.workflow.data.player_names)
        hints = advice(n_players, timing.n_fits, len(task.splits), timing.n_cores, pool.has_cache)
        return Plan(task.strategy.name, timing.n_fits, seconds, hints)

    def _with_defaults(self, options: dict[str, Any]) -> dict[str, Any]:
        bound = signature(self.__call__).bind(None, None, **options)
        bound.apply_defaults()
        return bound.kwargs

    def _question(self, X: Table, y: Any, confidence_level: Any, **options: Any) -> Question:
        data = self._pool.workflow.data
        value = self._value(y is not None, **options)
        outcomes = None if y is None else data.outcomes(y, X)
        return Question(data.align(X), outcomes, value, confidence_level)

    def _task(
        self,
        X: Table,
        y: Any,
        *,
        allocation: Any,
        method: Any,
        normalize: Any,
        splits: Any,
        **options: Any,
    ) -> _Task:
        if not isinstance(normalize, bool | np.bool_):
            raise ValueError(f"`normalize` must be True or False; got {normalize!r}.")
        workflow, system = self._pool.workflow, as_weight_system(allocation)
        question, chosen = self._question(X, y, **options), workflow.splits(splits)
        outcomes = None if question.value.key not in question.value.need_outcomes else question.y
        if (
            splits is not None
            and outcomes is not None
            and workflow.data.has_pooled(question.X, outcomes)
        ):
            warn(
                "The rows of `X` are training or conformalization rows, which `splits` trains on. "
                f"Their {question.value.name} then looks better than it is. Pass held-out rows."
            )
        n_players, cheap = len(workflow.data.player_names), self._pool.fits_are_cheap
        strategy = choose_strategy(method, n_players, system, cheap=cheap, n_splits=len(chosen))
        return _Task(question, chosen, strategy, bool(normalize))

    def _explain(self, X: Table, y: Any, **options: Any) -> "shap.Explanation":
        task, data = self._task(X, y, **options), self._pool.workflow.data
        with self._pool.call() as call:
            result = self._allocate(task, call)
        numbers, labels = data.display(task.question.X)
        return build_explanation(
            result.values,
            result.base_values,
            result.standard_errors,
            result.margins,
            data=numbers,
            display_data=labels,
            feature_names=data.player_names,
            output_name=task.name,
            n_splits=len(task.splits) if len(task.splits) > 1 else None,
        )

    def _coalitions(self, task: _Task) -> list[Bools]:
        workflow = self._pool.workflow
        return task.strategy.coalitions(workflow.seed, workflow.data.player_names)

    def _allocate(self, task: _Task, call: Call, also: Bools | None = None) -> Attributions:
        pool, seed = self._pool, self._pool.workflow.seed

        def count_planned() -> int:
            planned = self._coalitions(task)
            if also is not None:
                planned = [np.unique(np.vstack([each, also]), axis=0) for each in planned]
            inner = [each[each.any(axis=1) & ~each.all(axis=1)] for each in planned]
            return sum(count_unfitted(pool, task.splits, inner))

        call.progress.planned = count_planned
        games = self._games(task.question, task.splits, call)
        return task.strategy.allocate(
            games, normalize=task.normalize, seed=seed, memory=pool.memory
        )

    def _games(self, question: Question, splits: list[Split], call: Call) -> Games:
        pool, workflow = self._pool, self._pool.workflow
        names = workflow.data.player_names
        game = partial(Game, n_players=len(names), player_names=names)

        @cache
        def whole(split: int) -> Game:
            return game(ValueFunction(pool, splits[split], question, call))

        def part(split: int, rows: slice) -> Game:
            if workflow.rows_together:
                return RowsOf(whole(split), rows)
            return game(ValueFunction(pool, splits[split], question, call, rows))

        def reference(split: int) -> Game:
            X, y = workflow.reference_rows
            ours = Question(
                X, None if question.y is None else y, question.value, question.confidence_level
            )
            try:
                return game(ValueFunction(pool, splits[split], ours, call, for_learning=True))
            except Exception:  # a user's function may hold an array with one entry per row of X
                return part(split, slice(len(y)))

        learns_from = None if workflow.needs_outcomes else reference
        return Games(len(names), question.X.shape[0], len(splits), part, learns_from)

    def _game(self, X: Table, y: Any, *, splits: Any, **options: Any) -> Game:
        pool = self._pool
        question, chosen = self._question(X, y, **options), pool.workflow.splits(splits)
        with pool.call() as call:
            functions = [ValueFunction(pool, split, question, call) for split in chosen]

        def evaluate(coalitions: Bools) -> Floats:
            with call:
                total = functions[0](coalitions)
                for function in functions[1:]:
                    total += function(coalitions)
            return total if len(functions) == 1 else total / len(functions)

        names = pool.workflow.data.player_names
        return Game(evaluate, len(names), player_names=names)
