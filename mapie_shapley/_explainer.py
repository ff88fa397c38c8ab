"""The explainer of prediction intervals."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._base_explainer import BaseExplainer
from ._checks import as_seed
from ._types import RandomState
from .conformal.adapters import (
    INTERVALS,
    Arguments,
    Intervals,
    Online,
    is_function,
)
from .conformal.fits import Resources
from .conformal.tables import Table, prepare_data
from .games import Game, Method, WeightSystem
from .questions import Splits

if TYPE_CHECKING:
    import shap


class ConformalExplainer(BaseExplainer):
    """Attribute a MAPIE regressor's intervals to features, by refitting it on subsets of them.

    Each subset (a *coalition*) is fitted once, when it is first needed. Other rows, values,
    allocations and confidence levels reuse it. An explainer can be pickled with its fits, and
    called from several threads.

    Parameters
    ----------
    regressor : MAPIE regressor or callable
        A split, quantile, cross-conformal, jackknife, conditional or time series regressor, in
        any state. It is never changed. Or a function ``(X_train, y_train, X_conformalize,
        y_conformalize)`` that returns an object with ``predict_interval``. That function is
        called with each subset's columns, and with one constant column for the empty subset.
    X_train : data frame, array, list or sparse matrix of shape (rows, columns)
        The rows that the regressor is trained on.
    y_train : array-like of shape (rows,)
        Their target.
    X_conformalize : table of shape (other rows, columns), optional
        The rows that it is conformalized on. Leave them out for a regressor that conformalizes
        on folds or resamples of the training rows.
    y_conformalize : array-like of shape (other rows,), optional
        Their target.
    feature_names : sequence of str, optional
        Names for the columns of an array. A data frame brings its own.
    feature_groups : mapping from name to columns, optional
        Each group counts as one feature. Groups come first, then every other column.
    fit_params : dict, optional
        As MAPIE's ``fit`` takes them, such as ``sample_weight`` or ``eval_set``. For ``splits``,
        a parameter with one entry per row covers ``X_train`` and then ``X_conformalize``.
    predict_params : dict, optional
        As MAPIE's ``conformalize`` takes them. By default, those that a conformalized
        regressor holds.
    interval_params : dict, optional
        For ``predict_interval``, such as ``{"symmetric_correction": True}``. For a time series
        they go to ``predict``.
    groups : array-like, optional
        A label for each row of ``X_train`` and then of ``X_conformalize``. Folds such as
        ``GroupKFold`` use them, and random ``splits`` keep each group whole.
    online : Online, optional
        Lets a ``TimeSeriesRegressor`` update itself as the outcomes arrive.
    n_jobs : int, optional
        The number of workers, as in joblib; ``joblib.parallel_config`` is honoured. Each fit
        runs on one thread, so that the result does not depend on this.
    cache_dir : path, optional
        Keeps finished fits on disk, so that a run resumes. It holds pickles: use only a folder
        that you trust.
    progress : bool or "auto", default="auto"
        "auto" reports progress once the work has lasted three seconds.
    random_state : int, NumPy generator or None, default=0
        Fills the seeds that the regressor leaves unset, and seeds the choice of subsets and of
        splits.
    short_cuts : bool, default=True
        With False, MAPIE itself fits every subset, which is slower and lets you check us. At INFO
        level, the logger "mapie_shapley" says which short cuts are on.
    max_memory : int, optional
        The bytes that fits and predictions may take; by default 768 MB. Further fits go to disk.

    See Also
    --------
    ConformalSetExplainer : The same for a classifier's prediction sets.

    Examples
    --------
    >>> from mapie.regression import SplitConformalRegressor
    >>> from sklearn.datasets import make_friedman1
    >>> from sklearn.linear_model import Ridge
    >>> X, y = make_friedman1(600, n_features=5, random_state=0)
    >>> regressor = SplitConformalRegressor(Ridge(), prefit=False)
    >>> explainer = ConformalExplainer(regressor, X[:300], y[:300], X[300:590], y[300:590])
    >>> width = explainer(X[590:])
    >>> width.shape, explainer.n_fits
    ((10, 5), 32)
    >>> width.feature_names[width.values[0].argmin()]  # it narrows the interval most
    'x3'
    """

    _UNCERTAINTY, _WITH_OUTCOMES = "width", ("coverage", "interval_score")

    def __init__(
        self,
        regressor: Any,
        X_train: Table,
        y_train: ArrayLike,
        X_conformalize: Table | None = None,
        y_conformalize: ArrayLike | None = None,
        *,
        feature_names: Sequence[str] | None = None,
        feature_groups: Mapping[str, Sequence[Hashable]] | None = None,
        fit_params: Mapping[str, Any] | None = None,
        predict_params: Mapping[str, Any] | None = None,
        interval_params: Mapping[str, Any] | None = None,
        groups: ArrayLike | None = None,
        online: Online | None = None,
        n_jobs: int | None = None,
        cache_dir: str | os.PathLike[str] | None = None,
        progress: bool | str = "auto",
        random_state: RandomState = 0,
        short_cuts: bool = True,
        max_memory: int | None = None,
    ) -> None:
        tables = (X_train, y_train, X_conformalize, y_conformalize)
        super().__init__(
            regressor,
            partial(
                prepare_data,
                *tables,
                feature_names,
                feature_groups,
                any_target=is_function(regressor),
                classes=False,
            ),
            Arguments(
                naming=INTERVALS,
                fit_params=fit_params,
                predict_params=predict_params,
                output_params=interval_params,
                groups=groups,
                family_arguments={"online": online},
                short_cuts=short_cuts,
                seed=as_seed(random_state),
            ),
            Resources(n_jobs=n_jobs, cache_dir=cache_dir, max_memory=max_memory, progress=progress),
        )

    def __call__(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        value: str | Callable[[Intervals], ArrayLike] = "width",
        allocation: str | WeightSystem = "shapley",
        method: str | Method = "auto",
        normalize: bool = False,
        confidence_level: float | None = None,
        splits: Splits = None,
        max_fits: int | None = None,
        max_seconds: float | None = None,
    ) -> "shap.Explanation":
        """Explain the intervals of the rows ``X``.

        Parameters
        ----------
        X : table of shape (rows, columns), or a single row
            The columns of a data frame may come in any order.
        y : array-like of shape (rows,), optional
            Their outcomes, for the values that use them and for ``online``.
        value : str or callable, default="width"
            "width", "lower", "upper", "midpoint", "prediction", "dispersion" (the scale model of
            a normalized score), or an elementwise function of an :class:`Intervals` object.
            With ``y`` also "coverage" (0 or 1) and "interval_score" (the width, plus
            ``2 / (1 - confidence_level)`` times the distance by which the interval misses).
        allocation : "shapley", "proportional" or WeightSystem, default="shapley"
            The rule that shares out what features achieve together.
        method : "auto", "exact", Exact, PermutationSampling or Surrogate, default="auto"
            "auto" is exact up to 12 features (16 for linear models), and estimates beyond. With
            ``splits`` it shares one budget between them; any other method applies to each.
        normalize : bool, default=False
            Give fractions of each row's total, so that the base is 0 and the sum is 1.
        confidence_level : float, optional
            Needed if the regressor has several levels, and for a time series.
        splits : "auto", int, scikit-learn splitter or iterable of pairs, optional
            Give the mean over several splits of the pooled rows (``X_train``, then
            ``X_conformalize``), with error bars that include the split. An integer means your
            own split and then random ones of the same sizes, or new folds. Pairs hold the
            positions of the training and of the conformalization rows. "auto" chooses the integer
            with the least error for the budget. By default, your own split is explained.
        max_fits : int, optional
            The most fits that the answer rests on, over all splits. It goes with
            ``method="auto"``, which is then exact if that fits.
        max_seconds : float, optional
            The time for the whole call, likewise. At INFO level, the logger "mapie_shapley" names
            the ``max_fits`` that gives the same result again.

        Returns
        -------
        shap.Explanation
            ``values`` of shape (rows, features) and ``base_values`` of shape (rows,) add up to
            each row's own value, or to its mean over the splits. ``error_std`` holds standard
            errors, and ``lower_bounds`` and ``upper_bounds`` their 95% limits, unless the result
            is exact for one split. ``output_names`` names the value.
        """
        return self._explain(
            X,
            y,
            value=value,
            allocation=allocation,
            method=method,
            normalize=normalize,
            confidence_level=confidence_level,
            splits=splits,
            max_fits=max_fits,
            max_seconds=max_seconds,
        )

    def game(
        self,
        X: Table,
        y: ArrayLike | None = None,
        *,
        value: str | Callable[[Intervals], ArrayLike] = "width",
        confidence_level: float | None = None,
        splits: Splits = None,
    ) -> Game:
        """The game behind an explanation, for :func:`allocate` and :func:`dividends`.

        Parameters
        ----------
        X, y, value, confidence_level, splits
            As in a call. With ``splits``, it is the mean of their games.

        Returns
        -------
        Game
            It fits a subset of features when it first needs it.
        """
        return self._game(self._question(X, y, value, None, confidence_level), splits)
