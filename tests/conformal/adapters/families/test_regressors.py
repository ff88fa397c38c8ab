"""Each kind of MAPIE regressor, value and allocation against the plain loop."""

import pickle

import mapie.regression
import numpy as np
import oracle
import pytest
from lightgbm import LGBMRegressor
from mapie.conformity_scores import (
    AbsoluteConformityScore,
    BaseRegressionScore,
    ResidualNormalisedScore,
)
from mapie.regression import ConformalizedQuantileRegressor as CQR
from mapie.regression import CrossConformalRegressor, JackknifeAfterBootstrapRegressor
from mapie.regression import SplitConformalRegressor as Split
from mapie.subsample import Subsample
from numpy.testing import assert_allclose
from oracle import assert_same_game, by_orders, make_data, plain_loop, singletons, subsets
from quantile_forest import RandomForestQuantileRegressor
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor, Ridge
from sklearn.model_selection import GroupKFold, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor
from xgboost import XGBRegressor

from mapie_shapley import ConformalExplainer, WeightedShapley

pytestmark = [
    pytest.mark.filterwarnings("ignore:Bounds are crossed", "error:A refit on all"),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

DATA, X_TEST = make_data()
WEIGHTS = np.random.default_rng(0).integers(0, 4, len(DATA[1])).astype(float)
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
NEIGHBOURS = KNeighborsRegressor(20)
QUANTILE = LGBMRegressor(objective="quantile", alpha=0.5, n_estimators=8, verbose=-1, n_jobs=1)
OTHER_LEVELS = (0.1, 0.8, 0.5)
XGBOOSTS = [
    XGBRegressor(objective="reg:quantileerror", quantile_alpha=q, n_estimators=4, n_jobs=1)
    for q in OTHER_LEVELS
]
FORESTS = [
    RandomForestQuantileRegressor(4, default_quantiles=q, min_samples_leaf=9, random_state=0)
    for q in OTHER_LEVELS
]


class ScaledByMean(BaseRegressionScore):
    """A user's score that reads the columns."""

    def __init__(self):
        super().__init__(sym=True, consistency_check=False)

    def get_signed_conformity_scores(self, y, y_pred, X=None, **kwargs):
        return (y - y_pred) / np.asarray(X).mean(axis=1)

    def get_estimation_distribution(self, y_pred, conformity_scores, X=None, **kwargs):
        return y_pred + conformity_scores * np.asarray(X).mean(axis=1, keepdims=True)


def asymmetric():
    return AbsoluteConformityScore(sym=False)


def unfitted(model, score="absolute"):
    return Split(model, conformity_score=score, prefit=False)


CASES = {
    "SMR": (unfitted(TREE), oracle.split(TREE)),
    "SMR, linear": (unfitted(Ridge()), oracle.split(Ridge())),
    "asymmetric": (unfitted(TREE, asymmetric()), oracle.split(TREE, asymmetric)),
    "gamma": (unfitted(TREE, "gamma"), oracle.split(TREE, lambda: "gamma")),
    "own score": (unfitted(Ridge(), ScaledByMean()), oracle.split(Ridge(), ScaledByMean)),
    "LACP": (
        unfitted(TREE, ResidualNormalisedScore(NEIGHBOURS, prefit=True)),
        oracle.lacp(TREE, NEIGHBOURS),
    ),
    "LACP by name": (unfitted(TREE, "residual_normalized"), oracle.log_lacp(TREE)),
    "LACP on a slice": (
        unfitted(Ridge(), ResidualNormalisedScore(TREE, split_size=0.4, random_state=7)),
        oracle.log_lacp(Ridge(), TREE, split_size=0.4, random_state=7),
    ),
    "CQR": (CQR(QUANTILE), oracle.cqr(QUANTILE)),
    "CQR, default model": (CQR(), oracle.cqr(QuantileRegressor(solver="highs-ds", alpha=0))),
    "CQR, XGBoost": (CQR(XGBOOSTS, prefit=True), oracle.cqr(XGBOOSTS, OTHER_LEVELS)),
    "CQR, forests": (CQR(FORESTS, prefit=True), oracle.cqr(FORESTS, OTHER_LEVELS)),
}


@pytest.mark.parametrize("name", CASES)
def test_every_value_and_allocation_equals_the_plain_loop(name):
    regressor, build = CASES[name]
    explainer = ConformalExplainer(regressor, *DATA)
    tables = plain_loop(build, DATA, X_TEST)
    ratio = tables["width"] / tables["prediction"]
    for value, table in [*tables.items(), (lambda i: (i.upper - i.lower) / i.prediction, ratio)]:
        for allocation, weights in [
            ("shapley", None),
            ("proportional", np.abs(singletons(table))),
            (WeightedShapley({"a": 1, "b": 0, "c": 2}), [1, 0, 2]),
        ]:
            result = explainer(X_TEST, value=value, allocation=allocation)
            assert_allclose(result.values, by_orders(table, weights), rtol=0, atol=1e-8)
            assert_allclose(result.base_values, table[0], rtol=0, atol=1e-8)
    assert explainer.n_fits == 8


@pytest.mark.parametrize("name", ["SMR", "LACP", "LACP on a slice", "CQR", "CQR, XGBoost"])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_conformalized_regressor_gives_the_same_and_is_not_changed(name):
    build = CASES[name][1]
    regressor = build(*DATA, False)
    if name in ("SMR", "LACP on a slice"):
        regressor = (
            pickle.loads(pickle.dumps(CASES[name][0])).fit(*DATA[:2]).conformalize(*DATA[2:])
        )
    before = pickle.dumps(regressor)
    assert_same_game(ConformalExplainer(regressor, *DATA), X_TEST, plain_loop(build, DATA, X_TEST))
    assert pickle.dumps(regressor) == before


@pytest.mark.parametrize("conformalized", [False, True])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_rows_add_up_to_the_users_interval_even_if_a_refit_differs(conformalized):
    model = RandomForestRegressor(3, random_state=5).fit(DATA[0][:50], DATA[1][:50])
    own = Split(model).conformalize(*DATA[2:])
    explainer = ConformalExplainer(own if conformalized else Split(model), *DATA)
    with pytest.warns(UserWarning, match=r"does not reproduce.*`fit_params`") as caught:
        upper = explainer(X_TEST, value="upper")
    assert len(caught) == 1
    expected = own.predict_interval(X_TEST)[1][:, 1, 0]
    assert_allclose(upper.base_values + upper.values.sum(axis=1), expected)


def test_another_point_prediction_is_noticed_when_it_is_explained():
    kind = getattr(mapie.regression, "CrossConformalizedQuantileRegressor", None)
    if kind is None:
        pytest.skip("older MAPIE")
    central = clone(TREE).fit(DATA[0][:20], DATA[1][:20])
    own = kind(QUANTILE, cv=2, central_estimator=central, fit_central_estimator=False)
    explainer = ConformalExplainer(own.fit_conformalize(*DATA[:2]), *DATA[:2])
    explainer.game(X_TEST)
    with pytest.warns(UserWarning, match="its point predictions differ"):
        explainer.game(X_TEST, value="prediction")


@pytest.mark.parametrize("model", [TREE, LinearRegression()])
@pytest.mark.parametrize("prefit", [True, False])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_dispersion_is_the_scale_model(model, prefit):
    score = ResidualNormalisedScore(model, prefit=prefit, random_state=0)
    build = (oracle.lacp if prefit else oracle.log_lacp)(model, model)
    game = ConformalExplainer(unfitted(model, score), *DATA).game(X_TEST, value="dispersion")
    for mask in subsets(3):
        X, X_held_out, X_test = (oracle.columns(X, mask) for X in (DATA[0], DATA[2], X_TEST))
        fitted = build(X, DATA[1], X_held_out, DATA[3], not mask.any())
        scale = fitted._conformity_score.residual_estimator_.predict(X_test)
        assert_allclose(game(mask)[0], scale if prefit else np.exp(scale))


@pytest.mark.parametrize("model", [TREE, Ridge()])
def test_several_levels_share_their_fits(model):
    explainer = ConformalExplainer(Split(model, [0.8, 0.95], prefit=False), *DATA)
    with pytest.raises(ValueError, match=r"`confidence_level`.*\[0.8, 0.95\]"):
        explainer(X_TEST)
    assert explainer.n_fits == 0
    for level in (0.95, 0.8):
        expected = plain_loop(oracle.split(model, level=level), DATA, X_TEST)
        assert_same_game(explainer, X_TEST, expected, confidence_level=level)
    assert explainer.n_fits == 8


@pytest.mark.parametrize(
    ("regressor", "build", "params"),
    [
        (*CASES["CQR"], {"symmetric_correction": True}),
        (
            unfitted(Ridge(), asymmetric()),
            oracle.split(Ridge(), asymmetric),
            {"minimize_interval_width": True},
        ),
    ],
)
def test_interval_params(regressor, build, params):
    explainer = ConformalExplainer(regressor, *DATA, interval_params=params)
    assert_same_game(explainer, X_TEST, plain_loop(build, DATA, X_TEST, **params))


def test_predict_params_default_to_those_of_the_regressor():
    def build(X, y, X_held_out, y_held_out, empty):
        if empty:
            return oracle.cqr(QUANTILE)(X, y, X_held_out, y_held_out, empty)
        return CQR(QUANTILE).fit(X, y).conformalize(X_held_out, y_held_out, {"num_iteration": 2})

    explainer = ConformalExplainer(build(*DATA, False), *DATA)
    assert_same_game(explainer, X_TEST, plain_loop(build, DATA, X_TEST), ("upper", "prediction"))


@pytest.mark.parametrize(
    ("regressor", "build"),
    [
        (
            unfitted(TREE),
            oracle.split(TREE, weights=WEIGHTS, params=lambda X: {"sample_weight": WEIGHTS}),
        ),
        (CQR(QUANTILE), oracle.cqr(QUANTILE, weights=WEIGHTS)),
    ],
)
def test_sample_weight(regressor, build):
    explainer = ConformalExplainer(regressor, *DATA, fit_params={"sample_weight": list(WEIGHTS)})
    assert_same_game(explainer, X_TEST, plain_loop(build, DATA, X_TEST))


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("scale_weights", [WEIGHTS, None], ids=["weighted", "unweighted"])
def test_sample_weight_with_a_scale_model(scale_weights):
    build = oracle.lacp(TREE, TREE, weights=WEIGHTS, scale_weights=scale_weights)
    fit_params = {"sample_weight": list(WEIGHTS)}
    explainer = ConformalExplainer(build(*DATA, False), *DATA, fit_params=fit_params)
    assert_same_game(explainer, X_TEST, plain_loop(build, DATA, X_TEST))


class Stretched(AbsoluteConformityScore):
    """Its constructor sets an attribute that looks fitted."""

    def __init__(self, factor):
        super().__init__()
        self.factor_ = factor

    def get_signed_conformity_scores(self, y, y_pred, **kwargs):
        return np.cbrt(y - y_pred) * self.factor_

    def get_estimation_distribution(self, y_pred, conformity_scores, **kwargs):
        return y_pred + (conformity_scores / self.factor_) ** 3


class Remembering(AbsoluteConformityScore):
    """It learns from the first residuals that it sees, and keeps that."""

    def __init__(self):
        super().__init__()
        self.shift_ = None

    def get_signed_conformity_scores(self, y, y_pred, **kwargs):
        self.shift_ = np.median(y - y_pred) if self.shift_ is None else self.shift_
        return y - y_pred - self.shift_

    def get_estimation_distribution(self, y_pred, conformity_scores, **kwargs):
        return y_pred + conformity_scores + self.shift_


@pytest.mark.parametrize("score", [lambda: Stretched(3.0), Remembering])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_score_starts_as_its_constructor_left_it(score):
    regressor = unfitted(TREE, score()).fit(*DATA[:2]).conformalize(*DATA[2:])
    expected = plain_loop(oracle.split(TREE, score), DATA, X_TEST)
    assert_same_game(ConformalExplainer(regressor, *DATA), X_TEST, expected)


@pytest.mark.filterwarnings("error:WARNING")
def test_mapie_does_not_warn_of_each_negative_scale():
    scale = make_pipeline(PolynomialFeatures(5), LinearRegression())
    score = ResidualNormalisedScore(scale, prefit=True, sym=False)
    params = {"minimize_interval_width": True}
    explainer = ConformalExplainer(unfitted(Ridge(), score), *DATA, interval_params=params)
    assert explainer.game(DATA[2], value="dispersion")(subsets(3)).min() < 0


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_function_gets_each_coalitions_columns_once():
    seen = []

    def function(X, y, X_held_out, y_held_out):
        seen.append(tuple(X.columns))
        regressor = Split(Ridge(), [0.8, 0.9], prefit=False).fit(X, y)
        return regressor.conformalize(X_held_out, y_held_out)

    explainer = ConformalExplainer(function, *DATA)
    expected = plain_loop(oracle.split(Ridge()), DATA, X_TEST)
    assert_same_game(explainer, X_TEST, expected, confidence_level=0.9)
    explainer(X_TEST[:2], confidence_level=0.8)
    assert len(seen) == 8 and {("constant",), ("a", "c")} < set(seen)


FOLDS = {
    "plus": lambda model: CrossConformalRegressor(model, cv=3, random_state=4),
    "minmax": lambda model: CrossConformalRegressor(model, cv=KFold(3), method="minmax"),
    "jackknife": lambda model: JackknifeAfterBootstrapRegressor(
        model, resampling=Subsample(12, random_state=1), aggregation_method="median"
    ),
}


@pytest.mark.filterwarnings("ignore:.*(at least one point|NaN|never holds)")
@pytest.mark.parametrize("name", FOLDS)
def test_cross_conformal_and_jackknife(name):
    def build(X, y, _, __, empty):
        return FOLDS[name](DummyRegressor() if empty else TREE).fit_conformalize(X, y)

    expected = plain_loop(build, (*DATA[:2], None, None), X_TEST)
    explainer = ConformalExplainer(FOLDS[name](TREE), *DATA[:2])
    assert_same_game(explainer, X_TEST, expected, ("lower", "upper", "prediction"))


@pytest.mark.parametrize("fitted", [False, True])
def test_unseeded_folds_are_the_same_for_every_coalition(fitted):
    X, X_test = DATA[0].assign(c=1.0), X_TEST.assign(c=1.0)
    regressor = CrossConformalRegressor(Ridge(), cv=3)
    if fitted:
        regressor.fit_conformalize(X, DATA[1])
    width = ConformalExplainer(regressor, X, DATA[1])(X_test)
    assert_allclose(width.values[:, 2], 0, atol=1e-10)


def test_grouped_folds():
    groups = np.arange(len(DATA[1])) % 7

    def build(X, y, _, __, empty):
        regressor = CrossConformalRegressor(DummyRegressor() if empty else TREE, cv=GroupKFold(3))
        return regressor.fit_conformalize(X, y, groups=groups)

    explainer = ConformalExplainer(build(*DATA, False), *DATA[:2], groups=groups)
    assert_same_game(explainer, X_TEST, plain_loop(build, (*DATA[:2], None, None), X_TEST))


@pytest.mark.skipif(
    not hasattr(mapie.regression, "CrossConformalizedQuantileRegressor"), reason="older MAPIE"
)
@pytest.mark.parametrize(("central", "prefit"), [(None, False), (Ridge(), False), (TREE, True)])
def test_cross_conformalized_quantiles(central, prefit):
    class WithConstants(mapie.regression.CrossConformalizedQuantileRegressor):
        quantile_estimator_params = {  # noqa: RUF012
            "DummyRegressor": {"loss_name": "strategy", "alpha_name": "quantile"}
        }

    def build(X, y, _, __, empty):
        options = {"cv": 2, "random_state": 0, "fit_central_estimator": not prefit}
        if central is not None:
            centre = DummyRegressor() if empty else clone(central)
            options["central_estimator"] = centre.fit(X, y) if prefit else centre
        if empty:
            constant = DummyRegressor(strategy="quantile", quantile=0.5)
            return WithConstants(constant, **options).fit_conformalize(X, y)
        model = make_pipeline(
            make_column_transformer((StandardScaler(), list(X.columns))),
            GradientBoostingRegressor(loss="quantile", n_estimators=2, random_state=0),
        )
        kind = mapie.regression.CrossConformalizedQuantileRegressor
        return kind(model, **options).fit_conformalize(X, y)

    expected = plain_loop(build, (*DATA[:2], None, None), X_TEST)
    explainer = ConformalExplainer(build(*DATA, False), *DATA[:2])
    assert_same_game(explainer, X_TEST, expected, ("lower", "upper", "prediction"))
