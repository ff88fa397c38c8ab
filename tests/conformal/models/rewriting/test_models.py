"""Models that are tied to their columns, against the reduced model written by hand."""

import lightgbm
import numpy as np
import oracle
import pandas as pd
import pytest
import sklearn
from lightgbm import LGBMRegressor
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from oracle import assert_same_game, change_tables, make_data, plain_loop
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor, make_column_selector
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    VotingRegressor,
)
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import RFE, SelectKBest, SequentialFeatureSelector, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    Normalizer,
    OneHotEncoder,
    PolynomialFeatures,
    PowerTransformer,
    StandardScaler,
)
from xgboost import XGBRegressor

from mapie_shapley import ConformalExplainer

pytestmark = [
    pytest.mark.filterwarnings("ignore:Bounds are crossed"),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

NUMBERS = make_data()
# Here "b" is text, and "c" has gaps.
MIXED = change_tables(
    *NUMBERS,
    lambda X: X.assign(
        b=np.array(["red", "green", "blue"])[(X.a * 2).astype(int) % 3], c=X.c.where(X.b > 0.7)
    ),
)
NATIVE = change_tables(
    *MIXED, lambda X: X.astype({"b": pd.CategoricalDtype(["red", "green", "blue"])})
)


def forest():
    """It draws among its columns, so one constant column too many changes it."""
    return RandomForestRegressor(3, max_features=0.6, min_samples_leaf=5, random_state=0)


def among(X, names):
    return [name for name in names if name in X]


def preprocess(numeric, text):
    numbers = make_pipeline(SimpleImputer(), PowerTransformer(), PolynomialFeatures())
    return ColumnTransformer([("numbers", numbers, numeric), ("text", OneHotEncoder(), text)])


def by_name(X, last=None):
    last = forest() if last is None else last
    return Pipeline([("prepare", preprocess(among(X, "ac"), among(X, "b"))), ("model", last)])


def by_position(X):
    places = [[X.columns.get_loc(name) for name in among(X, names)] for names in ("ca", "b")]
    return make_pipeline(preprocess(*places), forest())


def by_dtype(X):
    selectors = (
        make_column_selector(dtype_include="number"),
        make_column_selector(dtype_exclude="number"),
    )
    return make_pipeline(preprocess(*selectors), KNeighborsRegressor())


def nested(X):
    inner = preprocess(among(X, "c"), among(X, "b"))
    outer = ColumnTransformer([("inner", inner, among(X, "cb"))], remainder="passthrough")
    return make_pipeline(make_pipeline(outer), make_pipeline(StandardScaler(), forest()))


def pandas_output(X):
    parts = [("text", OneHotEncoder(sparse_output=False), among(X, "b"))]
    prepare = ColumnTransformer(parts, remainder=SimpleImputer())
    return make_pipeline(prepare, StandardScaler(), forest()).set_output(transform="pandas")


def vectorized(X):
    words = [("words", CountVectorizer(), "b")] if "b" in X else []
    return make_pipeline(
        ColumnTransformer([*words, ("rest", SimpleImputer(), among(X, "ac"))]), forest()
    )


def dropping(X):
    if not among(X, "ac"):
        return DummyRegressor()
    return make_pipeline(ColumnTransformer([("keep", SimpleImputer(), among(X, "ac"))]), forest())


def searched(X):
    degree = "prepare__numbers__polynomialfeatures__degree"
    grid = [{"model__alpha": [30], degree: [2]}, {"model__alpha": [0.1], degree: [1]}]
    return GridSearchCV(by_name(X, Ridge()), grid, cv=2)


def add_log_of_a(X):
    return X.assign(log_a=np.log(X["a"]))


class Squares(TransformerMixin, BaseEstimator):
    def __init__(self, position):
        self.position = position

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.column_stack([X, np.asarray(X)[:, self.position] ** 2])


def when(present, step):
    return step if present else "passthrough"


def signs(X):
    return [{"a": -1, "b": 0, "c": 1}[name] for name in X]


def allowed(X):
    groups = [[X.columns.get_loc(name) for name in among(X, names)] for names in ("a", "bc")]
    return [group for group in groups if group]


def boosted(**params):
    return LGBMRegressor(n_estimators=6, min_child_samples=5, verbose=-1, n_jobs=1, **params)


def xgboost(**params):
    return XGBRegressor(n_estimators=6, n_jobs=1, enable_categorical=True, **params)


def histogram(**params):
    return HistGradientBoostingRegressor(max_iter=5, min_samples_leaf=5, **params)


def encoded_then_constrained(X):
    parts = [("text", OneHotEncoder(sparse_output=False), among(X, "b"))]
    constraints = [0] * 3 * ("b" in X) + signs(X[among(X, "ac")])
    return make_pipeline(
        ColumnTransformer(parts, remainder="passthrough"), histogram(monotonic_cst=constraints)
    )


def sparse_blocks(X):
    parts = [("text", OneHotEncoder(), among(X, "b")), ("rest", "passthrough", among(X, "a"))]
    parts.append(("filled", SimpleImputer(), among(X, "c")))
    return make_pipeline(ColumnTransformer(parts, sparse_threshold=1), forest())


def made_dense(X):
    dense = FunctionTransformer(lambda X: X.toarray() if hasattr(X, "toarray") else X)
    return make_pipeline(preprocess(among(X, "ac"), among(X, "b")), dense, forest())


def selecting(selector, count):
    return lambda X: make_pipeline(when(X.shape[1] > count, clone(selector)), forest())


CASES = {
    "sparse blocks": (MIXED, sparse_blocks),
    "made dense": (MIXED, made_dense),
    "function after mixing": (
        NUMBERS,
        lambda X: make_pipeline(Normalizer(), FunctionTransformer(lambda X: X**2), Ridge()),
    ),
    "search over components": (
        NUMBERS,
        lambda X: GridSearchCV(
            make_pipeline(PCA(), Ridge()),
            {"pca__n_components": [min(2, X.shape[1]), X.shape[1]]},
            cv=2,
        ),
    ),
    "RFE": (NUMBERS, selecting(RFE(Ridge()), 1)),
    "sequential selection": (
        NUMBERS,
        selecting(SequentialFeatureSelector(Ridge(), n_features_to_select=2, cv=2), 2),
    ),
    "bagging": (
        NUMBERS,
        lambda X: BaggingRegressor(Ridge(), 3, max_features=min(2, X.shape[1]), random_state=0),
    ),
    "by name": (MIXED, by_name),
    "by position": (MIXED, by_position),
    "by dtype": (MIXED, by_dtype),
    "nested": (MIXED, nested),
    "pandas output": (MIXED, pandas_output),
    "vectorizer": (MIXED, vectorized),
    "a column that is dropped": (MIXED, dropping),
    "search": (MIXED, searched),
    "target transformer": (
        MIXED,
        lambda X: TransformedTargetRegressor(by_name(X), func=np.log, inverse_func=np.exp),
    ),
    "voting": (MIXED, lambda X: VotingRegressor([("one", by_name(X)), ("two", by_dtype(X))])),
    "encoder before constraints": (MIXED, encoded_then_constrained),
    "function of a column": (
        NUMBERS,
        lambda X: make_pipeline(when("a" in X, FunctionTransformer(add_log_of_a)), forest()),
    ),
    "own transformer": (
        NUMBERS,
        lambda X: make_pipeline(when("b" in X, Squares(int("a" in X))), forest()),
    ),
    "PCA": (NUMBERS, lambda X: make_pipeline(PCA(min(2, X.shape[1]), whiten=True), forest())),
    "SelectKBest": (
        NUMBERS,
        lambda X: make_pipeline(SelectKBest(f_regression, k=min(2, X.shape[1])), forest()),
    ),
    "forest": (NUMBERS, lambda X: forest()),
    "LightGBM": (NATIVE, lambda X: boosted()),
    "LightGBM, column sampling": (NATIVE, lambda X: boosted(colsample_bytree=0.6)),
    "LightGBM, monotone": (NATIVE, lambda X: boosted(monotone_constraints=signs(X))),
    "LightGBM, interactions": (NATIVE, lambda X: boosted(interaction_constraints=allowed(X))),
    "XGBoost": (NATIVE, lambda X: xgboost(colsample_bytree=0.7)),
    "XGBoost, monotone": (NATIVE, lambda X: xgboost(monotone_constraints=tuple(signs(X)))),
    "XGBoost, interactions": (NATIVE, lambda X: xgboost(interaction_constraints=str(allowed(X)))),
    "histogram": (NATIVE, lambda X: histogram()),
    "histogram, by name": (
        NATIVE,
        lambda X: histogram(
            categorical_features=among(X, "b") or None,
            monotonic_cst=dict(zip(X, signs(X), strict=True)),
        ),
    ),
    "histogram, interactions": (NUMBERS, lambda X: histogram(interaction_cst=allowed(X))),
}


@pytest.mark.parametrize("name", CASES)
def test_equals_the_model_written_by_hand(name):
    (data, X_test), write = CASES[name]
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


def test_positions_in_an_array():
    (data, X_test), write = MIXED, by_position
    arrays, rows = change_tables(data, X_test, pd.DataFrame.to_numpy)
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *arrays)
    assert_same_game(explainer, rows, plain_loop(oracle.split(write), data, X_test))


def test_a_pipeline_for_quantiles():
    def write(X):
        return by_name(X, boosted(objective="quantile", alpha=0.5))

    data, X_test = MIXED
    explainer = ConformalExplainer(ConformalizedQuantileRegressor(write(data[0])), *data)
    expected = plain_loop(oracle.cqr(write), data, X_test)
    assert_same_game(explainer, X_test, expected, ("lower", "upper", "prediction"))


def test_weights_reach_the_last_step_of_a_pipeline():
    data, X_test = MIXED
    weights = np.linspace(0.1, 3, len(data[1]))
    params = {"model__sample_weight": weights}
    expected = plain_loop(
        oracle.split(by_name, weights=weights, params=lambda X: params), data, X_test
    )
    for given in (params, {"sample_weight": weights}):
        explainer = ConformalExplainer(
            Split(by_name(data[0]), prefit=False), *data, fit_params=given
        )
        assert_same_game(explainer, X_test, expected)


VALID = make_data(seed=1)[0][:2]


def stopping(X, prefix="", scale=False):
    X_valid = VALID[0][X.columns]
    X_valid = StandardScaler().fit(X).transform(X_valid) if scale else X_valid
    callbacks = [lightgbm.early_stopping(1, verbose=False)]
    return {f"{prefix}eval_set": [(X_valid, VALID[1])], f"{prefix}callbacks": callbacks}


@pytest.mark.filterwarnings("ignore:.*(eval_set|feature names)")
@pytest.mark.parametrize(
    ("write", "params"),
    [
        (lambda X: boosted(learning_rate=0.7), stopping),
        (lambda X: boosted(learning_rate=0.7, monotone_constraints=signs(X)), stopping),
        (
            lambda X: Pipeline([("scale", StandardScaler()), ("m", boosted(learning_rate=0.7))]),
            lambda X: stopping(X, "m__", scale=True),
        ),
        (
            lambda X: xgboost(learning_rate=0.7, early_stopping_rounds=1, colsample_bytree=0.7),
            lambda X: {"eval_set": stopping(X)["eval_set"], "verbose": False},
        ),
    ],
)
def test_early_stopping(write, params):
    data, X_test = NUMBERS
    regressor = Split(write(data[0]), prefit=False)
    explainer = ConformalExplainer(regressor, *data, fit_params=params(data[0]))
    assert_same_game(
        explainer, X_test, plain_loop(oracle.split(write, params=params), data, X_test)
    )


def test_categories_named_in_fit_params():
    def params(X):
        return {"categorical_feature": among(X, "b")}

    data, X_test = change_tables(*NATIVE, lambda X: X.assign(b=X.b.cat.codes))
    explainer = ConformalExplainer(
        Split(boosted(), prefit=False), *data, fit_params=params(data[0])
    )
    assert_same_game(
        explainer, X_test, plain_loop(oracle.split(boosted(), params=params), data, X_test)
    )


def test_positions_behind_a_step_that_widens_each_column():
    def write(X):
        bins = KBinsDiscretizer(2, encode="onehot-dense", strategy="uniform")
        return make_pipeline(
            bins, histogram(monotonic_cst=np.repeat(signs(X), 2) * np.tile([-1, 1], X.shape[1]))
        )

    data, X_test = NUMBERS
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


def test_validation_data_behind_a_step_that_mixes_columns_is_refused():
    regressor = Split(Pipeline([("pca", PCA()), ("m", boosted())]), prefit=False)
    with pytest.raises(ValueError, match=r"`fit_params`.*PCA.*pass a function"):
        ConformalExplainer(regressor, *NUMBERS[0], fit_params=stopping(NUMBERS[0][0], "m__"))(
            NUMBERS[1]
        )


def test_positions_behind_a_step_that_chooses_columns_are_refused():
    model = make_pipeline(SelectKBest(f_regression, k=2), histogram(monotonic_cst=[1, 0]))
    with pytest.raises(ValueError, match=r"SelectKBest before it.*pass a function"):
        ConformalExplainer(Split(model, prefit=False), *NUMBERS[0])(NUMBERS[1])


def test_a_column_that_is_never_read_gets_nothing_under_a_target_transform():
    data, X_test = MIXED
    model = TransformedTargetRegressor(dropping(data[0]), func=np.log, inverse_func=np.exp)
    width = ConformalExplainer(Split(model, prefit=False), *data)(X_test)
    np.testing.assert_allclose(width.values[:, 1], 0, atol=1e-12)


def test_folds_treat_a_pipelines_weights_as_mapie_does():
    (X, y, *_), X_test = MIXED
    params = {"sample_weight": np.arange(len(y)) % 5 * 1.0}

    def build(X, y, _, __, empty):
        model = make_pipeline(DummyRegressor()) if empty else by_name(X, Ridge())
        return CrossConformalRegressor(model, cv=2, random_state=0).fit_conformalize(
            X, y, fit_params=params
        )

    explainer = ConformalExplainer(build(X, y, None, None, False), X, y, fit_params=params)
    assert_same_game(explainer, X_test, plain_loop(build, (X, y, None, None), X_test))


def test_weights_under_metadata_routing():
    data, X_test = MIXED
    weights = np.linspace(0.1, 3, len(data[1]))
    build = oracle.split(
        dropping,
        weights=weights,
        params=lambda X: {
            ("randomforestregressor__" if among(X, "ac") else "") + "sample_weight": weights
        },
    )
    expected = plain_loop(build, data, X_test)
    with sklearn.config_context(enable_metadata_routing=True):
        model = dropping(data[0])
        model[-1].set_fit_request(sample_weight=True)
        explainer = ConformalExplainer(
            Split(model, prefit=False), *data, fit_params={"sample_weight": weights}
        )
        assert_same_game(explainer, X_test, expected)


def test_a_fitted_step_that_writes_to_its_input():
    data, X_test = change_tables(*NUMBERS, lambda X: X.to_numpy().copy())
    model = make_pipeline(StandardScaler(copy=False), forest()).fit(data[0].copy(), data[1])
    expected = plain_loop(oracle.split(make_pipeline(StandardScaler(), forest())), data, X_test)
    assert_same_game(ConformalExplainer(Split(model), *data), X_test, expected)


class Network:
    def fit(self, X, y):
        return self

    def predict(self, X):
        return np.asarray(X).sum(axis=1)


class WrappedNetwork(Network, RegressorMixin, BaseEstimator):
    pass


FROZEN = FrozenEstimator(Ridge().fit(NUMBERS[0][0].to_numpy(), NUMBERS[0][1]))


@pytest.mark.parametrize(
    "model", [Network(), WrappedNetwork(), FROZEN, make_pipeline(StandardScaler(), FROZEN)]
)
def test_a_model_that_cannot_be_refitted_is_refused(model):
    with pytest.raises(TypeError, match=r"cannot be refitted.*pass a function"):
        ConformalExplainer(Split(model), *NUMBERS[0])
