"""scikit-learn's single estimators."""

import copy
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.utils.multiclass import type_of_target

from ...._coalitions import Bools
from ...._types import Estimator
from ...tables import Table, Target
from ._library import Library, Reads, library_of, one_level, words
from ._sklearn_settings import FIT_SETTINGS, settings_of
from ._stand_ins import StandIn
from ._walking import is_kernel, package_of, walk

# The transformers, by how their outputs are traced to their inputs, and by their `Reads`.
_ONE_TO_ONE = words("""
    Binarizer MaxAbsScaler MinMaxScaler OrdinalEncoder PowerTransformer QuantileTransformer
    RobustScaler StandardScaler
""")
_VECTORIZERS = {"CountVectorizer", "DictVectorizer", "HashingVectorizer", "TfidfVectorizer"}
_NAME_THEIR_SOURCE = words("""
    AdditiveChi2Sampler KBinsDiscretizer MissingIndicator OneHotEncoder SimpleImputer
    SplineTransformer TargetEncoder VarianceThreshold
""")
_APART = _ONE_TO_ONE | _VECTORIZERS | _NAME_THEIR_SOURCE | {"PolynomialFeatures"}
_TOGETHER = {"IterativeImputer", "KNNImputer", "Normalizer", "TfidfTransformer"}
_UNSUPERVISED_MIXERS = {"cluster", "decomposition", "kernel_approximation", "random_projection"}
_MIXERS = _UNSUPERVISED_MIXERS | words("""
    cross_decomposition discriminant_analysis feature_extraction feature_selection manifold
    neighbors neural_network
""")
_MARKER = re.compile("\ue000([0-9]+)\ue001")  # characters for private use, unlike any category's


class ScikitLearn(Library):
    packages: tuple[str, ...] = ("sklearn",)
    ignores_names = True
    fit_settings = FIT_SETTINGS

    def __init__(self, parent: type, own: bool) -> None:
        super().__init__(parent, own)
        self.settings = settings_of(self.kind)

    def knows(self, estimator: Estimator) -> bool:
        """A distance or a kernel of the user's may pick columns by position."""
        functions = (getattr(estimator, name, None) for name in ("metric", "kernel"))
        return self.own and not any(callable(one) and not is_kernel(one) for one in functions)

    def prepare(self, estimator: Estimator, next_seed: Callable[[], int]) -> None:
        super().prepare(estimator, next_seed)
        params = self.params(estimator)
        if self.kind == "LogisticRegression" and "n_jobs" in params:  # it warns of any other value
            estimator.n_jobs = None
        if params.get("memory") is not None:  # a pipeline would cache every coalition on disk
            estimator.memory = None
        if callbacks := params.get("_skl_callbacks"):  # progress bars and logs
            estimator._skl_callbacks = [one for one in callbacks if package_of(one) != "sklearn"]
        if _draws_unseeded(params.get("score_func")):
            estimator.score_func = partial(estimator.score_func, random_state=next_seed())
        if self.kind == "TargetEncoder" and _shuffles_unseeded(params):
            estimator.cv = _ShuffledFolds(estimator.cv, estimator.target_type, next_seed())

    def own_reads(self, step: Estimator) -> Reads:
        if self.kind in _APART or (self.kind == "TfidfTransformer" and step.norm is None):
            return Reads.APART
        if self.kind in _TOGETHER:
            return Reads.TOGETHER
        if self.module in _MIXERS or self.kind == "RandomTreesEmbedding":
            return Reads.MIXED
        return Reads.UNKNOWN

    def own_sources(self, fitted: Estimator) -> Bools | None:
        if self.kind in _VECTORIZERS:
            width = getattr(fitted, "n_features", None) or len(fitted.vocabulary_)
            return np.ones((width, 1), dtype=bool)
        if self.kind == "PolynomialFeatures":
            return fitted.powers_ > 0
        if self.kind in _NAME_THEIR_SOURCE or self.kind.endswith("Imputer"):
            return _sources_from_names(fitted)
        return np.eye(fitted.n_features_in_, dtype=bool)

    def reads_target(self, step: Estimator) -> bool:
        unsupervised = self.kind in _APART | _TOGETHER or self.module in _UNSUPERVISED_MIXERS
        return not (self.own and unsupervised) or self.kind == "TargetEncoder"

    def quantile_level(self, estimator: Estimator) -> float | None:
        if not self.own and (level := super().quantile_level(estimator)) is not None:
            return level
        params = self.params(estimator)
        # Boosting has a `loss`, DummyRegressor a `strategy`, and QuantileRegressor neither.
        if params.get("loss", params.get("strategy", "quantile")) != "quantile":
            return None
        return one_level(params.get("alpha" if self.kind.startswith("Gradient") else "quantile"))

    def misreads_labels(self, model: Estimator, X: Table) -> bool:
        """It refuses a mix of text and other labels. Other code within it may need them so."""
        is_mixed = len({isinstance(label, str) for label in X.columns}) > 1
        return is_mixed and all(library_of(part).ignores_names for part in walk(model))

    def takes_categories(self, estimator: Estimator) -> bool:
        setting = getattr(estimator, "categorical_features", None)
        return isinstance(setting, str) and setting == "from_dtype"


def _sources_from_names(fitted: Estimator) -> Bools:
    """Gives each input a name that holds its position, and finds that in the outputs' names."""
    step = copy.copy(fitted)
    vars(step).pop("feature_names_in_", None)  # or it would refuse other names
    if hasattr(step, "feature_name_combiner"):  # the user's own may leave out the input's name
        step.feature_name_combiner = "concat"
    markers = [f"\ue000{position}\ue001" for position in range(fitted.n_features_in_)]
    positions = [int(_MARKER.findall(name)[0]) for name in step.get_feature_names_out(markers)]
    return np.array(positions, dtype=int)[:, None] == np.arange(len(markers))


def _draws_unseeded(score: object) -> bool:
    """Whether it is an unseeded mutual information, which adds noise to the columns."""
    name = getattr(getattr(score, "func", score), "__name__", "")
    seed = getattr(score, "keywords", {}).get("random_state")
    return name in ("mutual_info_classif", "mutual_info_regression") and seed is None


def _shuffles_unseeded(params: Any) -> bool:
    """From scikit-learn 1.9 on, a TargetEncoder takes its seed from its splitter."""
    return (
        isinstance(params["cv"], Integral)
        and params.get("shuffle", True) is not False
        and isinstance(params.get("random_state", "deprecated"), str)
    )


@dataclass
class _ShuffledFolds(StandIn):
    """The folds that a TargetEncoder draws, which depend on the kind of its target."""

    n_splits: int
    target_type: str
    random_state: int

    @property
    def stands_for(self) -> int:
        return self.n_splits  # only a fit draws folds

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        return self.n_splits

    def split(self, X: object, y: Target, groups: object = None) -> Iterator[Any]:
        kind = type_of_target(y) if self.target_type == "auto" else self.target_type
        stratify = kind != "continuous" and type_of_target(y) in ("binary", "multiclass")
        folds = StratifiedKFold if stratify else KFold
        return folds(self.n_splits, shuffle=True, random_state=self.random_state).split(X, y)
