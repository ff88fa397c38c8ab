"""The explainer of prediction sets."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ._base_explainer import BaseExplainer, Label
from ._checks import as_seed
from ._types import RandomState
from .conformal.adapters import SETS, Arguments, Sets, is_function
from .conformal.fits import Resources
from .conformal.tables import Table, prepare_data
from .games import Game, Method, WeightSystem
from .questions import Splits

if TYPE_CHECKING:
    import shap


class ConformalSetExplainer(BaseExplainer):
    """Attribute a MAPIE classifier's prediction sets to features, by refitting it on subsets.

    It works as :class:`ConformalExplainer` does. Without features, the model predicts the
    training shares of the classes.

    Parameters
    ----------
    classifier : MAPIE classifier or callable
        A split, cross-conformal or conditional classifier, in any state. It is never changed.
        Or a function ``(X_train, y_train, X_conformalize, y_conformalize)`` that returns an
        object with ``predict_set``.
    X_train : data frame, array, list or sparse matrix of shape (rows, columns)
        The rows that the classifier is trained on.
    y_train : array-like of shape (rows,)
        Their labels: text, integers, booleans or categories.
    X_conformalize : table of shape (other rows, columns), optional
        The rows that it is conformalized on. Leave them out for a cross-conformal classifier.
    y_conformalize : array-like of shape (other rows,), optional
        Their labels.
    feature_names, feature_groups, fit_params, predict_params
        As for :class:`ConformalExplainer`.
    predict_set_params : dict, optional
        For ``predict_set``, such as ``{"conformity_score_params": {"include_last_label": False}}``.
    groups, n_jobs, cache_dir, progress, random_state, short_cuts, max_memory
        As for :class:`ConformalExplainer`.
    ties : {"share", "keep"}, default="share"
        Where scores tie at the threshold, as they do without features, MAPIE's set covers more
        than was asked, and any column that breaks the ties would get credit. "share" gives each
        subset of features the mean over the ways to break its ties, and "keep" takes MAPIE's sets
        as they are. Either way, rows add up to MAPIE's own set.

    Examples
    --------
    >>> from mapie.classification import SplitConformalClassifier
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> classifier = SplitConformalClassifier(GaussianNB(), 0.95, "aps", prefit=False)
    >>> explainer = ConformalSetExplainer(classifier, X[::2], y[::2], X[1::2], y[1::2])
    >>> size = explainer(X[:3])
    >>> size.shape, size.base_values  # without features, a set holds all three species
    ((3, 4), array([3., 3., 3.]))
    >>> explainer(X[:3], value="membership", label=2).output_names
    'membership of 2'
    """

    _UNCERTAINTY, _WITH_OUTCOMES = "size", ("coverage",)

    def __init__(
        self,
        classifier: Any,
        X_train: Table,
        y_train: ArrayLike,
        X_conformalize: Table | None = None,
        y_conformalize: ArrayLike | None = None,
        *,
        feature_names: Sequence[str] | None = None,
        feature_groups: Mapping[str, Sequence[Hashable]] | None = None,
        fit_params: Mapping[str, Any] | None = None,
        predict_params: Mapping[str, Any] | None = None,
        predict_set_params: Mapping[str, Any] | None = None,
        groups: ArrayLike | None = None,
        n_jobs: int | None = None,
        cache_dir: str | os.PathLike[str] | None = None,
        progress: bool | str = "auto",
        random_state: RandomState = 0,
        short_cuts: bool = True,
        max_memory: int | None = None,
        ties: str = "share",
    ) -> None:
        tables = (X_train, y_train, X_conformalize, y_conformalize)
        super().__init__(
            classifier,
            partial(
                prepare_data,
                *tables,
                feature_names,
                feature_groups,
                any_target=is_function(classifier),
                classes=True,
            ),
            Arguments(
                naming=SETS,
                fit_params=fit_params,
                predict_params=predict_params,
                output_params=predict_set_params,
                groups=groups,
                family_arguments={"ties": ties},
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
        value: str | Callable[[Sets], ArrayLike] = "size",
        label: Label | None = None,
        allocation: str | WeightSystem = "shapley",
        method: str | Method = "auto",
        normalize: bool = False,
        confidence_level: float | None = None,
        splits: Splits = None,
        max_fits: int | None = None,
        max_seconds: float | None = None,
    ) -> "shap.Explanation":
        """Explain the prediction sets of the rows ``X``.

        Parameters
        ----------
        X : table of shape (rows, columns), or a single row
            The columns of a data frame may come in any order.
        y : array-like of shape (rows,), optional
            Their true labels, for the values that use them.
        value : str or callable, default="size"
            "size"; "undecided" (1 for a set of no class or several); "membership" (0 or 1) or
            "probability" of the class ``label``; "coverage" (0 or 1), which needs ``y``; or a
            function of a :class:`Sets` object.
        label : optional
            One class, for "membership" and "probability".
        allocation, method, normalize, confidence_level, splits, max_fits, max_seconds
            As for :class:`ConformalExplainer`. Random splits are stratified by class.

        Returns
        -------
        shap.Explanation
            ``values`` of shape (rows, features) and ``base_values`` of shape (rows,) add up to
            each row's own value, or to its mean over the splits.
        """
        return self._explain(
            X,
            y,
            value=value,
            label=label,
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
        value: str | Callable[[Sets], ArrayLike] = "size",
        label: Label | None = None,
        confidence_level: float | None = None,
        splits: Splits = None,
    ) -> Game:
        """The game behind an explanation, for :func:`allocate` and :func:`dividends`.

        Parameters
        ----------
        X, y, value, label, confidence_level, splits
            As in a call. With ``splits``, it is the mean of their games.

        Returns
        -------
        Game
            It fits a subset of features when it first needs it.
        """
        return self._game(self._question(X, y, value, label, confidence_level), splits)
