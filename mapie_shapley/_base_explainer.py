"""What the two explainers share: the signatures and docstrings of their questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from inspect import signature
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from . import questions
from ._checks import recording_warnings, warn
from ._types import Params, Predictor
from .conformal.adapters import Arguments, Value, Workflow, family_of
from .conformal.fits import FitPool, Question, Resources
from .conformal.tables import Data, Table
from .games import Game, Method, WeightSystem, as_weight_system
from .questions import (
    AllocationWork,
    Budget,
    Contrast,
    Features,
    Inquiry,
    Plan,
    RowAttributions,
    Select,
    Selection,
    Splits,
    Summary,
    WhatIf,
    as_names,
    coalition_of,
    columns_in,
    names_in,
    says_what_is_kept,
    spend,
)
from .report import Report
from .results import import_shap

if TYPE_CHECKING:
    import shap

Label = str | int | float
ValueLike = str | Callable[..., ArrayLike]
Allocating = TypeVar("Allocating", bound=AllocationWork)


class BaseExplainer(ABC):
    """It checks a question's arguments, and hands them to ``questions``."""

    # The value that measures uncertainty, and those by which outcomes judge a predictor.
    _UNCERTAINTY: ClassVar[str]
    _WITH_OUTCOMES: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        predictor: Predictor,
        read_tables: Callable[[], Data],
        arguments: Arguments,
        resources: Resources,
    ) -> None:
        # First, since a predictor of the wrong kind would otherwise be blamed on its target.
        family = family_of(predictor, arguments.naming)
        self._pool = FitPool(Workflow(predictor, family, read_tables(), arguments), resources)

    @abstractmethod
    def __call__(self, X: Table, y: ArrayLike | None = None) -> "shap.Explanation": ...

    @property
    def n_fits(self) -> int:
        """The subsets of features fitted so far, over all splits, but not from ``cache_dir``."""
        return self._pool.n_fits

    def __repr__(self) -> str:
        workflow = self._pool.workflow
        names = workflow.data.player_names
        shown = ", ".join(map(repr, names[:6]))
        if len(names) > 6:
            shown += ", ..."
        holds = f"{len(names)} features ({shown}), {self.n_fits:,} fits"
        return f"<{type(self).__name__} of {workflow}: {holds}>"

    @says_what_is_kept
    def summary(self, X: Table, y: ArrayLike | None = None, **options: Any) -> pd.DataFrame:
        """Sum up each feature's part in one table, with what dropping it would do.

        Parameters
        ----------
        X : table of shape (rows, columns)
            Rows that the predictor has not seen.
        y : array-like of shape (rows,), optional
            Their outcomes.
        **options
            The keywords of a call, such as ``value``, ``splits`` and ``max_seconds``.

        Returns
        -------
        pandas.DataFrame of shape (features, 9)
            Indexed by name, largest ``mean_abs`` first. All figures are means over the rows and
            splits. ``mean`` is the attribution, ``error_std`` its standard error for these very
            data, and ``mean_abs`` its size. ``added_first`` is what the feature does on its own.
            ``added_last`` is what it adds to all the others, which dropping it would undo. Those
            two come from real fits: on all given splits, or on the first few of ``splits="auto"``.

            ``mean_low``, ``mean_high``, ``added_last_low`` and ``added_last_high`` are 95% limits.
            Without ``splits`` they hold for this fitted predictor on new rows. With ``splits``
            they hold for this kind of model on a new sample. Where they cannot be had, as when all
            rows have one width and there is one split, they are NaN, and a warning says why.

            ``attrs`` has "without_features" and "with_features", which ``mean`` leads from and
            to, "n_fits" and "n_splits". With ``splits``, its "error_std" is that of
            ``added_first`` and ``added_last``.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=6, random_state=0)  # x5 is noise
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
        >>> table = explainer.summary(X[500:], splits="auto")
        >>> table.index[0], bool(table["added_last_high"].iloc[0] < 0)
        ('x3', True)
        """
        budget, work = self._allocation(Summary, X, y, **self._with_defaults(options))
        return spend(budget, work)

    @says_what_is_kept
    def plan(self, X: Table, y: ArrayLike | None = None, **options: Any) -> Plan:
        """Find out what a call would cost, from at most 16 fits, which the call then reuses.

        Parameters
        ----------
        X : table of shape (rows, columns)
            The rows to explain.
        y : array-like of shape (rows,), optional
            Their outcomes.
        **options
            The keywords of a call, such as ``splits`` and ``max_fits``.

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
        budget, work = self._allocation(RowAttributions, X, y, **self._with_defaults(options))
        return questions.plan(work, budget)

    @says_what_is_kept
    def contrast(
        self,
        X: Table,
        reference: Table | None = None,
        *,
        value: ValueLike | None = None,
        label: Label | None = None,
        allocation: str | WeightSystem = "shapley",
        method: str | Method = "auto",
        confidence_level: float | None = None,
    ) -> "shap.Explanation":
        """Say why each row is more or less certain than others.

        It swaps columns between a row and the reference rows, and asks your own predictor. Nothing
        is refitted; a predictor that is not fitted yet is fitted once, as a copy.

        Parameters
        ----------
        X : table of shape (rows, columns), or a single row
            The rows to explain.
        reference : table of shape (other rows, columns), optional
            By default the conformalization rows, or else the training rows.
        value : str or callable, optional
            As in a call, but without outcomes. By default the width, or the size. If some sets
            are empty, the size misleads, and a warning says to pass "undecided".
        label, allocation, confidence_level
            As in a call.
        method : "auto", "exact", Exact, PermutationSampling or Surrogate, default="auto"
            "auto" is exact if that is cheap. Otherwise it samples, and the more rows there are,
            the less each gets. ``PermutationSampling(n)`` gives each row ``n`` orders, at one
            prediction for each order and feature. The others predict every reference row for
            each subset of features.

        Returns
        -------
        shap.Explanation
            ``base_values`` is the mean value of the reference rows, and each row adds up to its
            own. An estimate has ``error_std``, ``lower_bounds`` and ``upper_bounds``.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(900, 3))
        >>> y = 3 * X[:, 0] + np.exp(X[:, 1] / 2) * rng.normal(size=900)  # x1 sets the spread
        >>> score = "residual_normalized"
        >>> regressor = SplitConformalRegressor(conformity_score=score, prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:800], y[300:800])
        >>> reasons = explainer.contrast([0.0, 2.0, 0.0])
        >>> reasons.feature_names[reasons.values[0].argmax()]
        'x1'
        """
        system = as_weight_system(allocation)
        question = self._question(X, None, value, label, confidence_level, asked_by="contrast")
        rows = None if reference is None else self._data.align(reference, "reference")
        with self._pool.call() as call:
            return Contrast(self._pool.workflow, question, rows, call).of_rows(system, method)

    @says_what_is_kept
    def compare(
        self,
        X_first: Table,
        X_second: Table,
        *,
        value: ValueLike | None = None,
        label: Label | None = None,
        allocation: str | WeightSystem = "shapley",
        method: str | Method = "auto",
        confidence_level: float | None = None,
    ) -> pd.DataFrame:
        """Say why one batch or segment of rows is less certain than another.

        It is the mean of ``contrast(X_second, X_first)``.

        Parameters
        ----------
        X_first, X_second : tables of shape (rows, columns)
            Each with at least two rows.
        value, label, allocation, method, confidence_level
            As for :meth:`contrast`.

        Returns
        -------
        pandas.DataFrame of shape (features, 3)
            Indexed by name, largest first whatever the sign. ``difference`` sums to the second
            batch's mean value less the first's, which are in ``attrs`` as "second" and "first".
            ``low`` and ``high`` are 95% limits, for other such batches under this predictor.
            They are NaN if all rows have one value, which cannot show a change.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(900, 3))
        >>> y = 3 * X[:, 0] + np.exp(X[:, 1] / 2) * rng.normal(size=900)  # x1 sets the spread
        >>> score = "residual_normalized"
        >>> regressor = SplitConformalRegressor(conformity_score=score, prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:800], y[300:800])
        >>> explainer.compare(X[800:850], X[850:] + [0, 1, 0]).index[0]
        'x1'
        """
        system, first = as_weight_system(allocation), self._data.align(X_first, "X_first")
        question = self._question(
            X_second, None, value, label, confidence_level, asked_by="compare", argument="X_second"
        )
        for argument, X in (("X_first", first), ("X_second", question.X)):
            if X.shape[0] < 2:
                raise ValueError(
                    f"`{argument}` has one row, which says nothing of how its batch varies. Pass "
                    "more rows, or use `contrast` for single rows."
                )
        with self._pool.call() as call:
            return Contrast(self._pool.workflow, question, first, call).of_batch(system, method)

    @says_what_is_kept
    def segments(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        by: Label | ArrayLike | None = None,
        value: ValueLike | None = None,
        confidence_level: float | None = None,
    ) -> pd.DataFrame:
        """Find for whom the predictor does worse, or list how it does for each group.

        It asks your own predictor, and refits nothing. The search names up to three segments that
        are worse than the other rows beyond chance, and may name none. Worse is lower for the
        coverage, and otherwise higher.

        Parameters
        ----------
        X : table of shape (rows, columns)
            Rows that the predictor has not seen. A search needs at least 60.
        y : array-like of shape (rows,), optional
            Their outcomes.
        by : str, or array-like of shape (rows,), optional
            List every group in place of a search: those of a column or feature group, or of a
            label for each row, such as the month, or ``y`` for classes. Numbers and dates with
            over 24 values go into five bins at most.
        value : str or callable, optional
            As in a call. By default the coverage if there is a ``y``, else the width, and for sets
            "undecided".
        confidence_level : float, optional
            As in a call.

        Returns
        -------
        pandas.DataFrame
            Indexed by "all rows", and then by each segment in words. ``value`` is the mean of its
            ``n_rows`` rows, and ``others`` that of all other rows. ``low`` and ``high`` are 95%
            limits for new rows of that segment, and allow for the search. For the coverage of
            intervals, ``below`` and ``above`` are the shares of outcomes under and over them.

            ``attrs["rows"]`` has a list of positions in ``X`` for each line, in the table's order.
            ``attrs`` also has the name of the "value", and the "confidence_level".

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.integers(5, size=(2000, 3))
        >>> y = X[:, 0] + np.where(X[:, 1] == 2, 4, 1) * rng.normal(size=2000)
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:500], y[:500], X[500:1000], y[500:1000])
        >>> list(explainer.segments(X[1000:], y[1000:]).index)
        ['all rows', 'x1 = 2']
        """
        workflow = self._pool.workflow
        if value is None:
            value = workflow.uncertainty if y is None else "coverage"
        question = self._question(X, y, value, None, confidence_level)
        groups = None if by is None else questions.read_groups(by, self._data, question, X)
        with self._pool.call() as call:
            return questions.segments(workflow, question, groups, call)

    @says_what_is_kept
    def what_if(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        drop: Features | None = None,
        keep: Features | None = None,
        splits: Splits = "auto",
        confidence_level: float | None = None,
        max_fits: int | None = None,
        max_seconds: float | None = None,
    ) -> pd.DataFrame:
        """Find out what it would do to drop some features together, from two fits a split.

        Parameters
        ----------
        X : table of shape (rows, columns)
            Rows that the predictor has not seen.
        y : array-like of shape (rows,), optional
            Their outcomes.
        drop, keep : str or list of str
            Pass one of them: the features, or groups, that go or that stay.
        splits, confidence_level, max_fits, max_seconds
            As in a call. Without a budget, "auto" takes 16 splits.

        Returns
        -------
        pandas.DataFrame of shape (values, 5)
            A row for the width or size, and with ``y`` also for the coverage and the interval
            score. ``difference`` is ``subset`` less ``all``. ``low`` and ``high`` are its 95%
            limits, as in :meth:`summary`. Sets are those that :meth:`predictor` would give, with
            no tie shared, and ``attrs["undecided"]`` has their share of undecided rows.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=6, random_state=0)  # x5 is noise
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
        >>> table = explainer.what_if(X[500:], y[500:], drop=["x3", "x5"])
        >>> list(table.index), bool(table.loc["width", "low"] > 0)
        (['width', 'coverage', 'interval_score'], True)
        """
        budget = Budget(max_fits, max_seconds)
        if keep is not None and drop is None:
            kept = coalition_of(keep, self._data, "keep")
        elif drop is not None and keep is None:
            kept = ~coalition_of(drop, self._data, "drop")
        else:
            raise ValueError("Pass one of `drop` and `keep`, as in what_if(X, drop=['age']).")
        values = self._measures(y is not None)
        question = self._question(X, y, values[-1].key, None, confidence_level)
        inquiry = Inquiry.of(self._pool, question, splits)
        return spend(budget, WhatIf(inquiry, kept, values))

    @says_what_is_kept
    def select(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        tolerance: float | None = 0.05,
        value: ValueLike | None = None,
        keep: Features = (),
        splits: Splits = "auto",
        confidence_level: float | None = None,
        max_fits: int | None = None,
        max_seconds: float | None = None,
    ) -> Selection:
        """Find the fewest features that are shown to lose at most ``tolerance``.

        A backward search puts the features in order, steered by each split's held-out rows. The
        rows of ``X`` then judge that order. With little evidence, all features stay.

        Parameters
        ----------
        X : table of shape (rows, columns)
            Rows that the predictor has not seen.
        y : array-like of shape (rows,), optional
            Their outcomes.
        tolerance : float or None, default=0.05
            The share of the value with all features that may be lost. None takes the fewest
            features within one standard error of the best, which bounds no loss.
        value : str or callable, optional
            As in a call; lower must be better. By default the interval score if there is a ``y``,
            else the width. For sets it is the size.
        keep : str or list of str, default=()
            Features that must stay.
        splits : "auto", int, scikit-learn splitter, iterable of pairs or None, default="auto"
            Those on which the order is found and judged. Pass splits in time order if your rows
            are.
        confidence_level, max_fits, max_seconds
            As in a call. The default takes up to 15 fits for each feature, and about 300 if
            they are many. A hundred will mostly do.

        Returns
        -------
        Selection
            Has ``features``, the ``columns`` that pick them from your table, and the ``path`` from
            the fewest features to all.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=6, random_state=0)  # x5 is noise
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
        >>> explainer.select(X[500:], y[500:], tolerance=0.1).features
        ['x0', 'x1', 'x3', 'x4']
        """
        budget, kept = Budget(max_fits, max_seconds), coalition_of(keep, self._data, "keep")
        if value is None and y is not None and "interval_score" in self._WITH_OUTCOMES:
            value = "interval_score"
        question = self._question(X, y, value, None, confidence_level)
        inquiry = Inquiry.of(self._pool, question, splits)
        return spend(budget, Select(inquiry, kept, tolerance))

    @says_what_is_kept
    def predictor(self, features: Features) -> Predictor:
        """Fit and conformalize your predictor on some features alone, on your own split.

        Parameters
        ----------
        features : str or list of str
            Features or groups, such as ``select(X, y).features``.

        Returns
        -------
        MAPIE predictor
            A new object of your class. It takes a table with just those features' columns, in the
            order that they have in ``X_train``: ``X[selection.columns]`` of a frame, or
            ``X[:, selection.columns]`` of an array. It can be pickled and loaded without this
            package; where it cannot, a warning says so.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=6, random_state=0)  # x5 is noise
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
        >>> smaller = explainer.predictor(["x0", "x3"])
        >>> smaller.predict_interval(X[500:, [0, 3]])[1].shape
        (100, 2, 1)
        """
        names = as_names(features)
        kept = coalition_of(names, self._data, "features")
        if not kept.any():
            raise ValueError("`features` is empty, and a model needs a column. Name at least one.")
        if names != names_in(kept, self._data):
            warn(
                "`features` are not in the order of `X_train`, but the predictor takes its columns "
                f"in that order: {columns_in(kept, self._data)}. Pick them from your table with "
                "that list, as some models would read swapped columns without a word."
            )
        return self._pool.workflow.predictor(self._data.columns_of(kept))

    @says_what_is_kept
    def report(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        reference: Table | None = None,
        tolerance: float | None = 0.05,
        splits: Splits = "auto",
        **options: Any,
    ) -> Report:
        """Make one page that tells a colleague how far the predictor can be trusted.

        It says whether the coverage holds and for whom it fails, who gets the wide intervals or
        the undecided sets, which features matter, and which can be dropped.

        Parameters
        ----------
        X : table of shape (rows, columns)
            Rows that the predictor has not seen.
        y : array-like of shape (rows,), optional
            Their outcomes. Without them the coverage cannot be checked.
        reference : table of shape (other rows, columns), optional
            An earlier batch. The page then tells what has changed since.
        tolerance : float or None, default=0.05
            As for :meth:`select`, which makes the list of features to drop.
        splits, **options
            The keywords of a call. ``max_fits`` and ``max_seconds`` cover the whole page, which
            leaves out what they cannot afford. ``value``, ``label``, ``allocation`` and ``method``
            are for the features' effects alone.

        Returns
        -------
        Report
            ``save(path)`` writes it as one HTML file, and a notebook shows it. Its ``selection``
            is the one on the page, or None.

        Examples
        --------
        >>> from mapie.regression import SplitConformalRegressor
        >>> from mapie_shapley import ConformalExplainer
        >>> from sklearn.datasets import make_friedman1
        >>> X, y = make_friedman1(600, n_features=6, random_state=0)  # x5 is noise
        >>> regressor = SplitConformalRegressor(prefit=False)
        >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:500], y[300:500])
        >>> type(explainer.report(X[500:], y[500:], max_fits=100)).__name__
        'Report'
        """
        with recording_warnings() as warnings:
            budget, summary = self._allocation(
                Summary, X, y, **self._with_defaults(options | {"splits": splits})
            )
            return questions.report(
                summary,
                budget,
                has_own_value=options.get("value") is not None,
                reference=None if reference is None else self._data.align(reference, "reference"),
                tolerance=tolerance,
                labels=questions.row_labels(X, summary.inquiry.question.X.shape[0]),
                warnings=warnings,
            )

    @property
    def _data(self) -> Data:
        return self._pool.workflow.data

    def _with_defaults(self, options: Params) -> Params:
        """The keywords of a call, with their defaults. An unknown one is a TypeError."""
        bound = signature(self.__call__).bind(None, None, **options)
        bound.apply_defaults()
        return bound.kwargs

    def _value(
        self, value: ValueLike | None, has_outcomes: bool, label: Label | None = None
    ) -> Value:
        value = self._UNCERTAINTY if value is None else value
        return self._pool.workflow.value(value, has_outcomes, label)

    def _measures(self, has_outcomes: bool) -> list[Value]:
        """The values by which two predictors are compared, the width or size first."""
        names = (self._UNCERTAINTY, *(self._WITH_OUTCOMES if has_outcomes else ()))
        return [self._value(name, has_outcomes) for name in names]

    def _question(
        self,
        X: Table,
        y: ArrayLike | None,
        value: ValueLike | None,
        label: Label | None,
        confidence_level: float | None,
        *,
        asked_by: str | None = None,
        argument: str = "X",
    ) -> Question:
        """``asked_by`` names a method that takes no outcomes."""
        if asked_by and isinstance(value, str) and value in self._WITH_OUTCOMES:
            raise ValueError(
                f"`value`: {value!r} needs outcomes, and the mixed rows of `{asked_by}` have none. "
                f"Use a value such as {self._UNCERTAINTY!r}."
            )
        chosen = self._value(value, y is not None, label)
        outcomes = None if y is None else self._data.outcomes(y, X)
        return Question(self._data.align(X, argument), outcomes, chosen, confidence_level)

    def _allocation(
        self,
        kind: type[Allocating],
        X: Table,
        y: ArrayLike | None,
        *,
        value: ValueLike,
        label: Label | None = None,
        allocation: str | WeightSystem,
        method: str | Method,
        normalize: bool,
        confidence_level: float | None,
        splits: Splits,
        max_fits: int | None,
        max_seconds: float | None,
    ) -> tuple[Budget, Allocating]:
        budget, system = Budget(max_fits, max_seconds), as_weight_system(allocation)
        question = self._question(X, y, value, label, confidence_level)
        return budget, kind(Inquiry.of(self._pool, question, splits), system, method, normalize)

    @says_what_is_kept
    def _explain(self, X: Table, y: ArrayLike | None, **options: Any) -> "shap.Explanation":
        budget, work = self._allocation(RowAttributions, X, y, **options)
        if budget.max_seconds is not None:
            import_shap()  # it takes seconds, which the first round would take for its pace
        return spend(budget, work)

    def _game(self, question: Question, splits: Splits) -> Game:
        return questions.mean_game(Inquiry.of(self._pool, question, splits))
