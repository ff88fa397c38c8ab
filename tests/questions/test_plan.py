"""A plan counts the fits of the call, and its time follows the clock that the fits move."""

import types

import pytest
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor as Split
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, PermutationSampling, Surrogate
from mapie_shapley.conformal.fits import _timing

pytestmark = pytest.mark.filterwarnings("ignore:The estimate")

DATA, X_TEST = make_data(6)
MODELS = [DecisionTreeRegressor(max_depth=2), Ridge(), LGBMRegressor(n_estimators=2, verbose=-1)]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
@pytest.mark.parametrize(
    "options",
    [{}, {"splits": 2}, {"method": Surrogate(40)}, {"method": PermutationSampling(9)}],
    ids=str,
)
def test_the_call_makes_the_planned_fits_and_reuses_those_of_the_plan(model, options):
    explainer = ConformalExplainer(Split(model, prefit=False), *DATA)
    plan = explainer.plan(X_TEST, **options)
    assert 0 < explainer.n_fits <= 16 and plan.seconds > 0
    explainer(X_TEST, **options)
    assert explainer.n_fits == plan.n_fits
    assert explainer.plan(X_TEST, **options).n_fits == 0


@pytest.mark.parametrize("splits", [None, 3])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_the_time_on_a_clock_that_only_fits_move(splits, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(_timing, "time", types.SimpleNamespace(perf_counter=lambda: clock[0]))

    def function(X, y, *held_out):
        clock[0] += 0.4 * X.shape[1]
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    explainer = ConformalExplainer(function, *DATA)
    plan, start = explainer.plan(X_TEST, splits=splits), clock[0]
    explainer(X_TEST, splits=splits)
    assert plan.seconds == pytest.approx(clock[0] - start, rel=0.2)
    assert "Exact" in plan.method and f"{plan.n_fits} fits" in repr(plan)
    assert ("feature_groups" in repr(plan)) == (plan.seconds >= 60)
