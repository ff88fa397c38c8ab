"""``explainer.predictor`` for classifiers, conditional predictors, time series and functions."""

import pickle

import numpy as np
import pytest
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.regression import SplitConformalRegressor, TimeSeriesRegressor
from numpy.testing import assert_allclose, assert_array_equal
from oracle import change_tables, make_classes, make_data
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mapie_shapley import ConformalExplainer, ConformalSetExplainer, Online

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*(behavior has|Deprecated)")

KEPT = ["a", "c"]


def by_name(model, names="abc"):
    return make_pipeline(make_column_transformer((StandardScaler(), list(names))), model)


def kept(data, X):
    return change_tables(data, X, lambda table: table[KEPT])


def restored(predictor, kind):
    """It is of MAPIE's class, and a process without this package could load it."""
    pickled = pickle.dumps(predictor)
    assert type(predictor) is kind and b"mapie_shapley" not in pickled
    return pickle.loads(pickled)


@pytest.mark.parametrize("score", ["lac", "raps"])
def test_a_split_classifier(score):
    def make(names):
        model = by_name(LogisticRegression(), names)
        return SplitConformalClassifier(model, [0.7, 0.9], score, prefit=False, random_state=3)

    data, X = make_classes(n_test=30)
    predictor = ConformalSetExplainer(make("abc"), *data).predictor(KEPT)
    data, X = kept(data, X)
    expected = make(KEPT).fit(*data[:2]).conformalize(*data[2:]).predict_set(X)[1]
    assert_array_equal(restored(predictor, SplitConformalClassifier).predict_set(X)[1], expected)


def test_a_cross_conformal_classifier():
    def make(names):
        return CrossConformalClassifier(by_name(LogisticRegression(), names), cv=3, random_state=1)

    data, X = make_classes(n_test=30)
    predictor = ConformalSetExplainer(make("abc"), *data[:2]).predictor(KEPT)
    expected = make(KEPT).fit_conformalize(data[0][KEPT], data[1]).predict_set(X[KEPT])[1]
    sets = restored(predictor, CrossConformalClassifier).predict_set(X[KEPT])[1]
    assert_array_equal(sets, expected)


@pytest.mark.parametrize("prefit", [False, True])
def test_a_time_series_regressor_starts_as_fitted_and_can_be_updated(prefit):
    def make(names, data):
        model = by_name(Ridge(), names).fit(*data[:2])
        cv = "prefit" if prefit else KFold(2)
        return TimeSeriesRegressor(model, cv=cv)

    data, X = make_data()
    explainer = ConformalExplainer(make("abc", data), *data[: 2 + 2 * prefit], online=Online(32))
    explainer(X, data[1][:6], confidence_level=0.8)
    data, X = kept(data, X)
    ours = restored(explainer.predictor(KEPT), TimeSeriesRegressor)
    theirs = make(KEPT, data).fit(*(data[2:] if prefit else data[:2]))
    for regressor in (ours, theirs):
        regressor.update(data[2][:40], data[3][:40] + 3)
    assert_allclose(*(each.predict(X, confidence_level=0.8)[1] for each in (ours, theirs)))


def groups_of_a_and_b(X):
    return np.c_[np.ones(len(X)), X[:, 0] > 1.2, X[:, 1] > 1.5]


def groups_of_a(X):
    return np.c_[np.ones(len(X)), X[:, 0] > 1.2]


@pytest.mark.parametrize("as_frame", [True, False])
@pytest.mark.parametrize("kind", ["Regressor", "Classifier"])
def test_a_conditional_predictor(kind, as_frame):
    pytest.importorskip("cvxpy")
    module = pytest.importorskip("mapie.conditional_conformal_prediction")
    conditional = getattr(module, f"ConditionalSplitConformal{kind}")
    (data, X), model, explainer, method = {
        "Regressor": (make_data(), Ridge(), ConformalExplainer, "predict_interval"),
        "Classifier": (make_classes(), LogisticRegression(), ConformalSetExplainer, "predict_set"),
    }[kind]
    plain, options = make_pipeline(StandardScaler(), model), {"prefit": False, "randomize": True}
    few, X_few = change_tables(*kept(data, X), np.asarray)
    theirs = conditional(groups_of_a, plain, **options).fit(*few[:2]).conformalize(*few[2:])
    expected = getattr(theirs, method)(X_few)[1]
    given = data if as_frame else change_tables(data, X, np.asarray)[0]
    own = conditional(groups_of_a_and_b, by_name(model) if as_frame else plain, **options)
    explained = explainer(own, *given, feature_names=list("abc"))
    for predictor in (explained.predictor(KEPT), explained.predictor(KEPT)):  # each draws afresh
        for each in (pickle.loads(pickle.dumps(predictor)), predictor):
            assert type(each) is conditional
            assert_allclose(getattr(each, method)(X[KEPT] if as_frame else X_few)[1], expected)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_function_gives_what_it_builds():
    def build(X, y, X_held_out, y_held_out):
        return SplitConformalRegressor(Ridge().fit(X, y)).conformalize(X_held_out, y_held_out)

    data, X = make_data()
    predictor = restored(ConformalExplainer(build, *data).predictor(KEPT), SplitConformalRegressor)
    data, X = kept(data, X)
    assert_allclose(predictor.predict_interval(X)[1], build(*data).predict_interval(X)[1])
