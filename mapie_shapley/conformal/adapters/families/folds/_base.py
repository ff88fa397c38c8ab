"""Predictors that conformalize on folds or resamples, which all coalitions have to share."""

import copy
from dataclasses import replace
from numbers import Integral

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from ....._coalitions import Bools, Ints
from ....._logging import Attempt
from ....._types import Estimator, Params, Predictor
from ....tables import Data, Table, take
from ..._adapter import Adapter, Settings, Setup, view
from ..._mapie import integer_seed, is_mapies
from .._regression_scores import ScoredRegression
from .._sample_weights import as_mapie_weighs
from ._unscored_rows import never_held_out, strike_off_unscored

_SPLITTERS = ("cv", "resampling")


class FoldAdapter(Adapter):
    """MAPIE is given the coalition's columns and model, and fits every fold itself."""

    def __init__(self, setup: Setup, constant: Estimator) -> None:
        super().__init__(setup)
        model, params = setup.settings.models[0], setup.fit_params
        self.fit_params = params if self.settings.held_out else as_mapie_weighs(params, model)
        self.model = replace(setup, fit_params=self.fit_params).read_model(model, constant)
        self.options = _with_fixed_folds(setup)
        self.splitter = _splitter_in(self.options)
        self.groups = setup.groups if _reads_groups(self.splitter) else None
        if self.groups is None and setup.groups is not None:
            self.notices.append(
                "The predictor's folds ignore `groups`, so they do not keep a group whole. If "
                "they should, give it a `cv` such as GroupKFold."
            )

    @staticmethod
    def coverage_warning(settings: Settings) -> str | None:
        return _unseeded_folds_warning(settings)

    @classmethod
    def why_no_integer_splits(cls, settings: Settings) -> str | None:
        splitter = _splitter_in(settings.options)
        if _is_drawn_by_mapie(splitter) or hasattr(splitter, "random_state"):
            return None
        return (
            f"`splits` draws new folds, but those of {splitter!r} are not random. Use a "
            "splitter that has a `random_state`, or leave `splits` out."
        )

    def why_no_other_rows(self) -> str | None:
        """Folds that are written out, as a PredefinedSplit's are, ignore the rows that they get."""
        if isinstance(self.splitter, str) or not hasattr(self.splitter, "split"):
            return None
        X, y = self.weighted_rows()
        half = slice(len(y) // 2)
        groups = None if self.groups is None else self.groups[half]
        with Attempt("making folds of fewer rows") as attempt:
            folds = copy.deepcopy(self.splitter).split(take(X, half), y[half], groups)
            last_row = np.concatenate(next(folds)).max()
        if attempt.error or last_row < half.stop:  # if it refuses the rows, it does look at them
            return None
        return (
            "`splits` trains on other rows, but the folds of the predictor's "
            f"{type(self.splitter).__name__} are tied to the rows of `X_train`. Give it a "
            "`cv` that splits any rows, or leave `splits` out."
        )

    def arguments(self) -> Params:
        """For the predictor's constructor."""
        options = copy.deepcopy(self.options | {"conformity_score": self.settings.score})
        levels = {} if self.settings.levels is None else {"confidence_level": self.settings.levels}
        return options | levels | {"n_jobs": 1}

    def fit_conformalize(
        self, predictor: Predictor, columns: Bools, fit_params: Params
    ) -> Predictor:
        return predictor.fit_conformalize(
            view(self.data.X_train, columns),
            self.data.y_train,
            fit_params=fit_params,
            predict_params=self.settings.predict_params,
            **({} if self.groups is None else {"groups": self.groups}),
        )

    def weighted_rows(self) -> tuple[Table, np.ndarray]:
        """The training rows that MAPIE splits: it drops those of weight zero."""
        X, y = self.data.X_train, self.data.y_train
        kept = self.fit_params.get("sample_weight", 1) != 0
        return (X, y) if np.all(kept) else (take(X, kept), y[kept])

    def rows_never_held_out(self) -> Ints:
        """Positions in ``weighted_rows``."""
        if isinstance(self.splitter, str) or not hasattr(self.splitter, "split"):
            return np.arange(0)
        try:
            return never_held_out(self.splitter, *self.weighted_rows(), self.groups)
        except (TypeError, ValueError):  # MAPIE will say what is wrong
            return np.arange(0)


class FoldRegression(ScoredRegression, FoldAdapter):
    """A regressor with folds.

    ``unscored`` are the rows that no fold holds out, if striking them off changes no interval.
    """

    def __init__(self, setup: Setup, constant: Estimator) -> None:
        FoldAdapter.__init__(self, setup, constant)
        method, self.unscored = self.options["method"], np.arange(0)
        # In these cases the NaN of such a row may reach the bounds, so it has to stay.
        counts_them = method == "plus" and setup.output_params.get("minimize_interval_width")
        if method == "minmax" or counts_them or not is_mapies(self.settings.score):
            return
        rows = self.rows_never_held_out()
        if len(rows) and self.splitter.get_n_splits(self.data.X_train, None, self.groups) > 1:
            self.unscored = rows
        # Of unseeded resamples, the count would hold for ours and not for the user's.
        if len(self.unscored) and _unseeded_folds_warning(self.settings) is None:
            self.notices.append(
                f"The predictor's {type(self.splitter).__name__} never holds out {len(rows):,} of "
                "the training rows, so MAPIE gives them no conformity score. More folds or "
                "resamplings may let it use them."
            )

    def finish_own(self, predictor: Predictor, settings: Settings, data: Data) -> Predictor | None:
        if settings.conformalized and len(self.unscored):
            strike_off_unscored(predictor)
        return super().finish_own(predictor, settings, data)


def _unseeded_folds_warning(settings: Settings) -> str | None:
    """Why the user's own set-up gives intervals that are too narrow, if it does."""
    if settings.held_out is not False:
        return None
    splitter = _splitter_in(settings.options)
    if _is_drawn_by_mapie(splitter):
        if not isinstance(settings.options.get("random_state"), np.random.RandomState):
            return None
        culprit = "predictor"
    elif _is_random(splitter) and not isinstance(splitter.random_state, Integral):
        culprit = f"predictor's {type(splitter).__name__}"
    else:
        return None
    return (
        f"The {culprit} has no integer seed, so MAPIE draws one set of resamples or folds to fit "
        "and another to score. It then scores rows that its models were trained on, and your own "
        "intervals or sets are too narrow. The refits here use one set for both, so they come out "
        "wider. Give it an integer `random_state`."
    )


def _splitter_in(options: Params) -> BaseCrossValidator:
    """The ``cv`` or ``resampling``, which may also be a number of folds, a word or None."""
    return next(options[name] for name in _SPLITTERS if name in options)


def _is_drawn_by_mapie(splitter: BaseCrossValidator) -> bool:
    """Whether MAPIE shuffles the rows itself, with the predictor's ``random_state``."""
    return splitter in (None, "split") or (isinstance(splitter, Integral) and int(splitter) > 1)


def _is_random(splitter: BaseCrossValidator) -> bool:
    return hasattr(splitter, "random_state") and getattr(splitter, "shuffle", True)


def _reads_groups(splitter: BaseCrossValidator) -> bool:
    """Whether to pass it ``groups``. scikit-learn's other splitters would warn in every fit."""
    kind = type(splitter)
    ignores = kind.__module__.startswith("sklearn.") and "Group" not in kind.__name__
    return not (ignores or splitter is None or isinstance(splitter, Integral | str))


def _with_fixed_folds(setup: Setup) -> Params:
    """The predictor's options with integer seeds, so that every coalition draws the same folds."""
    options = copy.deepcopy(setup.settings.options)
    given = None if setup.new_folds else options.get("random_state")
    options["random_state"] = integer_seed(given, setup.seed)
    splitter = _splitter_in(options)
    if setup.new_folds and hasattr(splitter, "random_state"):
        splitter.random_state = setup.seed
        if hasattr(splitter, "shuffle"):
            splitter.shuffle = True
    elif _is_random(splitter):
        splitter.random_state = integer_seed(splitter.random_state, options["random_state"])
    return options
