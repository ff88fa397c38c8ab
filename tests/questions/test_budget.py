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
from mapie_shapley.questions import Select, Summary
from mapie_shapley.questions.budget import Budget, LeftOut, spend_on_parts

pytestmark = pytest.mark.filterwarnings(
    "ignore:The estimate is mostly noise|There are no 95% limits|The budget allows only your own"
)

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
    "what_if": lambda explainer, **budget: explainer.what_if(X_TEST, drop="a", **budget),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_time_is_used_and_kept_and_the_log_says_how_to_repeat_it(name, caplog):
    seconds = 100 if name == "what_if" else 180
    result = QUESTIONS[name](explainer_of(), max_seconds=seconds)
    assert 0.5 * seconds < Clock.now <= seconds
    assert_allclose(result, QUESTIONS[name](explainer_of(), max_fits=named_budget(caplog.text)))


@pytest.mark.parametrize("name", QUESTIONS)
def test_time_that_is_too_short_for_new_fits_gives_the_answer_that_is_at_hand(name):
    explainer = explainer_of()
    first, before = QUESTIONS[name](explainer, max_fits=90), Clock.now
    assert_allclose(QUESTIONS[name](explainer, max_seconds=0.5), first)
    assert Clock.now == before


def test_fits_in_the_cache_count_as_finished(tmp_path, monkeypatch):
    def explainer():  # not of OneSecond, whose clock would count as a change to the model's code
        regressor = SplitConformalRegressor(DecisionTreeRegressor(max_depth=2), prefit=False)
        return ConformalExplainer(regressor, *DATA, cache_dir=tmp_path)

    explainer().summary(X_TEST, max_fits=80)
    plain_fit = DecisionTreeRegressor._fit

    def one_second(*arguments, **keywords):
        Clock.now += 1
        return plain_fit(*arguments, **keywords)

    monkeypatch.setattr(DecisionTreeRegressor, "_fit", one_second)
    assert explainer().summary(X_TEST, max_seconds=25).attrs["n_fits"] >= 80


@pytest.mark.parametrize("name", ["summary", "select", "what_if"])
def test_automatic_splits_go_down_to_the_users_own_and_say_so(name):
    with pytest.raises(ValueError, match="`max_fits=1` is too small") as refusal:
        QUESTIONS[name](explainer_of(), max_fits=1)
    assert Clock.now == 0
    explainer, fewest = explainer_of(), named_budget(str(refusal.value))
    with pytest.warns(UserWarning, match="only your own split.*leave out the luck"):
        QUESTIONS[name](explainer, max_fits=fewest)
    assert explainer.n_fits <= fewest == {"summary": 26, "select": 9, "what_if": 2}[name]


@pytest.mark.parametrize("name", QUESTIONS)
def test_too_little_time_is_refused_after_one_fit_with_what_would_do(name):
    explainer = explainer_of()
    with pytest.raises(ValueError, match=r"`max_seconds=5` is too short.* about \d") as refusal:
        QUESTIONS[name](explainer, max_seconds=5)
    assert Clock.now == 1
    QUESTIONS[name](explainer, max_fits=named_budget(str(refusal.value)))


def test_time_that_the_predictions_would_exceed_is_refused_after_one_fit():
    class SlowForEachRow(DecisionTreeRegressor):
        def predict(self, X):
            Clock.now += len(X) / 1000
            return super().predict(X)

    explainer = ConformalExplainer(SplitConformalRegressor(SlowForEachRow(), prefit=False), *DATA)
    with pytest.raises(ValueError, match=r"`max_seconds=20` is too short.* about \d"):
        explainer(make_data(9, n_test=5000)[1], max_seconds=20)
    assert Clock.now < 1 and explainer.n_fits == 0


def test_parts_that_cannot_be_afforded_are_left_out():
    explainer = explainer_of()
    _, summary = explainer._allocation(
        Summary, X_TEST, None, **explainer._with_defaults({"splits": "auto"})
    )
    parts = [summary, Select(summary.inquiry, np.zeros(9, dtype=bool), 0.05)]
    assert spend_on_parts(Budget(max_seconds=3), parts) == [
        LeftOut(26, pytest.approx(26, rel=0.3)),
        LeftOut(35, pytest.approx(35, rel=0.3)),
    ]
    table, selection = spend_on_parts(Budget(30), parts)
    assert table.attrs["n_fits"] == 30 and selection.n_fits == 35
    table, selection = spend_on_parts(Budget(150), parts)
    assert table.attrs["n_splits"] > 1 and selection.path.attrs["n_splits"] > 1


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


@pytest.mark.parametrize("name", QUESTIONS)
def test_after_ctrl_c_every_question_names_a_budget_that_it_takes(name, caplog):
    explainer, Clock.interrupts_at = explainer_of(), 45
    with pytest.raises(KeyboardInterrupt):
        QUESTIONS[name](explainer)
    (line,) = [record.message for record in caplog.records if record.levelno == logging.WARNING]
    assert f"the {explainer.n_fits} finished fits are kept" in line
    QUESTIONS[name](explainer, max_fits=named_budget(line))


def test_a_plan_takes_the_budgets_and_advises_only_what_helps():
    data, rows = make_data(24)
    explainer = explainer_of(data)
    advice = repr(explainer.plan(rows, splits=8)).splitlines()
    assert "max_fits=240" in advice[1] and not any("`splits`" in line for line in advice)
    assert "fewer than 8 `splits`" in repr(explainer.plan(rows, splits=8, method=Surrogate(200)))
    assert explainer_of(data).plan(rows, max_fits=200).n_fits == 200
    assert 400 < explainer_of(data).plan(rows, max_seconds=500).n_fits <= 500
