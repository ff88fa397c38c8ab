"""What has to be known about a library of models. Each library overrides what applies to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from ...._coalitions import Bools
from ...._types import Estimator, Params
from ...tables import Table, is_frame, select
from ._walking import is_estimator, map_tables


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_THREADS = ("n_jobs", "nthread", "nthreads", "num_thread", "num_threads", "thread_count")
_SEEDS = ("random_state", "random_seed", "seed")
_USUALLY_PER_COLUMN = words("""
    cat_column cat_feature cat_features categorical_column categorical_feature
    categorical_features categories cegb_penalty_feature_coupled cegb_penalty_feature_lazy cols
    columns drop embedding_features fc feature_contri feature_contrib feature_name feature_names
    feature_penalty feature_types feature_weights features forced_splits forcedbins_filename
    forcedsplits_filename fp ignored_features interaction_constraints interaction_cst knots
    length_scale max_bin_by_feature mc metric_params monotone_constraint monotone_constraints
    monotonic_cst n_bins text_features variables
""")
_FOR_ANY_COLUMNS = frozenset(
    {"", "all", "auto", "first", "from_dtype", "if_binary", "no_interactions", "pairwise"}
    | {"quantile", "uniform"}
)


class Reads(Enum):
    """How a transformer or a sampler treats its columns."""

    APART = auto()  # no output depends, in fit or after, on a column that it is not made from
    TOGETHER = (
        auto()
    )  # columns inform each other, but each output stands for one: Normalizer, SMOTE
    MIXED = auto()  # it mixes or chooses among whichever columns it is given: PCA, SelectKBest
    UNKNOWN = auto()  # found out by trying: a user's function or class


class CannotRewrite(Exception):
    """A setting that refers to columns cannot be put in terms of a coalition's."""

    def __init__(self, setting: str, cause: str) -> None:
        super().__init__(setting, cause)
        self.setting, self.cause = setting, cause


@dataclass(frozen=True)
class CoalitionColumns:
    """The columns that a step sees in the user's own model, and those that a coalition leaves.

    Behind a step that mixes or chooses columns, ``in_place`` is False: ``sample`` then has just
    the columns that arrive, a name that is not among them is absent, and no position is known.
    """

    sample: Table  # a few rows, for the names and types
    present: Bools
    in_place: bool = True

    @cached_property
    def names(self) -> list[Any] | None:
        """The labels of all columns of ``sample``; None unless it is a frame."""
        return list(self.sample.columns) if is_frame(self.sample) else None

    @cached_property
    def kept(self) -> list[int]:
        """The positions of the present columns in ``sample``."""
        return np.flatnonzero(self.present).tolist()

    @property
    def whole(self) -> bool:
        """Whether the step sees just what it sees in the user's own model."""
        return self.in_place and len(self.kept) == len(self.present)


class Library:
    """The defaults suit an estimator that follows scikit-learn's conventions."""

    packages: tuple[str, ...] = ()
    own = False  # whether the class is one of a known library's, and not just an heir
    warns_of_arrays = False  # it makes up names in `fit`, and warns of each array that lacks them
    ignores_names = False  # an array of the same numbers gives the same model as a frame

    def as_written(self, estimator: Estimator) -> Any:
        """What to clone in its place, if ``clone`` would fail or would keep what it has learnt."""
        return estimator

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        """Make our own copy clonable, seeded, quiet, single-threaded and harmless, in place.

        Nested estimators get a call of their own.
        """
        params = estimator.get_params(deep=False)
        changes: Params = {name: 1 for name in _THREADS if params.get(name, 1) != 1}
        seed = next((name for name in _SEEDS if name in params), None)
        if seed is not None and params[seed] is None:
            changes[seed] = next_seed()
        for name in ("verbose", "verbosity"):
            if isinstance(params.get(name), Integral) and params[name] > 0:
                changes[name] = type(params[name])(0)
        changes |= {
            name: True for name in ("copy", "copy_X", "copy_x") if params.get(name) is False
        }
        if changes:
            estimator.set_params(**changes)

    def quiet_fit_params(self, estimator: Estimator, params: Params) -> Params:
        """The arguments of ``fit``, changed so that it prints and writes nothing."""
        return params

    def suits_threads(self, estimator: Estimator) -> bool:
        """Whether it fits without the GIL, and leaves output, warning filters and draws alone."""
        return False

    def column_settings(self, estimator: Estimator, fit_params: Params) -> list[str]:
        """The names of its own settings, and of its ``fit_params``, that refer to columns."""
        return [*look_per_column(_params_of(estimator)), *look_per_column(fit_params)]

    def rewrite(self, estimator: Estimator, columns: CoalitionColumns) -> Any:
        """An unfitted copy for the present columns; None for a step left with nothing to do.

        It is called for every estimator, with at least one column present. Nested estimators
        are rewritten afterwards. Raises CannotRewrite.

        A predictor that may use none of the present columns has nothing to do either.
        """
        refuse_unknown(_params_of(estimator), columns)
        return estimator

    def rewrite_fit_params(
        self, estimator: Estimator, params: Params, columns: CoalitionColumns
    ) -> Params:
        """Likewise for the arguments of ``fit``, validation tables included."""
        if columns.whole:
            return params
        refuse_unknown(params, columns)

        def cut(name: str, table: Table) -> Table:
            if not columns.in_place:
                raise CannotRewrite(name, "an earlier step mixes or chooses the columns")
            return select(table, columns.kept) if table.shape[1] == len(columns.present) else table

        return {name: map_tables(value, partial(cut, name)) for name, value in params.items()}

    def reads(self, step: Estimator) -> Reads:
        return Reads.UNKNOWN

    def sources(self, fitted: Estimator) -> Bools | None:
        """Shape (outputs, inputs): what each output is made from. None: find out by trying."""
        return None

    def reads_target(self, step: Estimator) -> bool:
        return True

    def quantile_level(self, estimator: Estimator) -> float | None:
        """The quantile that it is set to predict, if any."""
        params = _params_of(estimator)
        names = ["quantile_alpha", "default_quantiles", "quantile", "q"]
        if "quantile" in (str(params.get("objective")), str(params.get("loss"))):
            names.append("alpha")
        levels = (one_level(params.get(name)) for name in names)
        return next((level for level in levels if level is not None), None)

    def takes_categories(self, estimator: Estimator) -> bool:
        """Whether it makes sense of a column of the type ``category`` without being told."""
        return False


def one_level(value: Any) -> float | None:
    """The number in ``value``, if it is one number or a list of one."""
    if isinstance(value, list | tuple | np.ndarray) and np.size(value) == 1:
        value = np.ravel(value)[0]
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def look_per_column(params: Params) -> list[str]:
    """The parameters that may refer to columns, by their name or by holding a list of names."""
    return [name for name, value in params.items() if _usual(name, value) or _texts(value)]


def refuse_unknown(params: Params, columns: CoalitionColumns) -> None:
    """Raise for a parameter of unknown meaning that seems to refer to these columns."""
    if columns.whole:
        return
    for name, value in params.items():
        texts = [value] if isinstance(value, str) else _texts(value)
        # Behind a selector, a name may be that of a column that has not arrived.
        unseen = not columns.in_place and columns.names is not None and bool(_texts(value))
        if _usual(name, value) or unseen or any(text in (columns.names or ()) for text in texts):
            raise CannotRewrite(name, "it seems to refer to columns, in a way that is not known")


def _usual(name: str, value: Any) -> bool:
    if name not in _USUALLY_PER_COLUMN or value is None or isinstance(value, Real):
        return False
    return not (isinstance(value, str) and value in _FOR_ANY_COLUMNS)


def _texts(value: Any) -> list[str]:
    flat = isinstance(value, np.ndarray | pd.Index) and value.ndim == 1
    if not (flat or isinstance(value, list | tuple | set | frozenset | Mapping)):
        return []
    return list(value) if all(isinstance(item, str) for item in value) else []


def _params_of(estimator: Estimator) -> Params:
    return estimator.get_params(deep=False) if is_estimator(estimator) else {}
