"""`max_fits`, `max_seconds` and Ctrl-C. Time is that of a clock which only fits move."""

import logging
import re
import time

import numpy as np
import pytest
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose
from oracle import make_data
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, Surrogate

pytestmark = pytest.mark.filterwarnings("ignore:The estimate is mostly noise")

DATA, X_TEST = make_data(9, n_train=60, n_held_out=40, n_test=4)


class Clock:
    now, interrupts_at = 0.0, np.inf


class OneSecond(DecisionTreeRegressor):
    def fit(self, X, y, **params):
        Clock.now += 1
        if Clock.now == Clock.interrupts_at:
            raise KeyboardInterrupt
        return super().fit(X, y, **params)


@pytest.fixture(autouse=True)
def _clock(monkeypatch, caplog):
    Clock.now, Clock.interrupts_at = 0.0, np.inf
    monkeypatch.setattr(time, "monotonic", lambda: Clock.now)
    monkeypatch.setattr(time, "perf_counter", lambda: Clock.now)
    caplog.set_level(logging.INFO, "mapie_shapley")


def explainer_of(data=DATA):
    regressor = SplitConformalRegressor(OneSecond(max_depth=3, random_state=0), prefit=False)
    return ConformalExplainer(regressor, *data, progress=False)


def named_budget(text):
    return int(re.findall(r"max_fits=(\d+)", text)[-1])


@pytest.mark.parametrize("splits", [None, 3, "auto"])
def test_an_answer_does_not_depend_on_earlier_calls_and_a_larger_one_reuses_it(splits):
    used, fresh = explainer_of(), explainer_of()
    used(X_TEST, splits=splits, max_fits=80)
    assert 60 < used.n_fits <= 80
    first, second = (each(X_TEST, splits=splits, max_fits=160) for each in (used, fresh))
    assert_allclose(first.values, second.values)
    assert fresh.n_fits <= 160 and used.n_fits <= 175


def test_a_summary_keeps_its_margins_within_the_budget():
    explainer = explainer_of()
    table = explainer.summary(X_TEST, splits="auto", max_fits=120)
    assert explainer.n_fits <= table.attrs["n_fits"] <= 120 and np.isfinite(table).all(axis=None)


@pytest.mark.parametrize("budget", [{"max_fits": 20}, {"max_seconds": 1000}])
def test_it_is_exact_if_that_fits(budget):
    data, rows = make_data(4)
    result = explainer_of(data)(rows, **budget)
    assert result.lower_bounds is None
    assert_allclose(result.values, explainer_of(data)(rows, method="exact").values)


QUESTIONS = {
    "call": lambda explainer, **budget: explainer(X_TEST, **budget).values,
    "summary": lambda explainer, **budget: explainer.summary(X_TEST, splits="auto", **budget),
    "select": lambda explainer, **budget: explainer.select(X_TEST, **budget).path.value,
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_time_is_used_and_kept_and_the_log_says_how_to_repeat_it(name, caplog):
    result = QUESTIONS[name](explainer_of(), max_seconds=300)
    assert 150 < Clock.now <= 301
    assert_allclose(result, QUESTIONS[name](explainer_of(), max_fits=named_budget(caplog.text)))


def test_too_little_is_refused_early_with_what_would_do():
    explainer = explainer_of(make_data(26)[0])
    rows = make_data(26)[1]
    with pytest.raises(ValueError, match="`max_fits=5` is too small") as refusal:
        explainer(rows, splits="auto", max_fits=5)
    assert Clock.now == 0
    with pytest.raises(ValueError, match=r"`max_seconds=100` is too short.* about 2\.\d minutes"):
        explainer(rows, splits="auto", max_seconds=100)
    assert Clock.now < 70 and explainer.n_fits < 25
    explainer(rows, splits="auto", max_fits=named_budget(str(refusal.value)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_fits": 1.5}, "`max_fits` must be an integer"),
        ({"max_seconds": "1m"}, "`max_seconds` must be a positive number"),
        ({"max_seconds": 0}, "`max_seconds` must be a positive number"),
        ({"max_seconds": 99, "method": Surrogate(50)}, "go with method='auto'"),
        ({"max_fits": 99, "method": "exact"}, "go with method='auto'"),
    ],
)
def test_bad_budgets(options, message):
    with pytest.raises(ValueError, match=message):
        explainer_of()(X_TEST, **options)


@pytest.mark.parametrize("splits", [None, "auto"])
def test_after_ctrl_c_one_line_names_the_budget_of_the_finished_fits(splits, caplog):
    explainer, Clock.interrupts_at = explainer_of(), 250
    with pytest.raises(KeyboardInterrupt):
        explainer(X_TEST, splits=splits)
    (line,) = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    before = explainer.n_fits
    explainer(X_TEST, splits=splits, max_fits=named_budget(line))
    assert named_budget(line) > before / 4 and explainer.n_fits - before < 0.15 * named_budget(line)


def test_a_plan_takes_the_budgets_and_advises_only_what_helps():
    data, rows = make_data(24)
    explainer = explainer_of(data)
    advice = repr(explainer.plan(rows, splits=8)).splitlines()
    assert "max_fits=240" in advice[1] and not any("`splits`" in line for line in advice)
    assert "fewer than 8 `splits`" in repr(explainer.plan(rows, splits=8, method=Surrogate(200)))
    assert explainer_of(data).plan(rows, max_fits=200).n_fits == 200
    assert 400 < explainer_of(data).plan(rows, max_seconds=500).n_fits <= 500
