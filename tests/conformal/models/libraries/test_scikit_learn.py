"""scikit-learn's single estimators, and the defaults for estimators that are not known."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn import preprocessing as pre
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
)
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer, TfidfVectorizer
from sklearn.feature_selection import SelectKBest, VarianceThreshold, mutual_info_regression
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel
from sklearn.impute import IterativeImputer, KNNImputer, MissingIndicator, SimpleImputer
from sklearn.kernel_approximation import AdditiveChi2Sampler
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge, SGDRegressor
from sklearn.naive_bayes import CategoricalNB, MultinomialNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR

from mapie_shapley.conformal.models.libraries import (
    CannotRewrite,
    CoalitionColumns,
    Library,
    Reads,
    library_of,
    walk,
)

SIGNS = {"a": -1, "b": 1, "c": 0}
SIZES = {"a": 2, "b": 5, "c": 3}
COVARIANCE = pd.DataFrame([[2, 1, 0.5], [1, 3, -1], [0.5, -1, 4]], list("abc"), list("abc"))


def each(values, names):
    return [values[name] for name in names]


def at(wanted, names):
    return [names.index(name) for name in wanted if name in names]


def boosted(**params):
    return HistGradientBoostingRegressor(max_iter=3, max_features=0.7, random_state=0, **params)


def neighbours(metric, **params):
    return KNeighborsRegressor(metric=metric, metric_params=params, algorithm="brute")


def kernel(names):
    bounds = [(size / 2, size * 2) for size in each(SIZES, names)]
    return 2 * RBF(each(SIZES, names), bounds) + Matern(np.array(each(SIZES, names))) ** 2


WRITTEN = {
    "forest": lambda n: RandomForestRegressor(
        3, max_features=0.7, monotonic_cst=each(SIGNS, n), random_state=0
    ),
    "monotonic by name": lambda n: boosted(monotonic_cst={k: 1 for k in "ac" if k in n}),
    "interactions": lambda n: boosted(interaction_cst=[{*at("ac", n)}] if at("ac", n) else None),
    "categories by position": lambda n: boosted(categorical_features=at("c", n) or None),
    "categories by name": lambda n: boosted(categorical_features=["a"] if "a" in n else None),
    "categories by mask": lambda n: boosted(categorical_features=np.array(n) != "b"),
    "length scales": lambda n: GaussianProcessRegressor(kernel(n) + WhiteKernel(), optimizer=None),
    "kernel ridge": lambda n: KernelRidge(kernel=RBF(each(SIZES, n))),
    "weighted distance": lambda n: neighbours("minkowski", w=np.array(each(SIZES, n))),
    "variances": lambda n: neighbours("seuclidean", V=np.array(each(SIZES, n), dtype=float)),
    "first coefficients": lambda n: (
        SGDRegressor(max_iter=1, tol=None, random_state=0),
        {"coef_init": np.array(each(SIZES, n), dtype=float)},
    ),
    "bins": lambda n: pre.KBinsDiscretizer(each(SIZES, n), strategy="uniform"),
    "knots": lambda n: pre.SplineTransformer(knots=np.outer([0, 1, 2], each(SIZES, n))),
    "noise": lambda n: FactorAnalysis(1, noise_variance_init=each(SIZES, n)),
    "discrete": lambda n: SelectKBest(
        partial(mutual_info_regression, discrete_features=at("c", n) or False, random_state=0), k=1
    ),
}


@pytest.mark.parametrize("write", WRITTEN.values(), ids=WRITTEN)
def test_settings(compare, numbers, write):
    compare.every_coalition(write, numbers[0][:80], numbers[1][:80])


@pytest.mark.parametrize(
    "write",
    [
        lambda n: CategoricalNB(min_categories=each({"a": 6, "b": 30, "c": 9}, n)),
        lambda n: MultinomialNB(alpha=each(SIZES, n), class_prior=[0.2, 0.3, 0.5]),
        lambda n: HistGradientBoostingClassifier(
            max_iter=2, categorical_features=at("c", n) or None
        ),
    ],
)
def test_classifiers_keep_their_settings_for_each_class(compare, numbers, write):
    compare.every_coalition(write, numbers[0].astype(int), np.digitize(numbers[1], [0, 2]))


def test_encoders_and_imputers(compare, numbers):
    X, y = numbers[0].round(), numbers[1]
    levels, dropped = {"a": range(6), "b": range(7), "c": range(8)}, {"a": 0, "b": 3, "c": 1}

    def one_hot(names):
        categories = [list(one) for one in each(levels, names)]
        return pre.OneHotEncoder(categories=categories, drop=each(dropped, names))

    compare.every_coalition(one_hot, X, y)
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.1)
    compare.every_coalition(lambda n: IterativeImputer(min_value=each(SIZES, n)), X, y)


def test_matrices_and_bounds(compare, numbers):
    X = numbers[0]
    model = compare.rewritten(neighbours("mahalanobis", VI=np.linalg.inv(COVARIANCE)), X, "ac")[0]
    np.testing.assert_allclose(model.metric_params["VI"], np.linalg.inv([[2, 0.5], [0.5, 4]]))
    model = compare.rewritten(KMeans(2, init=np.array([[1, 2, 3], [4, 5, 6]])), X, "ac")[0]
    assert model.init.tolist() == [[1, 3], [4, 6]]
    for names in ("b", "ac"):
        model = compare.rewritten(GaussianProcessRegressor(kernel("abc")), X, names)[0]
        np.testing.assert_array_equal(model.kernel.bounds, kernel(names).bounds)
        assert list(walk(model)) == [model]  # so that the kernel is not rewritten a second time


@pytest.mark.parametrize(
    ("model", "setting"),
    [
        (SVR(kernel="precomputed"), "kernel"),
        (neighbours(max, scales=[1, 2, 3]), "metric_params"),
        (RandomForestRegressor(monotonic_cst=[1, 0]), "monotonic_cst"),
    ],
)
def test_what_cannot_be_rewritten_is_named(compare, numbers, model, setting):
    with pytest.raises(CannotRewrite) as caught:
        compare.rewritten(model, numbers[0], "bc")
    assert caught.value.setting == setting


def test_a_precomputed_matrix_may_come_from_an_earlier_step(compare, numbers):
    model = KNeighborsRegressor(metric="precomputed")
    assert compare.rewritten(model, numbers[0], "abc", in_place=False)[0].metric == "precomputed"


@pytest.mark.parametrize(
    "model",
    [
        Ridge(alpha=np.array([1.0])),
        boosted(interaction_cst="pairwise"),
        GaussianProcessRegressor(RBF(2.0, (1, 3)) + WhiteKernel()),
        pre.OneHotEncoder(drop="first"),
        pre.MinMaxScaler((1, 2)),
    ],
)
def test_settings_for_any_columns_are_left(compare, numbers, model):
    assert library_of(model).column_settings(model, {"sample_weight": np.ones(3)}) == []
    assert compare.rewritten(model, numbers[0], "b")[0] is model


@pytest.mark.parametrize(
    "step",
    [
        pre.Binarizer(threshold=2),
        pre.KBinsDiscretizer([2, 3, 4, 2], strategy="kmeans", subsample=50),
        pre.MaxAbsScaler(),
        pre.MinMaxScaler(),
        pre.PolynomialFeatures(3),
        pre.PolynomialFeatures(interaction_only=True, include_bias=False),
        pre.PowerTransformer(),
        pre.QuantileTransformer(n_quantiles=10, subsample=40),
        pre.RobustScaler(),
        pre.SplineTransformer(include_bias=False),
        pre.StandardScaler(),
        AdditiveChi2Sampler(),
        VarianceThreshold(),
    ],
    ids=repr,
)
def test_steps_that_treat_numbers_apart(compare, step):
    rng = np.random.default_rng(0)
    compare.apart(
        step, pd.DataFrame(rng.uniform(1, 5, (60, 4)), columns=list("abcd")), rng.random(60)
    )


@pytest.mark.parametrize(
    "step",
    [
        pre.OneHotEncoder(drop="if_binary", min_frequency=22),
        pre.OneHotEncoder(feature_name_combiner=lambda name, label: str(label)),
        pre.OrdinalEncoder(),
        pre.TargetEncoder(),
        SimpleImputer(strategy="most_frequent", add_indicator=True),
    ],
    ids=lambda step: type(step).__name__,
)
def test_steps_that_treat_labels_apart(compare, mixed, step):
    X = mixed[0].assign(b="always", d=lambda X: np.where(X.d > 3, "x1_a", "x0")).astype(object)
    X.loc[:5, "c"] = np.nan
    compare.apart(step, X, np.digitize(mixed[1], [3, 4]))


def test_sources_of_dropped_and_added_columns():
    X = np.array([[np.nan, 1, 2], [np.nan, np.nan, 3], [np.nan, 4, 5]])
    for step, origins in [
        (SimpleImputer(add_indicator=True), [1, 2, 0, 1]),
        (MissingIndicator(), [0, 1]),
    ]:
        sources = library_of(step).sources(step.fit(X))
        np.testing.assert_array_equal(sources, np.eye(3, dtype=bool)[origins])
    for step, width in [(TfidfVectorizer(), 3), (HashingVectorizer(n_features=8), 8)]:
        assert library_of(step).sources(step.fit(["aa bb", "cc"])).tolist() == [[True]] * width


class Scaler(pre.StandardScaler):
    pass


class Mine(OneToOneFeatureMixin, TransformerMixin, RegressorMixin, BaseEstimator):
    def __init__(self, setting=None, monotone_constraints=None):
        self.setting, self.monotone_constraints = setting, monotone_constraints


class Forest(RandomForestRegressor):
    def __init__(self, logged=None, monotonic_cst=None):
        super().__init__(monotonic_cst=monotonic_cst)
        self.logged = logged


@pytest.mark.parametrize(
    ("step", "reads"),
    [
        (pre.Normalizer(), Reads.TOGETHER),
        (KNNImputer(), Reads.TOGETHER),
        (TfidfTransformer(), Reads.TOGETHER),
        (IterativeImputer(add_indicator=True), Reads.TOGETHER),
        (PCA(), Reads.MIXED),
        (SelectKBest(), Reads.MIXED),
        (pre.FunctionTransformer(), Reads.UNKNOWN),
        (Scaler(), Reads.UNKNOWN),
        (Mine(), Reads.UNKNOWN),
    ],
)
def test_steps_that_are_not_apart(step, reads):
    assert library_of(step).reads(step) is reads
    if reads is not Reads.TOGETHER:
        assert library_of(step).sources(step) is None


def test_a_subclass_has_its_parents_settings(compare, numbers):
    assert type(library_of(Mine())) is Library
    assert type(library_of(Forest())) is type(library_of(Ridge()))
    assert library_of(Ridge()).ignores_names and not library_of(Forest()).ignores_names
    model = compare.rewritten(Forest(monotonic_cst=[1, 0, -1]), numbers[0], "bc")[0]
    assert model.monotonic_cst == [0, -1]


def test_an_unknown_estimators_validation_tables_are_cut(compare, numbers):
    X, y = numbers
    model, params = Mine(["mae", "mse"]), {"valid": [(X, y[:, None])], "offset": np.ones((9, 2))}
    same, changed = compare.rewritten(model, X, "bc", params)
    assert same is model
    assert [table.shape for table in changed["valid"][0]] == [(200, 2), (200, 1)]
    assert changed["offset"] is params["offset"]
    with pytest.raises(CannotRewrite, match="valid"):
        library_of(model).rewrite_fit_params(
            model, params, CoalitionColumns(X, np.ones(3, bool), in_place=False)
        )
