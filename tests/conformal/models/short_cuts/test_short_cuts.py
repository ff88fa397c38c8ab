"""Each short cut is taken where it is valid, and equals the plain loop."""

import lightgbm
import numpy as np
import oracle
import pandas as pd
import pytest
import xgboost
from lightgbm import LGBMClassifier, LGBMRegressor
from mapie.conformity_scores import AbsoluteConformityScore, ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from oracle import assert_same_game, change_tables, make_data, plain_loop, subsets
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.adapters.families.folds._cross import CrossAdapter
from mapie_shapley.conformal.adapters.families.split._direct import DirectSplitAdapter

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(crossed|negative values|ll-conditioned)",
    "ignore:X does not have valid feature names",  # from MAPIE's trial prediction in the plain loop
)


@pytest.fixture
def count(monkeypatch):
    def count_calls(owner, name):
        calls, original = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
        return calls

    return count_calls


def scaled(model, **options):
    return Pipeline([("scale", StandardScaler(**options)), ("model", model)])


LINEAR = {
    "least squares": LinearRegression(),
    "no intercept": LinearRegression(fit_intercept=False),
    "ridge": Ridge(3.0),
    "scaled": scaled(LinearRegression()),
    "scaled ridge": scaled(Ridge(10.0)),
    "not centred": scaled(Ridge(fit_intercept=False), with_mean=False),
}
SHAPES = {
    "plain": lambda X: X,
    "collinear": lambda X: X.assign(c=X.a - 2 * X.b, d=4.0),
    "badly scaled": lambda X: X * [1e5, 1, 1e-3, 10],
    "nearly collinear": lambda X: X.assign(c=X.a + 1e-4 * X.c),
}


def assert_short_cut(regressor, build, data, X_test, count, masks=None, **options):
    expected = plain_loop(build, data, X_test, masks)
    refits = count(DirectSplitAdapter, "fit")
    explainer = ConformalExplainer(regressor, *data, **options)
    assert_same_game(explainer, X_test, expected, ("lower", "upper", "prediction"), masks)
    assert len(refits) == 1 + 2  # the check, and the two ends


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", LINEAR)
def test_linear_models(name, shape, count):
    data, X_test = change_tables(*make_data(4), SHAPES[shape])
    model = LINEAR[name]
    assert_short_cut(Split(model, prefit=False), oracle.split(model), data, X_test, count)


def asymmetric():
    return AbsoluteConformityScore(sym=False)


SCORES = {
    "asymmetric": (asymmetric(), oracle.split(Ridge(), asymmetric)),
    "gamma": ("gamma", oracle.split(Ridge(), lambda: "gamma")),
    "log residuals": ("residual_normalized", oracle.log_lacp(Ridge())),
    "log residuals, scaled": (
        ResidualNormalisedScore(scaled(Ridge()), split_size=0.5, sym=False),
        oracle.log_lacp(Ridge(), scaled(Ridge()), split_size=0.5, sym=False),
    ),
    "LACP": (
        ResidualNormalisedScore(LinearRegression(), prefit=True),
        oracle.lacp(Ridge(), LinearRegression()),
    ),
}


@pytest.mark.parametrize("shape", ["plain", "collinear"])
@pytest.mark.parametrize("name", SCORES)
def test_linear_scores(name, shape, count):
    score, build = SCORES[name]
    data, X_test = change_tables(*make_data(4), SHAPES[shape])
    regressor = Split(Ridge(), conformity_score=score, prefit=False)
    assert_short_cut(regressor, build, data, X_test, count)


@pytest.mark.parametrize("steps", [["model"], ["scale", "model"]])
def test_linear_with_weights(steps, count):
    data, X_test = make_data(4)
    weights = np.random.default_rng(0).integers(0, 5, len(data[1])).astype(float)
    params = {f"{step}__sample_weight": weights for step in steps}
    build = oracle.split(scaled(Ridge(20)), weights=weights, params=lambda X: params)
    regressor = Split(scaled(Ridge(20)), prefit=False)
    assert_short_cut(regressor, build, data, X_test, count, fit_params=params)


@pytest.mark.parametrize("n_train", [200, 12])
def test_linear_along_orders_also_with_more_columns_than_rows(n_train, count):
    data, X_test = make_data(18, n_train=n_train)
    rng = np.random.default_rng(0)
    masks = np.vstack([rng.permutation(18) < np.arange(19)[:, None] for _ in range(2)])
    score = ResidualNormalisedScore(Ridge(), prefit=True)
    regressor, build = (
        Split(LinearRegression(), 0.9, score, prefit=False),
        oracle.lacp(LinearRegression(), Ridge()),
    )
    if n_train < 18:  # a perfect fit leaves no residuals to learn a scale from
        regressor, build = Split(LinearRegression(), prefit=False), oracle.split(LinearRegression())
    assert_short_cut(regressor, build, data, X_test, count, masks)


@pytest.mark.parametrize("model", [LinearRegression(positive=True), Ridge(solver="lsqr", tol=0.1)])
def test_other_linear_models_fall_back(model):
    data, X_test = make_data()
    explainer = ConformalExplainer(Split(model, prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(model), data, X_test))


def messy(X):
    labels = np.array(list("pqrstuv"))[np.arange(len(X)) * 3 % 7]
    return X.assign(b=labels, c=X.c.where(X.b > 0.7))


def behind_a_pipeline(model, **options):
    def write(X):
        numbers = make_pipeline(SimpleImputer(), StandardScaler())
        text = [name for name in X if name == "b"]
        prepare = make_column_transformer((OneHotEncoder(), text), remainder=numbers, **options)
        return make_pipeline(prepare, model)

    return write


@pytest.mark.parametrize("threshold", [0, 0.3, 1])
@pytest.mark.parametrize(
    "model", [Ridge(), LinearRegression(), Ridge(fit_intercept=False)], ids=str
)
def test_linear_behind_a_pipeline_dense_or_sparse(model, threshold, count):
    write = behind_a_pipeline(model, sparse_threshold=threshold)
    data, X_test = change_tables(*make_data(4), messy)
    assert_short_cut(Split(write(data[0]), prefit=False), oracle.split(write), data, X_test, count)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("method", ["plus", "minmax", "base"])
def test_linear_on_folds(method, symmetric, weighted, count):
    write = behind_a_pipeline(Ridge(), sparse_threshold=0)
    (X, y, *_), X_test = change_tables(*make_data(), messy)
    X_test = X_test.assign(a=[1, 2, 300, 1, -40, 1])  # where the folds disagree widely
    params = {"sample_weight": np.linspace(0.2, 3, len(y))} if weighted else {}

    def make(model):
        score = AbsoluteConformityScore(sym=symmetric)
        return CrossConformalRegressor(model, [0.7, 0.9], score, method, cv=3, random_state=2)

    def build(X, y, _, __, empty):
        model = make_pipeline(DummyRegressor()) if empty else write(X)
        return make(model).fit_conformalize(X, y, fit_params=params)

    expected = plain_loop(build, (X, y, None, None), X_test, level=1)
    refits = count(CrossAdapter, "fit")
    explainer = ConformalExplainer(make(write(X)), X, y, fit_params=params)
    assert_same_game(
        explainer, X_test, expected, ("lower", "upper", "prediction"), confidence_level=0.9
    )
    assert len(refits) == 1 + 3 + 2  # a trial of the arguments, the check, and the two ends


def test_one_tree_model_serves_several_coalitions_behind_a_pipeline(count):
    write = behind_a_pipeline(stumps())
    data, X_test = change_tables(*make_data(6), messy)
    expected = plain_loop(oracle.split(write), data, X_test)
    trained = count(lightgbm, "train")
    assert_same_game(
        ConformalExplainer(Split(write(data[0]), prefit=False), *data), X_test, expected
    )
    assert len(trained) < 50


def stumps(**params):
    return LGBMRegressor(n_estimators=2, num_leaves=3, verbose=-1, n_jobs=1, **params)


QUANTILES = stumps(objective="quantile", alpha=0.5)
BAGGED = stumps(subsample=0.6, subsample_freq=1)
TREES = {
    "SMR": (Split(BAGGED, prefit=False), oracle.split(BAGGED), 1),
    "LACP": (
        Split(BAGGED, 0.9, ResidualNormalisedScore(stumps(), prefit=True), prefit=False),
        oracle.lacp(BAGGED, stumps()),
        2,
    ),
    "log LACP": (
        Split(stumps(), 0.9, ResidualNormalisedScore(stumps()), prefit=False),
        oracle.log_lacp(stumps(), stumps()),
        2,
    ),
    "CQR": (ConformalizedQuantileRegressor(QUANTILES), oracle.cqr(QUANTILES), 2),
}


@pytest.mark.parametrize("name", TREES)
def test_one_tree_model_serves_the_coalitions_that_it_cannot_tell_apart(name, count):
    regressor, build, models_per_fit = TREES[name]
    data, X_test = make_data(6)
    expected = plain_loop(build, data, X_test)
    trained = count(lightgbm, "train")
    explainer = ConformalExplainer(regressor, *data)
    explainer(X_test[:2])
    assert_same_game(explainer, X_test, expected)
    assert 0 < len(trained) < 0.8 * 62 * models_per_fit  # and so no median either
    assert_same_game(explainer, X_test, expected, ["prediction"])
    assert explainer.n_fits == 64


@pytest.mark.filterwarnings("ignore:`X` has labels that the training rows never had")
def test_categories_ordered_unseen_and_missing():
    def labels(X):
        codes = (X.a * 4).astype(int)
        return X.assign(
            a=codes.where(X.b > 0.6).astype("category"),
            b=pd.Categorical(codes % 3, [2, 0, 1], ordered=True),
        )

    data, X_test = change_tables(*make_data(n_train=600), labels)
    X_test = X_test.assign(a=pd.Categorical([2.0, 99.0, np.nan, 7.0, 3.0, 5.0]))
    regressor, build, _ = TREES["LACP"]
    if isinstance(np.array(data[2])[0, 0], float):  # older MAPIE hands the scale model an array
        regressor, build, _ = TREES["CQR"]
    assert_same_game(ConformalExplainer(regressor, *data), X_test, plain_loop(build, data, X_test))


def test_no_model_is_shared_where_lightgbm_bundles_columns_with_loss():
    rng = np.random.default_rng(0)
    X = np.zeros((10_400, 3))
    X[:5_000, 0], X[4_999:5_100, 1], X[:, 2] = 1, 1, rng.random(len(X))  # one row collides
    y = 10 * X[:, 0] + X[:, 2] + 0.01 * rng.normal(size=len(X))
    data, X_test = (X[:10_200], y[:10_200], X[10_200:], y[10_200:]), X[[0, -1]]
    expected = plain_loop(oracle.split(stumps(max_depth=1)), data, X_test)
    assert np.abs(expected["upper"][0b110] - expected["upper"][0b100]).max() > 1e-5
    explainer = ConformalExplainer(Split(stumps(max_depth=1), prefit=False), *data)
    assert_same_game(explainer, X_test, expected)


def behind_an_encoder(model, X):
    """Its output is sparse for some sets of columns, and dense for others."""
    numbers, text = X.columns.drop("town", errors="ignore"), X.columns.intersection(["town"])
    encoder = OneHotEncoder(handle_unknown="ignore")
    prepare = make_column_transformer((StandardScaler(), list(numbers)), (encoder, list(text)))
    return make_pipeline(prepare, clone(model))


def towns(n_classes):
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.normal(size=(330, 3)), columns=list("abc"))
    town = rng.integers(8, size=len(X))
    signal = X.a + X.b / 2 + town / 4 + rng.normal(size=len(X))
    y = np.array(list("wxyz"))[pd.qcut(signal**2, n_classes, labels=False)]
    X["town"] = np.array(list("ABCDEFGH"))[town]
    return (X[:200], y[:200], X[200:320], y[200:320]), X[320:]


def test_xgboost_on_threads(count):
    model, weights = xgboost.XGBRegressor(n_estimators=5, subsample=0.7), np.linspace(0.5, 2, 200)
    (X, y, X_held_out, y_held_out), X_test = towns(4)
    data = X, 1.0 * (y == "w") + X.a, X_held_out, 1.0 * (y_held_out == "w") + X_held_out.a
    params, masks = {"xgbregressor__sample_weight": weights}, subsets(4)[1:]
    expected = [
        behind_an_encoder(model, X.loc[:, mask])
        .fit(X.loc[:, mask], data[1], **params)
        .predict(X_test.loc[:, mask])
        for mask in masks
    ]
    regressor, config = Split(behind_an_encoder(model, X), prefit=False), xgboost.get_config()
    explainer = ConformalExplainer(regressor, *data, fit_params=params, n_jobs=2)
    explainer.game(X_test)
    here = count(DirectSplitAdapter, "fit")
    np.testing.assert_array_equal(explainer.game(X_test, value="prediction")(masks), expected)
    assert len(here) == 14
    assert xgboost.get_config() == config


@pytest.mark.parametrize(
    "model", [LogisticRegression(), LGBMClassifier(n_estimators=5, verbose=-1)]
)
def test_a_classifier_in_a_regressor_predicts_its_labels(model):
    (X, y, X_held_out, y_held_out), X_test = make_data(3)
    data = X, 3.0 * (y > np.median(y)), X_held_out, 3.0 * (y_held_out > np.median(y))
    explainer = ConformalExplainer(Split(model, prefit=False), *data)
    expected = plain_loop(oracle.split(model), data, X_test)
    assert_same_game(explainer, X_test, expected, ("lower", "upper", "prediction"))


@pytest.mark.parametrize("seed", range(8))
def test_a_weighted_column_that_is_constant_in_training_has_no_effect(seed):
    (X, y, X_held_out, y_held_out), X_test = make_data(seed=seed)
    rng = np.random.default_rng(seed)
    data = X.assign(b=round(rng.uniform(0, 30), 2)), y, X_held_out, y_held_out
    params = {"sample_weight": rng.uniform(0.2, 3, len(y))}
    explainer = ConformalExplainer(
        Split(scaled(Ridge(1e-9)), prefit=False), *data, fit_params=params
    )
    without, alone = explainer.game(X_test)(subsets(3)[[0b000, 0b010]])
    np.testing.assert_allclose(alone, without)


@pytest.mark.parametrize("on_folds", [False, True])
@pytest.mark.filterwarnings("ignore:Without features, .* lie exactly on a bound")
def test_an_outcome_on_its_bound_is_covered_whatever_the_other_rows(on_folds):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (630, 4)) * 1.0
    y = rng.poisson(np.exp(X @ [0.5, 0.3, -0.4, 0.2])) * 0.1
    explainer = ConformalExplainer(
        Split(Ridge(), prefit=False), X[:300], y[:300], X[300:600], y[300:600]
    )
    if on_folds:
        regressor = CrossConformalRegressor(Ridge(), cv=2, random_state=0)
        explainer = ConformalExplainer(regressor, X[:600], y[:600])
    masks, X, y = subsets(4)[1:-1], X[300:400], y[300:400]
    lower, upper = (explainer.game(X, value=side)(masks) for side in ("lower", "upper"))
    on_bound = np.isclose(lower, y, 0, 1e-9) | np.isclose(upper, y, 0, 1e-9)
    assert on_bound.any()
    assert explainer.game(X, y, value="coverage")(masks)[on_bound].all()
    for row in np.flatnonzero(on_bound.any(axis=0))[:5]:
        assert explainer.game(X[[row]], y[[row]], value="coverage")(masks)[on_bound[:, row]].all()


@pytest.mark.parametrize("steps", [[], [StandardScaler()]], ids=str)
def test_float32_columns_beside_others_are_fitted_in_float32(steps):
    data, X_test = change_tables(*make_data(4), lambda X: X.astype({"b": "f4", "c": "f4"}))
    model, mask = make_pipeline(*steps, Ridge()), np.array([False, True, True, False])
    expected = clone(model).fit(data[0].loc[:, mask], data[1]).predict(X_test.loc[:, mask])
    game = ConformalExplainer(Split(model, prefit=False), *data).game(X_test, value="prediction")
    assert expected.dtype == np.float32
    np.testing.assert_array_equal(game(mask)[0], expected)


def fill_with_the_rows_largest(X):
    X = np.asarray(X)
    return np.where(np.isnan(X), np.nan_to_num(X).max(axis=1, keepdims=True), X)


@pytest.mark.parametrize("model", [Ridge(), stumps()], ids=["ridge", "LightGBM"])
@pytest.mark.parametrize("part", ["explained", "conformalization", "training"])
def test_an_absent_column_has_no_influence_through_a_step_that_mixes_only_some_rows(part, model):
    (X, y, X_held_out, y_held_out), X_test = make_data(4)
    tables = {
        "training": X.copy(),
        "conformalization": X_held_out.copy(),
        "explained": X_test.copy(),
    }
    tables[part].iloc[1 if part == "training" else slice(1, None, 2), 0] = np.nan
    data = tables["training"], y, tables["conformalization"], y_held_out
    pipeline = make_pipeline(FunctionTransformer(fill_with_the_rows_largest), model)
    score = ResidualNormalisedScore(pipeline, prefit=True)
    explainer = ConformalExplainer(Split(pipeline, 0.9, score, prefit=False), *data)
    expected = plain_loop(oracle.lacp(pipeline, pipeline), data, tables["explained"])
    assert_same_game(explainer, tables["explained"], expected)


def change_since_the_row_before(X):
    return X.diff().fillna(0)


@pytest.mark.parametrize("function", [change_since_the_row_before, lambda X: X**2])
def test_a_step_of_the_users_that_keeps_columns_apart_is_still_fitted_once(function, count):
    model, (data, X_test) = make_pipeline(FunctionTransformer(function), Ridge()), make_data(4)
    assert_short_cut(Split(model, prefit=False), oracle.split(model), data, X_test, count)


def test_a_scale_model_refuses_what_it_would_refuse_in_mapie():
    scale = LGBMRegressor(objective="poisson", n_estimators=2, verbose=-1)  # of a logarithm
    data, X_test = make_data()
    regressor = Split(Ridge(), 0.9, ResidualNormalisedScore(scale, random_state=0), prefit=False)
    with pytest.raises(ValueError, match="negative"):
        ConformalExplainer(regressor, *data)(X_test)
