"""The checks that every adapter has to pass. A new family adds its line to CASES."""

import pickle
import pickletools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.util import find_spec

import cloudpickle
import mapie.regression
import numpy as np
import pandas as pd
import pytest
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.conformity_scores import LACConformityScore, ResidualNormalisedScore
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    JackknifeAfterBootstrapRegressor,
    SplitConformalRegressor,
    TimeSeriesRegressor,
)
from mapie.subsample import BlockBootstrap, Subsample
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, change_tables, columns, make_classes, make_data, subsets
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.adapters import OWN_SPLIT
from mapie_shapley.conformal.adapters.families._registry import FAMILIES

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore:.*(crossed|are empty|feature names|at least one point|empty slice|never holds)",
        "error:A refit on",
    ),
    pytest.mark.usefixtures("no_short_cut_fails"),
]


@dataclass(frozen=True)
class Case:
    build: Callable  # (X, y, X_held_out, y_held_out, mask) -> a conformalized predictor
    sets: bool = False
    held_out: bool = True
    as_function: bool = False
    options: dict = field(default_factory=dict)
    tolerance: float = 1e-8


def tree(mask):
    model = make_pipeline(StandardScaler(), DecisionTreeRegressor(max_depth=3, random_state=0))
    return model if mask.any() else DummyRegressor()


def ridge(mask):
    return make_pipeline(StandardScaler(), Ridge()) if mask.any() else DummyRegressor()


def logistic(mask):
    return (
        make_pipeline(StandardScaler(), LogisticRegression()) if mask.any() else DummyClassifier()
    )


def held_out(make):
    return lambda X, y, X_held_out, y_held_out, mask: (
        make(mask).fit(X, y).conformalize(X_held_out, y_held_out)
    )


def on_folds(make):
    return lambda X, y, _, __, mask: make(mask).fit_conformalize(X, y)


def split(model, score=lambda mask: "absolute"):
    return held_out(lambda mask: SplitConformalRegressor(model(mask), 0.9, score(mask), False))


class OwnResidualScore(ResidualNormalisedScore):
    pass


class OwnSetScore(LACConformityScore):
    pass


def quantiles(X, y, X_held_out, y_held_out, mask):
    models = [
        GradientBoostingRegressor(loss="quantile", alpha=level, n_estimators=3, random_state=0)
        if mask.any()
        else DummyRegressor(strategy="quantile", quantile=level)
        for level in (0.05, 0.95, 0.5)
    ]
    regressor = ConformalizedQuantileRegressor([m.fit(X, y) for m in models], prefit=True)
    return regressor.conformalize(X_held_out, y_held_out)


def cross_quantiles(mask):
    kind = mapie.regression.CrossConformalizedQuantileRegressor
    model = GradientBoostingRegressor(loss="quantile", n_estimators=2, random_state=0)
    if not mask.any():
        table = {"DummyRegressor": {"loss_name": "strategy", "alpha_name": "quantile"}}
        kind = type("WithConstants", (kind,), {"quantile_estimator_params": table})
        model = DummyRegressor(strategy="quantile", quantile=0.5)
    return kind(model, cv=2, random_state=0)


def series(X, y, _, __, mask):
    resamples = BlockBootstrap(8, length=10, random_state=0)
    return TimeSeriesRegressor(ridge(mask), cv=resamples).fit(X, y)


def groups_of_first(X):
    return np.column_stack([X[:, 0] > 1, X[:, 0] <= 1]).astype(float)


def conditional(name, model):
    def make(mask):
        kind = getattr(import_module("mapie.conditional_conformal_prediction"), name)
        feature_map = groups_of_first if mask[0] else lambda X: np.ones((len(X), 1))
        return kind(feature_map, model(mask), prefit=False)

    return held_out(make)


def split_sets(score):
    return held_out(
        lambda mask: SplitConformalClassifier(logistic(mask), 0.9, score(), False, random_state=0)
    )


CASES = {
    "split": Case(split(tree)),
    "split, linear": Case(split(ridge)),
    "split, normalized": Case(
        split(ridge, lambda m: ResidualNormalisedScore(tree(m), random_state=0))
    ),
    "split, own score": Case(split(ridge, lambda m: OwnResidualScore(tree(m), random_state=0))),
    "quantile": Case(quantiles),
    "cross": Case(
        on_folds(lambda m: CrossConformalRegressor(tree(m), cv=2, random_state=0)), held_out=False
    ),
    "cross, linear": Case(
        on_folds(lambda m: CrossConformalRegressor(ridge(m), cv=3, random_state=0)), held_out=False
    ),
    "jackknife": Case(
        on_folds(
            lambda m: JackknifeAfterBootstrapRegressor(
                ridge(m), resampling=Subsample(12, random_state=0)
            )
        ),
        held_out=False,
    ),
    "time series": Case(series, held_out=False, options={"confidence_level": 0.9}),
    "function": Case(split(tree), as_function=True),
    "sets": Case(split_sets(lambda: "aps"), sets=True),
    "sets, own score": Case(split_sets(OwnSetScore), sets=True),
    "sets, cross": Case(
        on_folds(lambda m: CrossConformalClassifier(logistic(m), cv=2, random_state=0)),
        sets=True,
        held_out=False,
    ),
    "sets, function": Case(split_sets(lambda: "lac"), sets=True, as_function=True),
}
if hasattr(mapie.regression, "CrossConformalizedQuantileRegressor"):
    CASES["cross, quantile"] = Case(on_folds(cross_quantiles), held_out=False)
HAS_CONDITIONAL = find_spec("mapie.conditional_conformal_prediction") and find_spec("cvxpy")
if HAS_CONDITIONAL:
    CASES["conditional"] = Case(
        conditional("ConditionalSplitConformalRegressor", ridge), tolerance=1e-6
    )
    CASES["conditional, sets"] = Case(
        conditional("ConditionalSplitConformalClassifier", logistic), sets=True
    )

EVERYTHING = np.ones(3, dtype=bool)
every_case = pytest.mark.parametrize("name", CASES)


def data_of(case, change=lambda X: X):
    data, X_test = change_tables(*(make_classes() if case.sets else make_data()), change)
    return (data if case.held_out else (*data[:2], None, None)), X_test


def value_of(case, predictor, X):
    if case.sets:
        return predictor.predict_set(X)[1][:, :, 0].sum(axis=1)
    predict = getattr(predictor, "predict_interval", predictor.predict)
    return predict(X, **case.options)[1][:, 1, 0]


def explainer_of(case, data, predictor=None, **options):
    def function(X, *rest):
        return case.build(X, *rest, np.array([np.ptp(np.asarray(X)) > 0]))

    if predictor is None:
        predictor = function if case.as_function else case.build(*data, EVERYTHING)
    if case.sets:
        return ConformalSetExplainer(predictor, *data, ties="keep", **options)
    return ConformalExplainer(predictor, *data, **options)


def explain(case, explainer, X):
    return explainer(X, value="size" if case.sets else "upper", **case.options)


@cache
def result_of(name):
    case = CASES[name]
    data, X_test = data_of(case)
    explainer = explainer_of(case, data)
    return explainer, explain(case, explainer, X_test)


def test_every_adapter_has_a_case():
    tried = {type(result_of(name)[0]._pool.workflow.adapter(OWN_SPLIT)) for name in CASES}
    tried |= {type(result_of(name)[0]._pool.workflow._featureless) for name in CASES}
    wanted = {kind for family in FAMILIES.values() for kind in family}
    assert {
        kind for kind in wanted - tried if HAS_CONDITIONAL or "Conditional" not in kind.__name__
    } == set()


@every_case
def test_equals_the_plain_loop(name):
    case, table = CASES[name], []
    (X, y, X_held_out, y_held_out), X_test = data_of(case)
    for mask in subsets(3):
        cut = None if X_held_out is None else columns(X_held_out, mask)
        predictor = case.build(columns(X, mask), y, cut, y_held_out, mask)
        table.append(value_of(case, predictor, columns(X_test, mask)))
    explainer, result = result_of(name)
    assert np.ptp(table, axis=0).max() > 0.1
    assert_allclose(result.values, by_orders(np.array(table, float)), rtol=0, atol=case.tolerance)
    assert explainer.n_fits == 8


@every_case
def test_without_short_cuts_mapie_fits_every_coalition_to_the_same_result(name):
    case = CASES[name]
    data, X_test = data_of(case)
    explainer = explainer_of(case, data, short_cuts=False)
    result = explain(case, explainer, X_test)
    assert_allclose(result.values, result_of(name)[1].values, rtol=0, atol=case.tolerance)
    adapter = explainer._pool.workflow.adapter(OWN_SPLIT)
    assert not adapter.short_cuts and adapter.batch() is None


@every_case
def test_the_predictor_for_some_columns_is_the_loops(name):
    case, mask = CASES[name], np.array([True, False, True])
    data, X_test = data_of(case)
    X, y, X_held_out, y_held_out = data
    cut = None if X_held_out is None else columns(X_held_out, mask)
    expected = case.build(columns(X, mask), y, cut, y_held_out, mask)
    pickled = pickle.dumps(result_of(name)[0]._pool.workflow.predictor(mask))
    predictor, rows = pickle.loads(pickled), columns(X_test, mask)
    assert type(predictor) is type(expected)
    assert_allclose(value_of(case, predictor, rows), value_of(case, expected, rows), atol=1e-6)
    modules = [text for _, text, _ in pickletools.genops(pickled) if isinstance(text, str)]
    assert not [each for each in modules if "mapie_shapley" in each]


@every_case
def test_rows_add_up(name):
    case, result = CASES[name], result_of(name)[1]
    data, X_test = data_of(case)
    own = value_of(case, case.build(*data, EVERYTHING), X_test)
    assert_allclose(result.base_values + result.values.sum(axis=1), own, rtol=0, atol=1e-9)


@every_case
def test_the_users_objects_are_unchanged(name):
    case = CASES[name]
    data, X_test = data_of(case)
    predictor = None if case.as_function else case.build(*data, EVERYTHING)
    cloudpickle.dumps((predictor, data, X_test))  # a first pickling may fill caches
    before = cloudpickle.dumps((predictor, data, X_test))
    stream = np.random.get_state()[1:3]  # noqa: NPY002
    explain(case, explainer_of(case, data, predictor), X_test)
    assert cloudpickle.dumps((predictor, data, X_test)) == before
    after = np.random.get_state()[1:3]  # noqa: NPY002
    assert case.as_function or (after[1] == stream[1] and (after[0] == stream[0]).all())


@pytest.mark.usefixtures("quick_work_leaves_the_caller")
@every_case
def test_serial_equals_parallel(name, sent_away):
    case = CASES[name]
    data, X_test = data_of(case)
    result = explain(case, explainer_of(case, data, n_jobs=2), X_test)
    assert sent_away
    assert_allclose(result.values, result_of(name)[1].values, rtol=0, atol=1e-12)


@every_case
def test_array_equals_frame(name):
    case = CASES[name]
    data, X_test = data_of(case, pd.DataFrame.to_numpy)
    result = explain(case, explainer_of(case, data), X_test)
    assert_allclose(result.values, result_of(name)[1].values, rtol=0, atol=case.tolerance)


@every_case
def test_it_pickles_with_its_fits(name):
    case, (explainer, result) = CASES[name], result_of(name)
    loaded = pickle.loads(pickle.dumps(explainer))
    loaded._pool.workflow.adapter(OWN_SPLIT).fit = None  # so that a refit would fail
    assert_array_equal(explain(case, loaded, data_of(case)[1]).values, result.values)
    assert loaded.n_fits == 8


@every_case
def test_a_cache_serves_a_second_explainer(name, tmp_path):
    case = CASES[name]
    data, X_test = data_of(case)
    for n_fits in (8, 0):
        explainer = explainer_of(case, data, cache_dir=tmp_path)
        assert_allclose(
            explain(case, explainer, X_test).values, result_of(name)[1].values, atol=1e-12
        )
        assert explainer.n_fits == n_fits
