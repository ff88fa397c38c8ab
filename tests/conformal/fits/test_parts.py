"""Rows are predicted in parts: within the memory, before the deadline, and as if all at once."""

import tracemalloc
from types import SimpleNamespace

import mapie.regression
import numpy as np
import pytest
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.regression import (
    CrossConformalRegressor,
    JackknifeAfterBootstrapRegressor,
    SplitConformalRegressor,
    TimeSeriesRegressor,
)
from mapie.subsample import BlockBootstrap, Subsample
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer, Online
from mapie_shapley.conformal.adapters import OWN_SPLIT, _parts
from mapie_shapley.conformal.fits import (
    OutOfTime,
    Question,
    ValueFunction,
    own_values,
    several_own_values,
)
from mapie_shapley.conformal.fits.workers import _call, _job_queue
from mapie_shapley.games import Shapley
from mapie_shapley.questions import Contrast

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(2000, 2)), RNG.normal(size=(500, 2))
Y, Y_NEW = (rows @ [3, 1] + RNG.normal(size=len(rows)) for rows in (X, NEW))
MAX_MEMORY = 32 * 2**20  # a quarter is for predicting, where all rows at once take 18 MB to 48 MB
TREE = DecisionTreeRegressor(max_depth=2, random_state=0)


def peak_of(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def cross(X, y, *_, model=TREE, cv=2):
    return CrossConformalRegressor(model, cv=cv, random_state=0).fit_conformalize(X, y)


def jackknife(X, y):
    resampling = Subsample(25, random_state=0)
    regressor = JackknifeAfterBootstrapRegressor(TREE, method="minmax", resampling=resampling)
    return regressor.fit_conformalize(X, y)


def cross_quantile(X, y):
    if not hasattr(mapie.regression, "CrossConformalizedQuantileRegressor"):
        pytest.skip("this MAPIE lacks it")
    model = GradientBoostingRegressor(loss="quantile", n_estimators=2, random_state=0)
    regressor = mapie.regression.CrossConformalizedQuantileRegressor(model, cv=KFold(2))
    return regressor.fit_conformalize(X, y)


def time_series(X, y):
    folds = BlockBootstrap(20, n_blocks=5, random_state=0)
    return TimeSeriesRegressor(TREE, cv=folds).fit(X, y)


def cross_sets(X, y, *_):
    return CrossConformalClassifier(LogisticRegression(), cv=2, random_state=0).fit_conformalize(
        X, y
    )


def folds_that_disagree(X, y):
    """Folds of sorted rows predict far apart, so the linear short cut needs all their scores."""
    return cross(X, y, model=Ridge(1e4), cv=KFold(3))


class Wrapper:
    def __init__(self, regressor):
        self.regressor = regressor

    def predict_interval(self, X):
        return self.regressor.predict_interval(X)


def width(regressor, X):
    if isinstance(regressor, TimeSeriesRegressor):
        return np.diff(regressor.predict(X, confidence_level=0.9)[1][..., 0]).ravel()
    return np.diff(regressor.predict_interval(X)[1][..., 0]).ravel()


@pytest.mark.parametrize(
    ("build", "as_function"),
    [
        (cross, False),
        (jackknife, False),
        (cross_quantile, False),
        (time_series, False),
        (folds_that_disagree, False),
        (cross, True),
        (lambda *tables: Wrapper(cross(*tables)), True),
    ],
)
def test_intervals_with_folds_stay_within_the_memory_and_equal_the_loop(build, as_function):
    order = np.argsort(Y) if build is folds_that_disagree else slice(None)
    rows, y = X[order], Y[order]
    own = build(rows, y)
    explainer = ConformalExplainer(build if as_function else own, rows, y, max_memory=MAX_MEMORY)
    coalitions = np.array([[True, False], [True, True]])
    explainer.game(NEW[:2], confidence_level=0.9)(coalitions)  # the fits and their checks
    values, peak = peak_of(lambda: explainer.game(NEW, confidence_level=0.9)(coalitions))
    assert peak < MAX_MEMORY / 3
    assert_allclose(values, [width(build(rows[:, :1], y), NEW[:, :1]), width(own, NEW)])


@pytest.mark.parametrize("as_function", [False, True])
def test_so_do_sets_from_each_folds_scores(as_function):
    own, params = cross_sets(X, Y > 0), {"agg_scores": "crossval"}
    explainer = ConformalSetExplainer(
        cross_sets if as_function else own,
        X,
        Y > 0,
        predict_set_params=params,
        ties="keep",
        max_memory=MAX_MEMORY,
    )
    coalitions = np.array([[True, False], [True, True]])
    explainer.game(NEW[:2], value="undecided")(coalitions)
    values, peak = peak_of(lambda: explainer.game(NEW, value="undecided")(coalitions))
    assert peak < MAX_MEMORY / 3
    sets = [
        cross_sets(X[:, :1], Y > 0).predict_set(NEW[:, :1], **params)[1],
        own.predict_set(NEW, **params)[1],
    ]
    assert_array_equal(values, np.sum(sets, axis=(2, 3)) != 1)


@pytest.mark.parametrize(
    "ask",
    [
        lambda explainer, rows: explainer.summary(rows),
        lambda explainer, rows: explainer.what_if(rows, drop="x1", splits=None),
        lambda explainer, rows: explainer.select(rows, splits=None),
        lambda explainer, rows: explainer.contrast(rows[:2], rows),
    ],
    ids=["summary", "what_if", "select", "contrast"],
)
def test_every_question_stays_within_the_memory(ask):
    explainer = ConformalExplainer(cross(X, Y), X, Y, max_memory=MAX_MEMORY)
    ask(explainer, NEW[:40])  # the imports and the checks
    assert peak_of(lambda: ask(explainer, NEW))[1] < MAX_MEMORY / 3


class Lagged(RegressorMixin, BaseEstimator):
    """Its prediction is the first column, 20 rows earlier."""

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict(self, X):
        assert self.fitted_
        return np.r_[np.zeros(20), X[:, 0]][: len(X)]


def ask_own(explainer, value, *, y=None, deadline=None):
    workflow = explainer._pool.workflow
    question = Question(NEW, y, workflow.value(value, y is not None), 0.9)
    with explainer._pool.call(deadline) as call:
        return own_values(workflow, question, NEW, call)


@pytest.mark.parametrize("deadline", [None, np.inf])
def test_rows_that_depend_on_each_other_are_taken_whole(deadline):
    own = cross(X, Y, model=Lagged())
    explainer = ConformalExplainer(own, X, Y, max_memory=MAX_MEMORY)
    expected = own.predict_interval(NEW)[1][:, 0, 0]
    assert_allclose(ask_own(explainer, "lower", deadline=deadline), expected)

    classes = np.digitize(Y, [-1, 1])
    data = X[:500], classes[:500], X[500:], classes[500:]
    own = SplitConformalClassifier(LogisticRegression().fit(*data[:2]), 0.9, "aps", random_state=0)
    params = {"conformity_score_params": {"include_last_label": "randomized"}}
    explainer = ConformalSetExplainer(own.conformalize(*data[2:]), *data, predict_set_params=params)
    expected = own.predict_set(NEW, **params)[1].sum(axis=(1, 2))
    assert_array_equal(ask_own(explainer, "size", deadline=deadline), expected)


@pytest.mark.filterwarnings(
    "ignore:\\s*This function behavior has been changed", "ignore:.*partial_fit"
)
def test_own_values_follow_online_updates():
    own = TimeSeriesRegressor(Ridge().fit(X[:200], Y[:200]), cv="prefit").fit(X[200:], Y[200:])
    explainer = ConformalExplainer(own, X[:200], Y[:200], X[200:], Y[200:], online=Online(250))
    widths = ask_own(explainer, "width", y=3 * Y_NEW, deadline=np.inf)
    assert_allclose(widths[:250], width(own, NEW[:250]))
    own.update(NEW[:250], 3 * Y_NEW[:250])
    assert_allclose(widths[250:], width(own, NEW[250:]))


class Slow(Ridge):
    """Each row that it predicts takes one second of a clock that nothing else moves."""

    now = 0.0

    def predict(self, X):
        Slow.now += len(X)
        return super().predict(X)


@pytest.fixture
def slow(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: Slow.now, perf_counter=lambda: Slow.now)
    for module in (_parts, _call, _job_queue):
        monkeypatch.setattr(module, "time", clock)
    own = SplitConformalRegressor(Slow().fit(X[:500], Y[:500])).conformalize(X[500:], Y[500:])
    return ConformalExplainer(own, X[:500], Y[:500], X[500:], Y[500:], progress=False)


def test_several_values_take_one_pass(slow):
    workflow, start = slow._pool.workflow, Slow.now
    values = [workflow.value(name, True) for name in ("lower", "upper", "coverage")]
    question = Question(NEW, Y_NEW, values[0], None)
    lower, upper, covered = several_own_values(workflow, question, values, NEW)
    assert Slow.now - start == len(NEW)
    assert_array_equal(covered, (lower <= Y_NEW) & (upper >= Y_NEW))


@pytest.mark.parametrize("seconds", [30, 200, 1400, 2500, 40_000])
def test_a_contrast_keeps_its_deadline_whatever_it_is_doing(slow, seconds):
    workflow, start = slow._pool.workflow, Slow.now
    question = Question(NEW, None, workflow.value("upper", False), None)
    with pytest.raises(OutOfTime), slow._pool.call(start + seconds) as call:
        Contrast(workflow, question, None, call).of_rows(Shapley(), "auto")
    assert seconds <= Slow.now - start <= 1.2 * seconds


def test_timed_parts_give_the_numbers_of_one_call(slow):
    for seconds in (700, 1000, 10**6):
        timed = ask_own(slow, "upper", deadline=Slow.now + seconds)
        assert_allclose(timed, ask_own(slow, "upper"))


def test_predictions_from_finished_fits_stop_at_the_deadline(slow):

    slow(NEW[:2])
    question = Question(NEW, None, slow._pool.workflow.value("upper", False), None)
    with slow._pool.call() as call:
        function = ValueFunction(slow._pool, OWN_SPLIT, question, call)
        start, call.deadline = Slow.now, Slow.now + 1
        with pytest.raises(OutOfTime):
            function(np.eye(2, dtype=bool))
    assert Slow.now - start == len(NEW)
