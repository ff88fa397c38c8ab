"""A copy behaves like the user's model, and disturbs nothing."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingRegressor,
    RandomForestRegressor,
    StackingRegressor,
    VotingRegressor,
)
from sklearn.feature_selection import SelectFromModel, SelectKBest, mutual_info_regression
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_approximation import RBFSampler
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor, Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import Normalizer, StandardScaler, TargetEncoder
from sklearn.tree import ExtraTreeRegressor

from mapie_shapley.conformal.models._copies import (
    is_fitted,
    quantile_level,
    quiet_fit_params,
    refittable_copy,
    seeded,
)
from mapie_shapley.conformal.models.libraries import walk

X = np.random.default_rng(0).normal(3, 1, size=(80, 3))
y = X.sum(axis=1) + np.random.default_rng(1).normal(size=80)


def copy_of(model, seed=7):
    return refittable_copy(model, X[:2], seed)


def predictions(model, **params):
    return clone(model).fit(X, y, **params).predict(X + 0.1)


def seeds(model):
    return [part.random_state for part in walk(model) if hasattr(part, "random_state")]


def lgbm(**params):
    return pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=3, **params)


def xgb(**params):
    return pytest.importorskip("xgboost").XGBRegressor(n_estimators=3, **params)


def cat(**params):
    return pytest.importorskip("catboost").CatBoostRegressor(iterations=3, **params)


def test_a_lone_model_and_the_steps_of_a_pipeline_get_the_seed_itself():
    branches = make_column_transformer((RBFSampler(), [0]), (RBFSampler(), [1]))
    assert seeds(copy_of(ExtraTreeRegressor())) == [7]
    assert seeds(copy_of(make_pipeline(branches, ExtraTreeRegressor()))) == [7, 7, 7]
    assert seeds(copy_of(ExtraTreeRegressor(random_state=1))) == [1]


def test_members_of_an_ensemble_get_different_seeds():
    def trees():
        return [(str(i), make_pipeline(StandardScaler(), ExtraTreeRegressor())) for i in range(3)]

    members = [("one", VotingRegressor(trees())), ("two", VotingRegressor(trees()))]
    for model, count in [
        (StackingRegressor(members, ExtraTreeRegressor()), 7),
        (make_union(RBFSampler(), RBFSampler()), 2),
    ]:
        assert len(set(seeds(copy_of(model)))) == count
        assert seeds(copy_of(model)) == seeds(copy_of(model))
        assert not set(seeds(copy_of(model))) & set(seeds(copy_of(model, seed=8)))
        assert set(seeds(model)) == {None}


@pytest.mark.parametrize(
    "model",
    [
        ExtraTreeRegressor(random_state=np.random.RandomState(0)),
        StackingRegressor([("tree", ExtraTreeRegressor())], cv=KFold(2, shuffle=True)),
        GridSearchCV(
            Pipeline([("model", Ridge())]), {"model": [ExtraTreeRegressor()]}, cv=ShuffleSplit(2)
        ),
        make_pipeline(SelectKBest(mutual_info_regression, k=1), Ridge()),
        make_pipeline(TargetEncoder(), Ridge()),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("error")
def test_a_copy_draws_the_same_every_time_and_not_from_the_global_stream(model):
    fresh, before = copy_of(model), pickle.dumps(np.random.get_state())  # noqa: NPY002
    np.testing.assert_array_equal(predictions(fresh), predictions(fresh))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@pytest.mark.parametrize("target", [y, y > 9], ids=["numbers", "classes"])
@pytest.mark.filterwarnings("ignore:`TargetEncoder.shuffle`")
def test_a_target_encoder_draws_the_folds_of_its_seed(target):
    np.testing.assert_array_equal(
        copy_of(TargetEncoder()).fit_transform(X.round(), target),
        TargetEncoder(random_state=7).fit_transform(X.round(), target),
    )


def test_seeded():
    assert seeded(KFold(shuffle=True), 3).random_state == 3
    assert seeded(KFold(shuffle=True, random_state=1), 3).random_state == 1
    assert seeded(KFold(), 3).random_state is None


def test_a_copy_does_not_write_into_its_input():
    frozen = FrozenEstimator(StandardScaler(copy=False).fit(X))
    for first in (StandardScaler(copy=False), frozen, "passthrough"):
        rows = X.copy()
        copy_of(make_pipeline(first, LinearRegression(copy_X=False))).fit(rows, y).predict(rows)
        np.testing.assert_array_equal(rows, X)
    assert frozen.estimator.copy is False


def noisy_search():
    grid = {"model": [GradientBoostingRegressor(n_estimators=2, verbose=1)]}
    steps = [("scale", StandardScaler()), ("model", Ridge())]
    return GridSearchCV(Pipeline(steps, memory="memory", verbose=True), grid, cv=2, verbose=3), {}


def noisy_lightgbm():
    lightgbm = pytest.importorskip("lightgbm")
    callbacks = [lightgbm.log_evaluation(), lightgbm.early_stopping(1)]
    params = {"model__eval_set": [(X, y)], "model__callbacks": callbacks}
    return Pipeline([("model", lgbm(verbosity=2, num_threads=2))]), params


def noisy_xgboost():
    callbacks = pytest.importorskip("xgboost").callback
    model = xgb(
        callbacks=[callbacks.EvaluationMonitor(), callbacks.TrainingCheckPoint(".", "m", False, 1)]
    )
    return TransformedTargetRegressor(model.set_params(verbosity=3)), {"eval_set": [(X, y)]}


NOISY = {
    "search": noisy_search,
    "forest": lambda: (RandomForestRegressor(2, verbose=2, n_jobs=-1), {}),
    "lightgbm": lambda: (lgbm(), {}),
    "lightgbm with callbacks": noisy_lightgbm,
    "xgboost": noisy_xgboost,
    "catboost": lambda: (cat(), {"verbose": True, "eval_set": (X, y)}),
    "catboost with files": lambda: (
        cat(logging_level="Debug", train_dir="log", save_snapshot=True, custom_metric=["MAE"]),
        {},
    ),
}


@pytest.mark.parametrize("make", NOISY.values(), ids=NOISY)
@pytest.mark.filterwarnings("ignore:The argument 'eval_set'")
@pytest.mark.filterwarnings("ignore:Only training set found")
def test_a_copy_prints_and_writes_nothing(make, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, params = make()
    fresh = clone(copy_of(model))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(fresh.fit, X, y, **quiet_fit_params(model, params)).result()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: pickle.loads(pickle.dumps(fresh)).predict(X)).result()
    assert tuple(capfd.readouterr()) == ("", "")
    assert not list(tmp_path.iterdir())
    for part in walk(fresh):
        for name in {"n_jobs", "num_threads", "thread_count"} & set(part.get_params(deep=False)):
            assert part.get_params(deep=False)[name] == 1


def test_xgboost_is_quiet_when_metadata_is_routed(capfd):
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(xgb().set_fit_request(eval_set=True))
        predictions(copy_of(model), **quiet_fit_params(model, {"eval_set": [(X, y)]}))
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    "make",
    [
        lambda: lgbm(colsample_bytree=0.5, verbose=-1),
        lambda: xgb(subsample=0.5),
        lambda: cat(verbose=0, allow_writing_files=False),
    ],
)
def test_boosting_keeps_its_default_seed(make):
    np.testing.assert_array_equal(predictions(copy_of(make())), make().fit(X, y).predict(X + 0.1))


@pytest.mark.parametrize("make", [lgbm, xgb])
@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
def test_boosting_keeps_the_seed_that_it_drew_from_a_generator(make, generator):
    model = make(colsample_bytree=0.4, verbosity=0, random_state=generator(0))
    np.testing.assert_array_equal(predictions(copy_of(model)), predictions(copy_of(model)))
    assert model.random_state.random() == generator(0).random()
    model.fit(X, y)
    np.testing.assert_array_equal(predictions(copy_of(model)), model.predict(X + 0.1))


@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
@pytest.mark.parametrize(
    "around",
    [
        lambda model: model,
        lambda model: make_pipeline(StandardScaler(), model),
        lambda model: VotingRegressor([("only", model)]),
    ],
)
def test_unfitted_xgboost_draws_what_its_clone_would_and_leaves_the_generator(around, generator):
    def model(seed):
        return around(xgb(subsample=0.5, random_state=seed))

    seed = generator(0)
    fresh = copy_of(model(seed))
    assert quantile_level(model(seed), -1) == -1 and seed.random() == generator(0).random()
    np.testing.assert_array_equal(predictions(fresh), predictions(model(generator(0))))


def test_xgboosts_early_stopping_forgets_the_users_fit():
    stopping = pytest.importorskip("xgboost").callback.EarlyStopping(rounds=1)
    params = {"eval_set": [(X, y)], "verbose": False}
    model = xgb(callbacks=[stopping]).fit(X, y, **params)
    np.testing.assert_array_equal(predictions(copy_of(model), **params), model.predict(X + 0.1))


@pytest.mark.parametrize("make", [LogisticRegression, lambda: lgbm(categorical_feature=[0])])
@pytest.mark.filterwarnings("error")
def test_a_copy_does_not_warn_of_its_parameters(make):
    assert clone(copy_of(make())).fit(X, y > 9).n_features_in_ == 3


class SquaredLoss:
    def calc_ders_range(self, approxes, targets, weights):
        return [(targets[i] - approxes[i], -1.0) for i in range(len(targets))]


@pytest.mark.parametrize(
    "params",
    [
        {"monotone_constraints": [1, 0, -1], "feature_weights": {0: 0.5}},
        {"ignored_features": np.array([1]), "learning_rate": np.float32(0.5)},
        {"per_float_feature_quantization": ("0:border_count=1",), "custom_metric": ("MAE",)},
    ],
)
def test_a_fitted_catboost_model_with_lists_is_copied_also_in_a_pipeline(params):
    model = make_pipeline(StandardScaler(), cat(silent=True, allow_writing_files=False, **params))
    before = repr(model.fit(X, y)[-1].get_params())
    fresh = pickle.loads(pickle.dumps(copy_of(model)))
    np.testing.assert_array_equal(predictions(clone(fresh)), model.predict(X + 0.1))
    assert fresh[-1].get_params()["thread_count"] == 1
    assert model[-1].is_fitted() and repr(model[-1].get_params()) == before


def test_catboost_with_a_loss_of_the_users_can_be_cloned():
    fresh = pickle.loads(pickle.dumps(copy_of(cat(loss_function=SquaredLoss()))))
    assert isinstance(clone(clone(fresh)).get_params()["loss_function"], SquaredLoss)


class Trained(RegressorMixin, BaseEstimator):
    def __init__(self, weights=(1, 2, 3)):
        self.weights = weights

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X @ np.array(self.weights)


class StartsAtZero(RegressorMixin, BaseEstimator):
    level = 0.0

    def fit(self, X, y):
        self.level = np.mean(y)
        return self

    def predict(self, X):
        return np.full(len(X), self.level)


class AnswersNone(StartsAtZero):
    def predict(self, X):
        return super().predict(X) if "level" in vars(self) else None


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (FrozenEstimator(Ridge().fit(X, y)), "frozen"),
        (make_pipeline(StandardScaler(), FrozenEstimator(Ridge().fit(X, y))), "frozen"),
        (Trained(), "wraps a trained model"),
        (Trained((0, 0, 0)), "wraps a trained model"),
        (object(), "cannot copy it"),
    ],
)
def test_models_that_cannot_be_refitted_are_refused(model, cause):
    with pytest.raises(TypeError, match=f"`classifier`.*{cause}.*conformalized classifier"):
        refittable_copy(model, X[:2], 0, "classifier")


@pytest.mark.parametrize(
    "model",
    [
        GaussianProcessRegressor(alpha=1.0, optimizer=None),
        make_pipeline(Normalizer(), GaussianProcessRegressor(alpha=1.0, optimizer=None)),
        StartsAtZero(),
        AnswersNone(),
        DummyRegressor(),
    ],
)
def test_predicting_from_a_prior_is_not_being_fitted(model):
    assert not is_fitted(model, X[:2])
    fitted = clone(model).fit(X, y)
    assert is_fitted(fitted, X[:2])
    np.testing.assert_array_equal(predictions(copy_of(fitted)), fitted.predict(X + 0.1))


def forest(level):
    return pytest.importorskip("quantile_forest").RandomForestQuantileRegressor(
        default_quantiles=level
    )


@pytest.mark.parametrize(
    ("make", "level"),
    [
        (lambda: QuantileRegressor(quantile=0.2, alpha=0.3), 0.2),
        (lambda: GradientBoostingRegressor(loss="quantile", alpha=0.2), 0.2),
        (lambda: GradientBoostingRegressor(loss="huber", alpha=0.2), None),
        (lambda: HistGradientBoostingRegressor(loss="quantile", quantile=0.2), 0.2),
        (lambda: TransformedTargetRegressor(QuantileRegressor(quantile=0.2)), 0.2),
        (lambda: make_pipeline(SelectFromModel(QuantileRegressor()), Ridge(0.2)), None),
        (lambda: forest([0.2]), 0.2),
        (lambda: lgbm(objective="quantile"), 0.9),
        (lambda: lgbm(application="quantile", alpha=0.2), 0.2),
        (lambda: lgbm(objective="huber", alpha=0.2), None),
        (lambda: xgb(objective="reg:quantileerror", quantile_alpha=np.array([0.2])), 0.2),
        (lambda: cat(objective="Quantile:delta=1e-6;alpha=2e-1"), 0.2),
        (lambda: cat(loss_function="Quantile"), 0.5),
        (
            lambda: cat(loss_function=pytest.importorskip("catboost.metrics").Quantile(alpha=0.2)),
            0.2,
        ),
        (lambda: cat(loss_function="Expectile:alpha=0.2"), None),
    ],
)
def test_quantile_level(make, level):
    assert quantile_level(make(), -1) == (level or -1)
