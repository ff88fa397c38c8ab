"""The page of a real explainer, against MAPIE's own predictions and data whose answer is known."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    SplitConformalRegressor,
    TimeSeriesRegressor,
)
from mapie.subsample import BlockBootstrap
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from mapie_shapley import ConformalExplainer, ConformalSetExplainer, Online
from mapie_shapley.questions.reporting._shifts import shift_of

pytestmark = pytest.mark.filterwarnings(
    # MAPIE's own `conformalize` passes arrays to a model that it fitted on a table.
    "ignore:X does not have valid feature names",
    "ignore:There are no 95% limits|Sets are empty|Bounds are crossed|The budget allows only",
    "ignore:The width drifts slowly",  # as it does with `online`
)

TRAIN, CONFORMALIZE, TEST = slice(300), slice(300, 700), slice(700, None)


@pytest.fixture(scope="module")
def data():
    """`R&D` sets the mean, `<spread>` the spread, and `noise` nothing."""
    random = np.random.default_rng(0)
    X = pd.DataFrame(
        random.uniform(size=(1500, 3)),
        index=[f"<case {row}>" for row in range(1500)],
        columns=["R&D", "<spread>", "noise"],
    )
    return X, (20 * X["R&D"] + 3 * X["<spread>"] * random.normal(size=1500)).rename("price")


def explain(predictor, X, y):
    kind = ConformalSetExplainer if hasattr(predictor, "predict_set") else ConformalExplainer
    predictor.fit(X[TRAIN], y[TRAIN]).conformalize(X[CONFORMALIZE], y[CONFORMALIZE])
    return kind(predictor, X[TRAIN], y[TRAIN], X[CONFORMALIZE], y[CONFORMALIZE], progress=False)


@pytest.fixture(scope="module")
def one_width(data):
    regressor = SplitConformalRegressor(prefit=False)
    return regressor, explain(regressor, *data)


@pytest.fixture(scope="module")
def quantiles(data):
    regressor = ConformalizedQuantileRegressor(QuantileRegressor(alpha=0), confidence_level=0.8)
    return regressor, explain(regressor, *data)


def bounds(regressor, X):
    return regressor.predict_interval(X)[1][:, :, 0].T


def test_one_width_fails_where_the_spread_is_large(data, one_width, read):
    (X, y), (regressor, explainer) = (each[TEST] for each in data), one_width
    page = read(explainer.report(X, y))
    covered = y.between(*bounds(regressor, X))
    threshold = float(re.search(r"fail for rows with “<spread> > ([\d.]+)”", page.findings[0])[1])
    assert f"only {covered[X['<spread>'] > threshold].mean():.0%} of the time" in page.findings[0]
    assert f"“price” {covered.mean():.1%} of the time" in page.findings[0]
    assert "Let the width vary" in page.findings[0] and "alarm" not in page.gravities
    assert "“R&D” does most to make the intervals narrower" in page.opening
    assert "can be dropped: “<spread>” and “noise”" in page.opening
    assert "Keep “<spread>” until then" in page.findings[-1]
    assert page.selection.path.equals(explainer.select(X, y).path)
    assert "none stands out" in page["The least certain rows"]


def test_varying_widths_are_mapies_and_the_rows_are_the_widest(data, quantiles, read):
    (X, y), (regressor, explainer) = (each[TEST] for each in data), quantiles
    page = read(explainer.report(X, y, max_fits=1))
    lower, upper = bounds(regressor, X)
    widths = pd.Series(upper - lower, X.index)
    assert page.findings[0].startswith("The promise holds overall.")
    assert f"above the interval for {(y > upper).mean():.0%}" in page["Does the promise"]
    assert f"are {widths.mean():.2f} wide on average" in page.findings[1]
    assert "For rows with “<spread> >" in page.findings[1]
    rows = page["The least certain rows"]
    assert re.findall("Row “(.*?)”", rows) == list(widths.nlargest(3).index)
    assert rows.count("wide. <spread> =") == 3
    assert page.selection is None and re.search(r"at least \d+ fits", page["What can be dropped"])


def test_rows_with_one_label_are_told_apart(data, quantiles, read):
    X, (regressor, explainer) = data[0][TEST][:50].set_axis(["twin"] * 50), quantiles
    rows = read(explainer.report(X, max_fits=1))["The least certain rows"]
    widest = np.argsort(-np.diff(bounds(regressor, X), axis=0)[0])[:3]
    assert re.findall(r"“twin” \(number (\d+) from", rows) == [str(at + 1) for at in widest]


def test_failed_coverage_is_the_alarm_and_withholds_all_advice_to_drop(data, one_width, read):
    X, y = (each[TEST] for each in data)
    page = read(one_width[1].report(X, y + 2.5))
    assert page.gravities[0] == "alarm" and "calibrated again, on recent rows" in page.findings[0]
    assert "predictions that are too low" in page["Does the promise"]
    assert page.selection is None and "withheld" in page["What can be dropped"]
    assert "noise" not in re.sub("<details>.*?</details>", "", page.html, flags=re.S)


def test_a_long_run_of_misses_is_a_failure(data, one_width, read):
    X, y = (each[TEST] for each in data)
    page = read(one_width[1].report(X, y + 50 * (np.arange(800) >= 700), max_fits=1))
    assert page.gravities[0] == "alarm"


def test_a_sound_predictor_on_few_scores_rarely_raises_the_alarm(read):
    """Its coverage is often clearly under the level, since 25 scores place the bound roughly."""
    random, pages = np.random.default_rng(0), []
    for _ in range(30):
        X, y = np.zeros((2050, 1)), random.normal(size=2050)
        X[:50, 0] = random.normal(size=50) / 100
        regressor = SplitConformalRegressor(prefit=False, confidence_level=0.8)
        explainer = ConformalExplainer(regressor, X[:25], y[:25], X[25:50], y[25:50])
        pages.append(read(explainer.report(X[50:], y[50:], max_fits=1)))
    assert sum("alarm" in page.gravities for page in pages) <= 1
    assert sum("fall short of their promise" in page.opening for page in pages) >= 4


@pytest.mark.parametrize("has_outcomes", [True, False])
@pytest.mark.parametrize("rows", [TRAIN, slice(500, 1100)])
def test_rows_that_the_model_has_seen_withhold_the_list(data, one_width, read, rows, has_outcomes):
    X, y = (each[rows] for each in data)
    page = read(one_width[1].report(X, y if has_outcomes else None))
    assert page.findings[0].startswith("These rows cannot test the model.")
    assert page.selection is None and "holds overall" not in page.opening


def test_calibrating_on_the_training_rows_is_an_alarm(data, read):
    X, y = (each[TRAIN] for each in data)
    explainer = ConformalExplainer(SplitConformalRegressor(prefit=False), X, y, X, y)
    with pytest.warns(UserWarning, match="`X_conformalize` are training rows"):
        page = read(explainer.report(data[0][TEST], splits=None))
    assert "not calibrated soundly" in page.findings[0] and page.selection is None
    assert "technical warning" not in page.text


def test_a_reference_shows_the_column_that_widened_the_intervals(data, quantiles, read):
    before, now = data[0][700:1100], data[0][1100:].copy()
    regressor, explainer = quantiles
    calm = read(explainer.report(now, reference=before, max_fits=1))
    assert "No change from the reference" in calm.opening

    now["<spread>"] += 0.5
    now["noise"] = now["noise"].where(now["noise"] > 0.5, 0.5)
    change = read(explainer.report(now, reference=before, max_fits=1))["What has changed"]
    first, second = (np.diff(bounds(regressor, X), axis=0).mean() for X in (before, now))
    assert f"went from {first:.2f} to {second:.2f}. It was moved by “<spread>”." in change
    assert "The values of “noise” have shifted too" in change
    cut = float(re.search(r"“<spread> > ([\d.]+)” holds", change)[1]) + 1e-6
    shares = [f"{(X['<spread>'] > cut).mean():.0%}" for X in (now, before)]
    assert "holds for {} of these rows, against {} before".format(*shares) in change


def test_a_reference_tells_what_moved_when_all_widths_are_equal(data, one_width, read):
    before, now = data[0][700:1100], data[0][1100:] + np.array([0.3, 0, 0])
    change = read(one_width[1].report(now, reference=before, max_fits=1))["What has changed"]
    assert "mean prediction went from" in change and "moved by “R&D”" in change
    assert "median went from" in change and "“noise" not in change


DAYS = pd.Series(pd.date_range("2024-01-01", periods=100))


@pytest.mark.parametrize(
    ("before", "now", "condition", "shares"),
    [
        (list("ab" * 50), list("aaac" * 25), "x = b", (0.5, 0)),
        ([1.0] * 100, [1.0, np.nan] * 50, "x is missing", (0, 0.5)),
        ([1.0] * 100, [np.nan] * 100, "x is missing", (0, 1)),
        ([0, 0, 0, 1] * 25, [0, 1, 1, 1] * 25, "x > 0", (0.25, 0.75)),
        (DAYS, DAYS + pd.Timedelta(days=100), "x > 2024-04-09", (0, 1)),
        ([True] * 100, [True, False] * 50, "x = False", (0, 0.5)),
    ],
)
def test_a_shift_is_told_in_the_columns_own_values(before, now, condition, shares):
    tested = shift_of("x", "x", pd.Series(before), pd.Series(now))
    assert (tested.shift.condition, tested.shift.shares) == (condition, shares)
    assert tested.p_value < 1e-6
    assert shift_of("x", "x", pd.Series(now), pd.Series(now)).p_value > 0.5


def test_a_rare_class_and_its_empty_sets(data, read):
    X, y = data[0], (data[1] > 17).map({True: "high", False: "low"})
    classifier = SplitConformalClassifier(LogisticRegression(C=100), prefit=False)
    page = read(explain(classifier, X, y).report(X[TEST], y[TEST], splits=3))
    sets = pd.DataFrame(classifier.predict_set(X[TEST])[1][:, :, 0], X.index[TEST], ["high", "low"])
    held = sets["high"][y[TEST] == "high"].mean()
    assert f"only {held:.0%} of the time for the class “high”" in page.findings[0]
    assert "got a single wrong class" in page.findings[0]
    assert f"{(sets.sum(axis=1) != 1).mean():.0%} of rows are left undecided" in page.opening
    shown = re.findall("Row “(.*?)”", page["The least certain rows"])
    assert len(shown) == 3 and not sets.loc[shown].any(axis=None)
    assert not re.search("interval|width|regressor", page.text, re.I)


def test_a_list_that_costs_the_rare_class_is_called_a_risk(read):
    """`flag` finds the rare class, which is too rare to count in the mean size."""
    random = np.random.default_rng(0)
    X = pd.DataFrame({"a": random.normal(size=2500), "flag": random.random(2500) < 0.04}) * 1.0
    y = np.where(
        X["flag"], "rare", np.where(3 * X["a"] + random.normal(size=2500) > 0, "up", "down")
    )
    classifier = SplitConformalClassifier(LogisticRegression(C=100), 0.8, prefit=False)
    page = read(explain(classifier, X, y).report(X[TEST], y[TEST], tolerance=0.3, splits=3))
    assert page.selection.features == ["a"]
    risk = re.search(r"at a risk.* “rare”, .* (\d+)% of the time, down from (\d+)%", page.opening)
    assert int(risk[1]) < 10 and int(risk[2]) > 60


def test_a_feature_that_hardly_varies_in_the_batch_is_a_risk_to_drop(data, read):
    X = data[0].assign(season=np.tile([0.0, 1, 2], 500))
    y = data[1] + 2 * X["season"]
    explainer = explain(SplitConformalRegressor(prefit=False), X, y)
    spring = X[TEST]["season"] == 1
    page = read(explainer.report(X[TEST][spring], y[TEST][spring], tolerance=0.5))
    assert "season" not in page.selection.features
    assert re.search("at a risk.* In “season”, these rows differ", page.opening)


def test_a_warning_is_retold_without_its_labels(data, read):
    X, y = data[0].assign(agent=["ann", "bob", "cyd"] * 500), data[1]
    encoder = OneHotEncoder(handle_unknown="ignore")
    columns = make_column_transformer((encoder, ["agent"]), remainder="passthrough")
    regressor = SplitConformalRegressor(make_pipeline(columns, LinearRegression()), prefit=False)
    new = X[TEST].copy()
    new.iloc[:5, -1] = "private_name"
    with pytest.warns(UserWarning, match="private_name"):
        page = read(explain(regressor, X, y).report(new, y[TEST], max_fits=1))
    assert "categories in “agent” that the model never saw" in page["How this page was made"]
    assert "private_name" not in page.html and "`" not in page.html


def test_one_split_of_a_time_series_calls_no_noise_helpful(data, read):
    (X, y), blocks = data, BlockBootstrap(20, length=10, random_state=0)
    forecaster = TimeSeriesRegressor(LinearRegression(), method="enbpi", cv=blocks)
    explainer = ConformalExplainer(forecaster, X[TRAIN], y[TRAIN], progress=False)
    page = read(explainer.report(X[-100:], y[-100:], confidence_level=0.9))
    features = page["Which features"]
    assert "“R&D” helps" in features and "too few trials to rule out chance" in features
    assert "“noise”" not in features and "clear" not in features


def test_a_short_time_gives_a_page_from_fewer_rows(data, one_width, read):
    X, y = (each[TEST] for each in data)
    page = read(one_width[1].report(X, y, reference=X, max_seconds=1e-6))
    assert "Over all 32 rows" in page.opening and "32 rows of 800, for want of time" in page.text
    assert "No search was made" in page["Does the promise"] and page.selection is None


@pytest.mark.parametrize(
    "options",
    [
        {"value": "interval_score", "splits": 3},
        {"value": "coverage", "splits": None},
        {"value": lambda intervals: intervals.upper, "allocation": "proportional"},
        {"method": "exact", "tolerance": None},
    ],
)
def test_the_keywords_of_a_call_change_only_the_features_effects(data, one_width, read, options):
    X, y = (each[TEST] for each in data)
    page, usual = (read(one_width[1].report(X, y, **each)) for each in (options, {}))
    assert page["Does the promise"] == usual["Does the promise"]
    assert page.selection.path.columns.name == "interval_score"
    assert not re.search(r"\bnan\b", page.text)


def test_one_row_folds_online_updates_and_several_labels(data, quantiles, read):
    X, y = data
    one = read(quantiles[1].report(X.iloc[-1], reference=X[-9:], max_fits=1))
    assert "Row “<case 1499>”" in one["The least certain"] and "too few rows" in one["What has"]

    folds = CrossConformalRegressor(cv=3, random_state=0)
    explainer = ConformalExplainer(folds, X[:100], y[:100], progress=False)
    assert "R&D" in explainer.report(X[-80:], y[-80:], splits=2).selection.features

    forecaster = TimeSeriesRegressor(method="aci", cv=BlockBootstrap(20, length=10, random_state=0))
    explainer = ConformalExplainer(
        forecaster, X[:100], y[:100], online=Online(every=10), progress=False
    )
    options = {"confidence_level": 0.8, "reference": X[-60:-30], "max_fits": 1}
    page = read(explainer.report(X[-30:], y[-30:], **options))
    assert "does not judge each row on its own" in page["The least certain"]

    def tagger(X_train, *_):
        def predict_set(X):
            tags = np.asarray(X)[:, [0, -1]] > 0.3
            return tags, tags[:, :, None]

        return SimpleNamespace(predict_set=predict_set)

    tags = (X[["R&D", "noise"]] > 0.5).astype(int)
    explainer = ConformalSetExplainer(tagger, X[:100], tags[:100], X[100:200], tags[100:200])
    page = read(explainer.report(X[-100:], tags[-100:], max_fits=1))
    assert "classes on average" in page.opening and "undecided" not in page.opening


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": -1}, "`tolerance`"),
        ({"normalize": True}, "`normalize`"),
        ({"reference": np.zeros((1, 3))}, "`reference` has one row"),
        ({"reference": np.zeros((5, 2))}, "`reference` has 2 columns"),
    ],
)
def test_bad_arguments_are_named(data, one_width, options, message):
    with pytest.raises(ValueError, match=message):
        one_width[1].report(data[0][TEST], **options)
