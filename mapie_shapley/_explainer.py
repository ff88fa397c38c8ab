"""The explainer, which joins intervals, games and results."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ._checks import as_seed
from ._coalitions import Bools, Floats, batches
from .conformal import (
    Engine,
    Intervals,
    Query,
    Session,
    Table,
    prepare_data,
    take,
)
from .games import Game, Method, WeightSystem, allocate_in_parts, as_weight_system, choose_method
from .results import build_explanation

if TYPE_CHECKING:
    import shap

# Where rows are independent, they are taken in parts of this many values (coalitions x rows).
_PART_CELLS = 2**24


class ConformalExplainer:
    """Attribute a MAPIE regressor's intervals to features, by refitting it on coalitions.

    A coalition is fitted once, when it is first needed. Other rows, values, allocations and
    confidence levels reuse it.

    Parameters
    ----------
    regressor : MAPIE regressor or callable
        A split, quantile, cross-conformal or jackknife regressor, in any state. It is never
        changed. Or a function ``(X_train, y_train, X_conformalize, y_conformalize)`` that
        returns an object with ``predict_interval``; it is called with each coalition's
        columns, and with one constant column for the empty coalition.
    X_train : data frame, array, list or sparse matrix of shape (rows, columns)
        The rows that the regressor is trained on.
    y_train : array-like of shape (rows,)
        Their target.
    X_conformalize, y_conformalize : as above, optional
        The rows that it is conformalized on. Left out for cross-conformal and jackknife
        regressors.
    feature_names : sequence of str, optional
        Names for the columns of an array. A data frame brings its own.
    feature_groups : mapping from name to columns, optional
        Each group is one player. Groups come first, then every other column as its own player.
    fit_params : dict, optional
        As MAPIE's ``fit`` takes them, such as ``sample_weight`` or ``eval_set``.
    predict_params : dict, optional
        As MAPIE's ``conformalize`` takes them. By default, those that a conformalized
        regressor holds.
    interval_params : dict, optional
        For ``predict_interval``, such as ``{"symmetric_correction": True}``.
    groups : array-like of shape (rows,), optional
        The groups of the training rows, for cross-conformal folds such as ``GroupKFold``.
    n_jobs : int, optional
        The number of workers, as in joblib; ``joblib.parallel_config`` is honoured. Each fit
        runs on one thread, so that the result does not depend on this.
    cache_dir : path, optional
        Keeps finished fits on disk, so that a run resumes. It holds pickles: use only a folder
        that you trust.
    progress : bool or "auto", default="auto"
        "auto" shows a bar once the work has lasted three seconds.
    random_state : int, NumPy generator or None, default=0
        Fills the seeds that the regressor leaves unset, and seeds the choice of coalitions.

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

    def __init__(
        self,
        regressor: Any,
        X_train: Table,
        y_train: ArrayLike,
        X_conformalize: Table | None = None,
        y_conformalize: ArrayLike | None = None,
        *,
        feature_names: Sequence[str] | None = None,
        feature_groups: Mapping[str, Sequence[Any]] | None = None,
        fit_params: Mapping[str, Any] | None = None,
        predict_params: Mapping[str, Any] | None = None,
        interval_params: Mapping[str, Any] | None = None,
        groups: ArrayLike | None = None,
        n_jobs: int | None = None,
        cache_dir: str | os.PathLike[str] | None = None,
        progress: bool | str = "auto",
        random_state: int | np.random.Generator | np.random.RandomState | None = 0,
    ) -> None:
        self._data = prepare_data(
            X_train, y_train, X_conformalize, y_conformalize, feature_names, feature_groups
        )
        self._engine = Engine(
            regressor,
            self._data,
            fit_params=fit_params,
            predict_params=predict_params,
            interval_params=interval_params,
            groups=groups,
            n_jobs=n_jobs,
            cache_dir=cache_dir,
            progress=progress,
            seed=as_seed(random_state),
        )

    @property
    def n_fits(self) -> int:
        """The coalitions fitted so far, by a short cut or not; none of those in ``cache_dir``."""
        return self._engine.n_fits

    def __call__(
        self,
        X: Table,
        *,
        value: str | Callable[[Intervals], ArrayLike] = "width",
        allocation: str | WeightSystem = "shapley",
        method: str | Method = "auto",
        normalize: bool = False,
        confidence_level: float | None = None,
    ) -> "shap.Explanation":
        """Explain the intervals of the rows ``X``.

        Parameters
        ----------
        X : table of shape (rows, columns), or a single row
            The columns of a data frame may come in any order.
        value : str or callable, default="width"
            "width", "lower", "upper", "midpoint", "prediction", "dispersion" (the scale model
            of LACP), or an elementwise function of an :class:`Intervals` object.
        allocation : "shapley", "proportional" or WeightSystem, default="shapley"
            The rule that shares out what features achieve together.
        method : "auto", "exact", Exact, PermutationSampling or Surrogate, default="auto"
            "auto" is exact up to 12 players (16 for linear models), and estimates beyond.
        normalize : bool, default=False
            Give fractions of each row's total, so that the base is 0 and the sum is 1.
        confidence_level : float, optional
            Needed if the regressor has several levels.

        Returns
        -------
        shap.Explanation
            ``values`` of shape (rows, players) and ``base_values`` of shape (rows,) add up to
            each row's own value. ``error_std`` holds standard errors, and estimates have 95%
            limits in ``lower_bounds`` and ``upper_bounds``.
        """
        data, engine = self._data, self._engine
        n_players = len(data.player_names)
        system = as_weight_system(allocation)
        chosen = choose_method(method, n_players, system, cheap=engine.fits_are_cheap)
        per_row = chosen._coalitions_per_row(n_players, system)
        rows = data.align(X)
        n_rows = rows.shape[0]
        with Session() as session:
            parts = (
                self._game(Query(engine, take(rows, part), value, confidence_level, session))
                for part in batches(n_rows, _PART_CELLS // per_row if per_row else n_rows)
            )
            result = allocate_in_parts(parts, system, chosen, normalize, engine.seed)
        numbers, labels = data.display(rows)
        errors = result.standard_errors
        return build_explanation(
            result.values,
            result.base_values,
            errors,
            None if chosen._is_exact(n_players) else ndtri(0.975) * errors,
            data=numbers,
            display_data=labels,
            feature_names=data.player_names,
            output_name=value if isinstance(value, str) else "value",
        )

    def game(
        self,
        X: Table,
        *,
        value: str | Callable[[Intervals], ArrayLike] = "width",
        confidence_level: float | None = None,
    ) -> Game:
        """The game behind an explanation, for :func:`allocate` and :func:`dividends`.

        The arguments are those of a call. Coalitions are fitted when the game first needs them.
        """
        with Session() as session:
            query = Query(self._engine, self._data.align(X), value, confidence_level, session)

        def evaluate(coalitions: Bools) -> Floats:
            with session:
                return query(coalitions)

        return self._game(evaluate)

    def _game(self, value_function: Callable[[Bools], Floats]) -> Game:
        names = self._data.player_names
        return Game(value_function, len(names), player_names=names)
