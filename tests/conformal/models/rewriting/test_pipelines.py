"""Columns are removed for real: each case equals the model written by hand, for every coalition."""

import mapie
import numpy as np
import oracle
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import assert_same_game, change_tables, make_data, plain_loop
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, clone
from sklearn.compose import ColumnTransformer, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, StackingRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import BayesianRidge, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    OneHotEncoder,
    PolynomialFeatures,
    QuantileTransformer,
    SplineTransformer,
    StandardScaler,
    TargetEncoder,
)
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.models.rewriting import Training, read_model

pytestmark = pytest.mark.usefixtures("no_short_cut_fails")

NUMBERS = make_data()
TEXT = change_tables(
    *NUMBERS, lambda X: X.assign(b=np.array(list("pqrstuvwxyz"))[np.arange(len(X)) * 7 % 11])
)
GAPS = change_tables(*NUMBERS, lambda X: X.assign(c=X.c.where(X.b > 0.8)))
ONES = change_tables(*NUMBERS, lambda X: X.assign(c=1.0))


def forest():
    """It draws among its columns, so one column too many changes it."""
    return RandomForestRegressor(3, max_features=0.6, min_samples_leaf=5, random_state=0)


def among(X, names):
    return [name for name in names if name in X]


def encoded(encoder, last, **options):
    def write(X):
        branches = [(encoder(), among(X, "b")), (StandardScaler(), among(X, "ac"))]
        return make_pipeline(make_column_transformer(*branches, **options), last())

    return write


def if_present(name, step, last=forest):
    return lambda X: make_pipeline(*([step(X)] if name in X else []), last())


def target_encoder():
    if "shuffle" in TargetEncoder().get_params() and TargetEncoder().shuffle is True:
        return TargetEncoder(random_state=0)
    return TargetEncoder(cv=KFold(3))


class LeaveOneOut(TransformerMixin, BaseEstimator):
    """A user's own encoder: the target's mean in the other rows with the same labels."""

    def __init__(self, keys):
        self.keys = keys

    def fit(self, X, y):
        self.sums_ = pd.Series(y).groupby(X[self.keys].to_numpy()).agg(["sum", "count"])
        return self

    def transform(self, X):
        sums = self.sums_.reindex(X[self.keys]).to_numpy()
        return X.assign(**{self.keys: sums[:, 0] / sums[:, 1]})

    def fit_transform(self, X, y):
        sums = self.fit(X, y).sums_.reindex(X[self.keys]).to_numpy()
        return X.assign(**{self.keys: (sums[:, 0] - y) / (sums[:, 1] - 1)})


class Standardizes(TransformerMixin, BaseEstimator):
    """It names its column, and refuses a constant one."""

    def __init__(self, name):
        self.name = name

    def fit(self, X, y=None):
        if X[self.name].nunique() < 2:
            raise ValueError("constant")
        self.scale_ = X[self.name].std()
        return self

    def transform(self, X):
        return X.assign(**{self.name: X[self.name] / self.scale_})


class Widest(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.position_ = np.asarray(X).std(axis=0).argmax()
        return self

    def transform(self, X):
        return np.asarray(X)[:, [self.position_]]


def doubles_in_place(X):
    X *= 2
    return X


def with_bias(X):
    terms = [(PolynomialFeatures(), among(X, "a"))]
    rest = FunctionTransformer(lambda X: 2 * X)
    return make_pipeline(
        make_column_transformer(*terms, remainder=rest), Ridge(fit_intercept=False)
    )


def signs(X):
    return [{"a": -1, "b": 0, "c": 1}[name] for name in X]


def swapping(X):
    by_name = make_column_transformer((SplineTransformer(), among(X, "a")), remainder="passthrough")
    grid = [
        {"prepare": [by_name, "passthrough"], "model": [Ridge(), forest()]},
        {
            "model": [DecisionTreeRegressor(max_depth=3, random_state=0)],
            "model__monotonic_cst": [signs(X), None],
        },
    ]
    return GridSearchCV(Pipeline([("prepare", None), ("model", Ridge())]), grid, cv=2)


def stacked(X):
    last = RandomForestRegressor(
        3, max_features=0.6, monotonic_cst=[1, 0, *signs(X)], random_state=0
    )
    picks = make_pipeline(make_column_transformer(("passthrough", ["a"])), Ridge())
    members = [("all", Ridge()), ("a", picks if "a" in X else DummyRegressor())]
    return StackingRegressor(members, last, cv=2, passthrough=True)


def frozen(X):
    scaler = StandardScaler().fit(NUMBERS[0][2][X.columns])
    return make_pipeline(FrozenEstimator(scaler), forest())


def words(X):
    text = [(TfidfVectorizer(analyzer="char"), "b" if "b" in X else [])]
    return make_pipeline(make_column_transformer(*text, remainder="passthrough"), forest())


def dense_for(X):
    return encoded(
        OneHotEncoder,
        lambda: HistGradientBoostingRegressor(max_iter=3),
        sparse_threshold=0.15 if X.shape[1] == 3 else 0,
    )(X)


CASES = {
    "target encoder": (TEXT, encoded(target_encoder, forest)),
    "own target encoder": (TEXT, if_present("b", lambda X: LeaveOneOut("b"))),
    "a step that refuses a constant": (NUMBERS, if_present("a", lambda X: Standardizes("a"))),
    "own selector": (NUMBERS, lambda X: make_pipeline(Widest(), forest())),
    "a sum over whatever is there": (
        NUMBERS,
        lambda X: make_pipeline(
            FunctionTransformer(lambda X: np.c_[X, np.sum(X, axis=1)]), forest()
        ),
    ),
    "a bias column": (NUMBERS, with_bias),
    "products": (NUMBERS, lambda X: make_pipeline(PolynomialFeatures(), forest())),
    "a true constant": (
        ONES,
        lambda X: make_pipeline(
            make_column_transformer(
                ("passthrough", among(X, "a")), remainder=FunctionTransformer(lambda X: X + 1)
            ),
            Ridge(fit_intercept=False),
        ),
    ),
    "sparse or dense, XGBoost": (
        TEXT,
        encoded(
            OneHotEncoder, lambda: XGBRegressor(n_estimators=3, n_jobs=1), sparse_threshold=0.2
        ),
    ),
    "sparse or dense, LightGBM": (
        TEXT,
        encoded(
            OneHotEncoder,
            lambda: LGBMRegressor(n_estimators=3, min_child_samples=3, verbose=-1, n_jobs=1),
        ),
    ),
    "sparse or dense, ridge": (TEXT, encoded(OneHotEncoder, Ridge, sparse_threshold=0.2)),
    "sparse, least squares": (TEXT, encoded(OneHotEncoder, LinearRegression)),
    "dense, least squares": (TEXT, encoded(OneHotEncoder, LinearRegression, sparse_threshold=0)),
    "dense for a model that needs it": (TEXT, dense_for),
    "TF-IDF": (TEXT, words),
    "union": (
        NUMBERS,
        lambda X: make_pipeline(
            FeatureUnion([("pca", PCA(1)), ("range", MinMaxScaler())]), forest()
        ),
    ),
    "slices and masks": (
        NUMBERS,
        lambda X: make_pipeline(
            ColumnTransformer(
                [
                    (
                        "late",
                        MinMaxScaler(),
                        slice("b", None) if X.shape[1] == 3 else among(X, "bc"),
                    ),
                    ("first", StandardScaler(), X.columns == "a"),
                    ("last", "passthrough", [-1] if "c" in X else []),
                ]
            ),
            forest(),
        ),
    ),
    "dropped by name": (
        NUMBERS,
        lambda X: (
            make_pipeline(
                make_column_transformer(("drop", among(X, "b")), remainder=MinMaxScaler()), forest()
            )
            if among(X, "ac")
            else DummyRegressor()
        ),
    ),
    "missing indicators": (
        GAPS,
        lambda X: make_pipeline(SimpleImputer(add_indicator=True), forest()),
    ),
    "constraints behind neighbours": (
        GAPS,
        lambda X: make_pipeline(KNNImputer(), forest().set_params(monotonic_cst=signs(X))),
    ),
    "a search that swaps steps": (NUMBERS, swapping),
    "a random search": (
        TEXT,
        lambda X: RandomizedSearchCV(
            encoded(lambda: OneHotEncoder(handle_unknown="ignore"), Ridge)(X),
            {"ridge__alpha": [0.1, 3, 50]},
            n_iter=2,
            cv=2,
            random_state=0,
        ),
    ),
    "stacking with passthrough": (NUMBERS, stacked),
    "frozen scaler": (NUMBERS, frozen),
}


def on_folds(write):
    def build(X, y, _, __, empty):
        model = DummyRegressor() if empty else write(X)
        return CrossConformalRegressor(model, cv=2, random_state=0).fit_conformalize(X, y)

    return build


@pytest.mark.parametrize("name", CASES)
def test_split(name):
    (data, X_test), write = CASES[name]
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


@pytest.mark.parametrize(
    "name", [name for name in CASES if "search" not in name and "stack" not in name]
)
def test_on_folds(name):
    (data, X_test), write = CASES[name]
    expected = plain_loop(on_folds(write), (*data[:2], None, None), X_test)
    regressor = CrossConformalRegressor(write(data[0]), cv=2, random_state=0)
    assert_same_game(
        ConformalExplainer(regressor, *data[:2]), X_test, expected, ("upper", "prediction")
    )


def test_the_encoder_is_fitted_once(monkeypatch):
    calls, fit = [], OneHotEncoder.fit
    monkeypatch.setattr(OneHotEncoder, "fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    data, X_test = change_tables(*make_data(5), lambda X: X.assign(b=np.where(X.b > 1, "x", "y")))
    model = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["b"]), remainder="passthrough"), forest()
    )
    explainer = ConformalExplainer(Split(model, prefit=False), *data)
    explainer(X_test)
    assert explainer.n_fits == 32 and len(calls) <= 5  # once, and to check that; not 16 times


@pytest.mark.skipif(mapie.__version__ < "1.1", reason="it hands the scale model an array")
@pytest.mark.parametrize("prefit", [True, False])
def test_a_scale_model_with_a_target_encoder_reads_each_coalitions_residuals(prefit):
    (data, X_test), write = TEXT, encoded(target_encoder, forest)
    build = oracle.lacp(write, write) if prefit else oracle.log_lacp(write, write)
    score = ResidualNormalisedScore(write(data[0]), prefit=prefit, random_state=0)
    explainer = ConformalExplainer(Split(write(data[0]), 0.9, score, prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(build, data, X_test))


@pytest.mark.parametrize("score", ["gamma", "residual", "deviation"])
def test_columns_that_are_never_read_count_as_none(score):
    def reading_a(last):
        return make_pipeline(make_column_transformer((PolynomialFeatures(), ["a"])), last)

    model = reading_a(Ridge(fit_intercept=False))
    if score == "residual":
        if mapie.__version__ < "1.1":
            pytest.skip("it hands the scale model an array")
        score = ResidualNormalisedScore(reading_a(Ridge()), random_state=0)
    elif score == "deviation":
        if not hasattr(mapie.conformity_scores, "StdConformityScore"):
            pytest.skip("older MAPIE")
        model, score = reading_a(BayesianRidge()), mapie.conformity_scores.StdConformityScore(2)
    width = ConformalExplainer(Split(model, 0.9, score, prefit=False), *NUMBERS[0])(
        NUMBERS[1], value="upper"
    )
    assert_allclose(width.values[:, 1:], 0, atol=1e-9)
    assert np.abs(width.values[:, 0]).max() < 10


def test_a_function_that_writes_into_its_input():
    def write(function):
        return lambda X: make_pipeline(FunctionTransformer(function), Ridge(30))

    data, X_test = change_tables(*NUMBERS, lambda X: X.to_numpy().copy())
    expected = plain_loop(on_folds(write(lambda X: 2 * X)), (*data[:2], None, None), X_test)
    regressor = CrossConformalRegressor(write(doubles_in_place)(None), cv=2, random_state=0)
    assert_same_game(ConformalExplainer(regressor, *data[:2]), X_test, expected)


def test_a_function_of_two_columns_holds_the_absent_one():
    data, X_test = NUMBERS

    def write(X):
        typical = data[0].apply(lambda column: np.sort(column)[len(column) // 2])

        def features(X):
            ratio = [X.get("a", typical.a) / X.get("b", typical.b)] if among(X, "ab") else []
            return np.column_stack([*ratio, *(X[name] for name in among(X, "c"))])

        return make_pipeline(FunctionTransformer(features), forest())

    step = FunctionTransformer(lambda X: np.c_[X.a / X.b, X.c])
    explainer = ConformalExplainer(Split(make_pipeline(step, forest()), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


class LeaksIntoASum(LeaveOneOut):
    def transform(self, X):
        return super().transform(X).eval("a + b").to_frame()

    def fit_transform(self, X, y):
        return super().fit_transform(X, y).eval("a + b").to_frame()


class RatioOfScaled(Standardizes):
    def transform(self, X):
        return super().transform(X).eval("a / b").to_frame()


@pytest.mark.parametrize(
    ("data", "step", "cause"),
    [
        (TEXT[0], LeaksIntoASum("b"), "still have influence"),
        (NUMBERS[0], RatioOfScaled("a"), "held constant"),
    ],
)
def test_a_step_with_no_way_back_is_named(data, step, cause):
    model = Pipeline([("mine", step), ("model", forest())])
    with pytest.raises(
        ValueError, match=rf"`regressor`: the step 'mine'.*{cause}.*pass a function"
    ):
        ConformalExplainer(Split(model, prefit=False), *data)(data[0])


class Constrained(RegressorMixin, BaseEstimator):
    """From a library that we do not know."""

    def __init__(self, monotone_constraints=None):
        self.monotone_constraints = monotone_constraints

    def fit(self, X, y):
        tree = DecisionTreeRegressor(
            max_depth=2, monotonic_cst=self.monotone_constraints, random_state=0
        )
        self.tree_ = tree.fit(X, y)
        return self

    def predict(self, X):
        return self.tree_.predict(X)


def test_an_unknown_model_with_a_setting_per_column_gets_all_columns():
    data, X_test = NUMBERS
    explainer = ConformalExplainer(Split(Constrained([1, 0, -1]), prefit=False), *data)
    build = oracle.split(lambda X: Constrained([-sign for sign in signs(X)]))
    assert_same_game(explainer, X_test, plain_loop(build, data, X_test))


def trims_target(X, y):
    return X[y < 25], y[y < 25]


def trims_b(X, y):
    return X[X.b < 1.7], y[X.b < 1.7]


@pytest.mark.parametrize("order", ["before", "after", "by column"])
def test_samplers(order):
    imblearn = pytest.importorskip("imblearn")

    def write(X):
        scale = make_column_transformer((StandardScaler(), among(X, "a")), remainder="passthrough")
        sampler = imblearn.FunctionSampler(
            func=trims_b if order == "by column" else trims_target, validate=False
        )
        steps = [scale, sampler] if order == "after" else [sampler, scale]
        return imblearn.pipeline.make_pipeline(
            *steps[order == "by column" and "b" not in X :], forest()
        )

    data, X_test = NUMBERS
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


@pytest.mark.parametrize("seed", range(8))
def test_random_pipelines(seed):
    rng = np.random.default_rng(seed)
    steps = [
        StandardScaler(),
        SplineTransformer(n_knots=3),
        PolynomialFeatures(),
        PCA(1),
        "passthrough",
        FunctionTransformer(np.log),
    ]
    picks = [
        (steps[rng.integers(6)], rng.permutation(list("abcd"))[: rng.integers(1, 4)].tolist())
        for _ in range(3)
    ]
    second, last = steps[rng.integers(5)], [forest(), Ridge()][seed % 2]

    def write(X):
        branches = [(clone(step, safe=False), among(X, names)) for step, names in picks]
        return make_pipeline(
            make_column_transformer(*branches, remainder="passthrough"),
            clone(second, safe=False),
            clone(last),
        )

    data, X_test = make_data(4, seed=seed)
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))


def tree_of(model, X):
    return read_model(model, DummyRegressor(), Training(X, np.arange(X.shape[0]) % 7, {})).tree


@pytest.mark.parametrize("seed", [13, 26, 28])  # for which a sum of shares rounds below 0.3
def test_a_density_on_the_threshold_gives_the_format_that_scikit_learn_chooses(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({f"c{i}": rng.integers(k, size=100) for i, k in enumerate([2, 3, 4, 5, 5, 8])})
    X.insert(0, "n", rng.poisson(1.5, 100))
    encode = make_column_transformer(("passthrough", ["n"]), remainder=OneHotEncoder())
    node = tree_of(make_pipeline(encode, Ridge()), X).steps[0][1]
    for present in (np.arange(7) < 6, np.arange(7) > 0):  # the first has 6 of 20 cells, or 0.3
        expected = clone(encode).set_params(transformers=encode.transformers[: int(present[0])])
        output = expected.fit_transform(X.loc[:, present])
        assert node.gives_sparse(node.outputs(present)) == sparse.issparse(output)


def test_a_step_that_samples_sparse_columns_in_turn_is_fitted_for_each_coalition():
    def write(X):
        step = QuantileTransformer(n_quantiles=10, subsample=30, random_state=0)
        return make_pipeline(step, Ridge(solver="lsqr", tol=1e-14))

    data, X_test = change_tables(
        *NUMBERS, lambda X: sparse.csr_matrix(X.assign(b=X.b * (X.b > 1.9)))
    )  # too few of b are stored to be sampled, so that b alone hides it
    explainer = ConformalExplainer(Split(write(None), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(write), data, X_test))
