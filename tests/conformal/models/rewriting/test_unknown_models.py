"""A model that we do not know is given fewer columns or held, according to how it behaves."""

import logging
import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import assert_same_game, change_tables, make_data, plain_loop
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, TransformerMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import Lasso, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer, TargetEncoder
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.models.rewriting import Training, read_model

NUMBERS = make_data()
X, y = NUMBERS[0][:2]
INNER = {
    "ridge": Ridge(),
    "lasso": Lasso(0.01),
    "tree": DecisionTreeRegressor(random_state=0),
    "forest": RandomForestRegressor(3, max_features=0.6, random_state=0),
    "extra trees": ExtraTreesRegressor(2, max_features=1, random_state=0),
    "boosting": LGBMRegressor(n_estimators=8, colsample_bytree=0.7, verbose=-1, n_jobs=1),
    "network": MLPRegressor(hidden_layer_sizes=(4,), solver="lbfgs", max_iter=5, random_state=0),
}


class Own(RegressorMixin, BaseEstimator):
    """Its parameters say nothing of what it does, and its seed is out of reach."""

    def __init__(self, inner="ridge", pick=np.asarray):
        self.inner, self.pick = inner, pick

    def fit(self, X, y, **params):
        self.model_ = clone(INNER[self.inner]).fit(self.pick(X), y, **params)
        return self

    def predict(self, X):
        return self.model_.predict(self.pick(X))


def last(X):
    return np.asarray(X)[:, -1:]


def columns_taken(model, X=X, y=y, **params):
    """How many columns the model sees when the first is absent."""
    present = np.arange(X.shape[1]) > 0
    fitted = read_model(model, DummyRegressor(), Training(X, y, params)).fit(
        present, oracle.columns(X, present), y
    )
    return X.shape[1] if hasattr(fitted, "filler") else X.shape[1] - 1


def explain(model, data=NUMBERS[0], **options):
    explainer = ConformalExplainer(Split(model, prefit=False), *data, progress=False)
    return explainer(NUMBERS[1], value="upper", **options)


@pytest.mark.filterwarnings("ignore:.*(lbfgs failed|valid feature names)")
@pytest.mark.parametrize("inner", INNER)
def test_a_model_that_treats_all_columns_alike_is_given_fewer(inner):
    data, X_test = NUMBERS
    explainer = ConformalExplainer(Split(Own(inner), prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(Own(inner)), data, X_test))


@pytest.mark.parametrize("inner", ["ridge", "tree", "forest", "extra trees"])
@pytest.mark.parametrize("step", [slice(-1, None), slice(7), slice(None, None, 2)], ids=str)
def test_a_model_that_reads_some_places_is_held(inner, step):
    wide, target = make_data(8)[0][:2]
    assert columns_taken(Own(inner, lambda X: np.asarray(X)[:, step]), wide, target) == 8


@pytest.mark.parametrize(
    "pick",
    [
        lambda X: np.c_[X, np.asarray(X)[:, 0] ** 2],
        lambda X: np.asarray(X) * np.linspace(1, 0.02, X.shape[1]),
        lambda X: np.asarray(X) * [1, 1, 1],
        lambda X: np.c_[X, X["b"] * X["c"]],
        lambda X: PCA(2).fit(X).transform(X),
    ],
    ids=["a square", "fading weights", "a weight for each", "names", "two at least"],
)
def test_other_ties_to_the_columns_hold_a_model(pick):
    assert columns_taken(Own(pick=pick)) == 3


def test_a_distance_of_the_users_is_tried_too():
    def neighbours(metric):
        return KNeighborsRegressor(metric=metric, algorithm="brute")

    assert columns_taken(neighbours(lambda a, b: abs(a[0] - b[0])), X[:30], y[:30]) == 3
    assert columns_taken(neighbours(lambda a, b: abs(a - b).sum()), X[:30], y[:30]) == 2


def test_a_model_that_cannot_be_tried_on_few_rows_is_tried_on_more():
    def at_least_300(X):
        assert len(X) >= 300
        return X

    assert columns_taken(Own(pick=at_least_300), *make_data(n_train=400)[0][:2]) == 2


def test_weights_follow_the_rows_of_the_sample():
    tall, target = make_data(n_train=400)[0][:2]
    assert columns_taken(Own(), tall, target, sample_weight=np.linspace(1, 2, 400)) == 2


@pytest.mark.parametrize(
    "write",
    [
        lambda model: model,
        lambda model: GridSearchCV(model, {"inner": ["ridge", "lasso"]}, cv=2),
        lambda model: make_pipeline(
            make_column_transformer((PCA(1), ["a", "b"]), remainder="passthrough"), model
        ),
    ],
    ids=["alone", "in a search", "behind a step that mixes"],
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in divide")
def test_columns_that_are_never_read_get_nothing(write, caplog):
    with caplog.at_level(logging.INFO, "mapie_shapley"):
        values = explain(write(Own(pick=last))).values
    assert_allclose(values[:, :2], 0, atol=1e-9)
    assert np.abs(values[:, 2]).max() > 0.05
    assert "cares where its columns stand" in caplog.text


class Votes(ClassifierMixin, BaseEstimator):
    def __init__(self, before):
        self.before = before

    def fit(self, X, y):
        self.model_ = make_pipeline(*clone(self.before), LogisticRegression()).fit(X, y)
        self.classes_ = self.model_.classes_
        return self

    def predict(self, X):
        return self.model_.predict(X)

    def predict_proba(self, X):
        return self.model_.predict_proba(X)


class Picks(TransformerMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def transform(self, X):
        return np.asarray(X)[:, [0, 2]]


def test_a_classifier_is_held_although_its_step_is_handed_the_target():
    data, X_test = oracle.make_classes()
    classifier = SplitConformalClassifier(Votes([Picks()]), prefit=False)
    result = ConformalSetExplainer(classifier, *data)(X_test, value="probability", label="high")
    assert_allclose(result.values[:, 1], 0, atol=1e-4)  # the solver stops near the shares
    assert np.abs(result.values[:, 0]).max() > 0.05


class EncodesWithin(Own):
    def fit(self, X, y):
        encode = make_column_transformer((TargetEncoder(), ["b"]), remainder="passthrough")
        self.model_ = make_pipeline(encode, Ridge()).fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X)


def test_an_encoder_in_a_models_code_that_would_leak_the_target_is_found():
    with pytest.raises(ValueError, match=r"EncodesWithin.*TargetEncoder.*pass a function"):
        explain(EncodesWithin(), change_tables(*NUMBERS, lambda X: X.round())[0])


class Wraps(RegressorMixin, BaseEstimator):
    def __init__(self, model, pick=pd.DataFrame):
        self.model, self.pick = model, pick

    def fit(self, X, y):
        self.model_ = clone(self.model).fit(self.pick(X), y)
        return self

    def predict(self, X):
        return self.model_.predict(self.pick(X))


class Heir(DecisionTreeRegressor):
    pass


def test_what_we_rewrite_within_a_model_does_not_hold_it():
    splines = make_column_transformer((SplineTransformer(), [0]), remainder="passthrough")
    assert columns_taken(Wraps(make_pipeline(splines, Ridge()))) == 2
    assert columns_taken(Wraps(make_pipeline(splines, Ridge()), last)) == 3
    assert columns_taken(Heir(monotonic_cst=[1, 0, -1], random_state=0)) == 2


class Counts(Own):
    rows = []  # noqa: RUF012

    def __init__(self, random_state=None):
        super().__init__()
        self.random_state = random_state

    def fit(self, X, y):
        self.rows.append(len(y))
        return super().fit(X, y)


def test_the_trials_are_few_small_and_shared_by_all_splits():
    data = make_data(n_train=500)[0]
    counts = []
    for splits in (2, 4):
        Counts.rows.clear()
        explain(Counts(), data, splits=splits)
        counts.append(Counts.rows.count(200))
    assert 0 < counts[0] == counts[1] <= 8


def squares_b(X):
    return X.assign(b=X["b"] ** 2)


@pytest.mark.parametrize(
    "model",
    [
        Own(pick=last),
        make_pipeline(FunctionTransformer(squares_b), PCA(3), Ridge()),
        GridSearchCV(make_pipeline(FunctionTransformer(squares_b), Ridge()), {}, cv=2),
    ],
    ids=["held", "filled and capped", "search"],
)
def test_a_reduced_model_pickles_and_takes_no_training_rows_along(model):
    tall, target = make_data(n_train=3_000)[0][:2]
    present = np.array([True, False, True])
    fewer = tall.loc[:, present]
    fitted = read_model(model, DummyRegressor(), Training(tall, target, {})).fit(
        present, fewer, target
    )
    pickled = pickle.dumps(fitted)
    assert len(pickled) < 12_000 < target.nbytes
    assert_allclose(pickle.loads(pickled).predict(fewer), fitted.predict(fewer))
