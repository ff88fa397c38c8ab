"""``segments`` against plain MAPIE, pandas' own comparisons, and data whose answer is known."""

import datetime
import operator
import re
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import SplitConformalRegressor, TimeSeriesRegressor
from scipy import sparse, stats
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

# MAPIE tries a fitted model out on an array.
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")
N = 600


class Zero(RegressorMixin, BaseEstimator):
    """It takes any table, and predicts 0."""

    def fit(self, X, y):
        self.value_ = 0.0
        return self

    def predict(self, X):
        return np.full(X.shape[0], self.value_)


def explainer_for(X, **options):
    """Its 90% intervals are about [-0.9, 0.9] for every row."""
    y = np.linspace(-1, 1, X.shape[0])
    regressor = SplitConformalRegressor(Zero(), prefit=False)
    return ConformalExplainer(regressor, X, y, X, y + 1e-6, **{"random_state": 0} | options)


def outcomes(chance_of_miss, seed=0):
    return 5.0 * (np.random.default_rng(seed).random(len(chance_of_miss)) < chance_of_miss)


def noise(n_rows=N, n_columns=3, seed=1):
    return pd.DataFrame(np.random.default_rng(seed).random((n_rows, n_columns))).add_prefix("x")


def selected_by(words, X):
    """The rows that a reader would pick with pandas, from the words alone."""
    chosen = np.ones(len(X), dtype=bool)
    for condition in words.split(" and "):
        name, sign, text = re.fullmatch(r"(.+?) (>|<=|=|is not|is) (.+)", condition).groups()
        column = X[name]
        if sign.startswith("is"):
            met = column.isna() == (sign == "is")
        elif sign == "=":
            texts = column.astype(object).map(str).str.removesuffix(".0")
            met = texts.str.removesuffix(" 00:00:00") == text
        else:
            example = column.dropna().iloc[0]
            if isinstance(example, datetime.date):
                column, threshold = pd.to_datetime(column), pd.Timestamp(text)
            elif isinstance(example, datetime.timedelta):
                threshold = pd.Timedelta(text)
            else:
                threshold = int(text) if text.lstrip("-").isdigit() else float(text)
            met = {">": operator.gt, "<=": operator.le}[sign](column, threshold)
        chosen &= met.to_numpy(bool, na_value=False)
    return np.flatnonzero(chosen).tolist()


def assert_words_select_rows(table, X):
    assert table.index.is_unique
    assert table["n_rows"].tolist() == [len(rows) for rows in table.attrs["rows"]]
    assert table.attrs["rows"][0] == list(range(len(X)))
    for words, rows in zip(table.index[1:], table.attrs["rows"][1:], strict=True):
        assert selected_by(words, X) == rows, words


def test_the_figures_are_those_of_plain_mapie():
    rng, X = np.random.default_rng(0), noise(1800)
    y = X["x0"] + np.where(X["x1"] > 0.8, 4, 1) * rng.normal(size=1800)
    regressor = SplitConformalRegressor(LinearRegression(), [0.8, 0.9], prefit=False)
    regressor.fit(X[:400], y[:400]).conformalize(X[400:800], y[400:800])
    explainer = ConformalExplainer(regressor, X[:400], y[:400], X[400:800], y[400:800])
    X, y = X[800:], y[800:]
    table = explainer.segments(X, y, confidence_level=0.9)

    assert list(table) == ["n_rows", "value", "low", "high", "others", "below", "above"]
    assert table.index[0] == "all rows"
    assert table.index[1].startswith("x1 > 0.")
    assert (table.attrs["value"], table.attrs["confidence_level"]) == ("coverage", 0.9)
    assert explainer.n_fits == 0
    assert_words_select_rows(table, X)
    lower, upper = regressor.predict_interval(X)[1][:, :, 1].T
    covered, rows = y.between(lower, upper).to_numpy(), table.attrs["rows"][1]
    expected = [
        covered[rows],
        np.delete(covered, rows),
        (y < lower).iloc[rows],
        (y > upper).iloc[rows],
    ]
    line = table.iloc[1]
    assert line[["value", "others", "below", "above"]].tolist() == pytest.approx(
        [each.mean() for each in expected]
    )
    wilson = stats.binomtest(covered.sum(), len(y)).proportion_ci(method="wilson")
    assert table.loc["all rows", ["low", "high"]].tolist() == pytest.approx(list(wilson))
    unsearched = stats.binomtest(covered[rows].sum(), len(rows)).proportion_ci(method="wilson")
    assert line["low"] < unsearched.low - 0.02
    assert line["high"] > unsearched.high + 0.02


# Each makes a column from ranks 0 to N - 1, of which the highest fifth will be covered badly.
ORDERED = {
    "years": lambda r: 2017 + r / 700,
    "tiny": lambda r: r * 1.37e-300,
    "huge": lambda r: -1e300 + r * 1.3e297,
    "close": lambda r: 1 + r * 2.3e-16,
    "float32": lambda r: (r // 20 / 10).astype("float32"),
    "float32 with gaps": lambda r: (r // 20 / 10).astype("float32").where(r % 9 > 0),
    "infinite": lambda r: (r * 1.0).where(r < 590, np.inf).where(r > 5, -np.inf),
    "long integers": lambda r: r + 2**60,
    "unsigned": lambda r: (r // 3).astype("uint8"),
    "nullable": lambda r: r.astype("Int64").where(r % 9 > 0),
    "decimals": lambda r: r.map(lambda each: Decimal(each) / 8),
    "mostly zero": lambda r: (r - 480).clip(0) / 7,
    "capped": lambda r: r.clip(0, 480) / 7,
    "dates": lambda r: pd.Timestamp("2020-01-01") + r * pd.Timedelta("7h"),
    "nanoseconds": lambda r: pd.Timestamp("2020-01-01") + r * pd.Timedelta(1, "ns"),
    "days": lambda r: (pd.Timestamp("2020-01-01") + r * pd.Timedelta("1D")).dt.date,
    "clock change": lambda r: (
        pd.Timestamp("2018-11-03 19:00", tz="America/Sao_Paulo") + r * pd.Timedelta("37s")
    ).where(r % 9 > 0),
    "durations": lambda r: r * pd.Timedelta("77min"),
}
LABELLED = {
    "text": (lambda r: (r // 120).map(dict(enumerate("abcde"))), "c = e"),
    "category": (lambda r: (r // 120).astype("category"), "c = 4"),
    "codes": (lambda r: (r // 120).map(dict(enumerate([1, 9, 3, 7, 5]))), "c = 5"),
    "flag": (lambda r: r >= 480, "c = True"),
    "flag with gaps": (lambda r: (r >= 480).astype("boolean").where(r % 9 > 0), "c = True"),
    "zero or one": (lambda r: (r >= 480) * 1.0, "c = 1"),
    "gaps": (lambda r: (r / 7).where(r < 480), "c is missing"),
    "mostly gaps": (lambda r: (r % 7 / 3).where(r >= 480), "c is not missing"),
    "missing text": (lambda r: r.map(str).where(r < 480), "c is missing"),
    "periods": (lambda r: (r // 120).map(lambda k: pd.Period("2020-01") + k), "c = 2020-05"),
}


def messy(make):
    ranks = pd.Series(np.random.default_rng(2).permutation(N))
    X = pd.DataFrame({"constant": 1.5, "id": [f"n{i}" for i in range(N)], "c": make(ranks)})
    return X.set_axis([7] * N), outcomes(np.where(ranks >= 480, 0.8, 0.03))


@pytest.mark.parametrize("kind", ORDERED)
def test_a_threshold_selects_exactly_its_rows(kind):
    X, y = messy(ORDERED[kind])
    explainer = explainer_for(X)
    table = explainer.segments(X, y)
    assert table["value"].iloc[1] < 0.4
    assert_words_select_rows(table, X)
    table = explainer.segments(X, y, by="c")
    assert 3 <= len(table) <= 7
    assert table["n_rows"].iloc[1:].sum() == N
    assert_words_select_rows(table, X)


@pytest.mark.parametrize("kind", LABELLED)
def test_a_label_is_named_as_the_user_wrote_it(kind):
    make, words = LABELLED[kind]
    X, y = messy(make)
    table = explainer_for(X).segments(X, y)
    assert table.index[1] == words
    assert_words_select_rows(table, X)


@pytest.mark.parametrize("container", ["array", "sparse", "polars", "numbered"])
def test_every_container_gives_the_same_rows(container):
    X = noise()
    y = outcomes(np.where(X["x1"] > 0.7, 0.6, 0.05))
    expected = explainer_for(X).segments(X, y)
    other = {
        "array": X.to_numpy,
        "sparse": lambda: sparse.csr_array(X.to_numpy()),
        "polars": lambda: pytest.importorskip("polars").DataFrame(X.to_dict("list")),
        "numbered": lambda: X.set_axis([0, 1, 2], axis=1),
    }[container]()
    explainer = explainer_for(other)
    assert explainer.segments(other, y).attrs == expected.attrs
    by_column = explainer.segments(other, y, by="x1" if container == "polars" else 1)
    assert by_column.attrs == explainer_for(X).segments(X, y, by="x1").attrs


def test_two_conditions_are_named_only_if_both_count():
    X = noise(2000)
    X["copy"] = X["x0"]
    explainer = explainer_for(X)
    chance_of_miss = np.where(X["x0"] > 0.8, 0.5, 0.1)
    named = [explainer.segments(X, outcomes(chance_of_miss, s)).index[1] for s in range(10)]
    assert sum(bool(re.fullmatch(r"x0 > 0\.\d+", words)) for words in named) >= 8
    both = (X["x0"] > 0.6) & (X["x2"] <= 0.5)
    two = explainer.segments(X, outcomes(np.where(both, 0.5, 0.1)))
    assert len(set(two.attrs["rows"][1]) ^ set(np.flatnonzero(both))) < 60
    assert_words_select_rows(two, X)


def test_later_segments_have_all_the_rows_that_their_words_select():
    X = noise(3000)
    y = outcomes(0.03 + 0.5 * (X["x0"] > 0.9) + 0.4 * (X["x1"] <= 0.1) + 0.3 * (X["x2"] > 0.8))
    table = explainer_for(X).segments(X, y)
    assert sorted(words[:4] for words in table.index[1:]) == ["x0 >", "x1 <", "x2 >"]
    assert (table["value"] < table["others"]).iloc[1:].all()
    assert_words_select_rows(table, X)


def test_false_alarms_are_rare_even_if_all_rows_fail():
    X = noise(200)
    explainer = explainer_for(X)
    alarms = [len(explainer.segments(X, outcomes(np.full(200, 0.4), s))) > 1 for s in range(60)]
    assert sum(alarms) <= 7


def test_the_seed_decides_the_shuffles():
    X = noise()
    y = outcomes(np.where(X["x1"] > 0.7, 0.6, 0.05))
    explainer = explainer_for(X)
    pd.testing.assert_frame_equal(explainer.segments(X, y), explainer.segments(X, y))
    assert not explainer.segments(X, y).equals(explainer_for(X, random_state=1).segments(X, y))


@pytest.mark.parametrize("offset", [0, 1e12])
def test_rounding_error_in_one_width_makes_no_segment(offset):
    X = noise(900)
    y = offset + 1e3 * X["x0"] + np.random.default_rng(0).normal(size=900) + offset * X["x1"]
    explainer = ConformalExplainer(
        SplitConformalRegressor(prefit=False), X[:200], y[:200], X[200:400], y[200:400]
    )
    table = explainer.segments(X[400:])
    assert list(table.index) == ["all rows"]
    assert list(table) == ["n_rows", "value", "low", "high", "others"]
    assert table.attrs["value"] == "width"


def own_number(intervals):
    return intervals.y + 0 * intervals.lower


def test_limits_hold_for_skewed_values_in_small_groups():
    X, y = noise(8000), np.random.default_rng(0).lognormal(size=8000)
    table = explainer_for(X).segments(
        X, y, by=(np.arange(8000) // 20).astype(str), value=own_number
    )
    assert ((table["low"] < np.exp(0.5)) & (np.exp(0.5) < table["high"])).mean() > 0.93


def test_equal_values_are_not_taken_for_certainty():
    X, by = noise(100), ["a"] * 20 + ["b"] * 79 + ["c"]
    explainer = explainer_for(X)
    table = explainer.segments(X, np.zeros(100), by=by)
    assert (table["value"] == 1).all()
    assert (table["low"] < 0.97).all()
    y = np.r_[np.full(20, 3.0), np.random.default_rng(0).normal(3, size=80)]
    with pytest.warns(UserWarning, match="NaN in 1 of 4 lines"):
        table = explainer.segments(X, y, by=by, value=own_number)
    assert table.loc["group = a", "low"] < 3 < table.loc["group = a", "high"]
    assert table.loc["group = c", ["low", "high"]].isna().all()


def test_classes_are_listed_and_sets_default_to_undecided():
    rng, X = np.random.default_rng(0), noise(1500)
    y = np.where(X["x0"] + 0.1 * rng.normal(size=1500) > 0.75, "rare", "usual")
    classifier = SplitConformalClassifier(LogisticRegression(), 0.97, prefit=False)
    classifier.fit(X[:400], y[:400]).conformalize(X[400:800], y[400:800])
    explainer = ConformalSetExplainer(classifier, X[:400], y[:400], X[400:800], y[400:800])
    X, y = X[800:], y[800:]
    sets = classifier.predict_set(X)[1][:, :, 0]

    table = explainer.segments(X, y, by=y)
    assert list(table.index) == ["all rows", "class = rare", "class = usual"]
    assert "below" not in table
    assert table.loc["class = rare", "value"] == pytest.approx(sets[y == "rare", 0].mean())
    table = explainer.segments(X)
    assert table.attrs["value"] == "undecided"
    assert table["value"].iloc[0] == pytest.approx((sets.sum(axis=1) != 1).mean())
    assert table.index[1].startswith("x0 > ")


def test_labels_for_each_row():
    X, y = noise(6).set_axis(list("uvwxyz")), np.array([0, 0, 5, 0, 5, 5.0])
    explainer = explainer_for(noise())

    def groups(by):
        table = explainer.segments(X, y, by=by)
        return dict(zip(table.index[1:], table.attrs["rows"][1:], strict=True))

    site = pd.Series(["b", "a", None, "b", "", "a"], X.index, name="site")
    assert groups(site) == {
        "site = ''": [4],
        "site = a": [1, 5],
        "site = b": [0, 3],
        "site is missing": [2],
    }
    assert set(groups([1, "1"] * 3)) == {"group = 1", "group = '1'"}
    months = pd.date_range("2024-01-29", periods=6, name="month").to_period("M")
    assert groups(months) == {"month = 2024-01": [0, 1, 2], "month = 2024-02": [3, 4, 5]}
    levels = pd.Categorical(["low", "high"] * 3, ["low", "unused", "high"])
    assert list(groups(levels)) == ["group = low", "group = high"]
    with pytest.raises(ValueError, match=r"index of `by` disagrees.*by\.loc\[X\.index\]"):
        groups(site[::-1])


def test_labels_from_polars_keep_their_name():
    by = pytest.importorskip("polars").Series("site", ["a", None] * 40)
    table = explainer_for(noise()).segments(noise(80), np.zeros(80), by=by)
    assert list(table.index[1:]) == ["site = a", "site is missing"]


def test_a_feature_group_is_listed_by_its_columns():
    colours = pd.get_dummies(pd.Series(["red", "blue", "green"] * 200), dtype=int)
    X = colours.join(noise(n_columns=6))
    names = {"colour": list(colours), "place": ["x0", "x1"], "rest": ["x2", "x3", "x4", "x5"]}
    explainer, y = explainer_for(X, feature_groups=names), outcomes(0.05 + 0.5 * X["red"])
    assert explainer.segments(X, y).index[1] == "red = 1"
    table = explainer.segments(X, y, by="colour")
    assert table["value"].idxmin() == "colour = red"
    table = explainer.segments(X, y, by="place")
    assert len(table) == 26
    assert_words_select_rows(table, X)
    with pytest.raises(ValueError, match="'rest' has 4 columns"):
        explainer.segments(X, y, by="rest")


@pytest.mark.parametrize(
    ("n_rows", "by", "message"),
    [
        (59, None, "`X` has too few rows.* 60"),
        (1, "x0", "`X` has one row"),
        (80, "x11", r"`by`: 'x11' is not a column. The nearest are \['x1'"),
        (80, ["x0", "x1"], "`by` has 2 labels, but `X` has 80 rows"),
        (80, np.zeros((80, 2)), "`by` must be"),
        (80, iter(range(80)), "`by` must be"),
    ],
)
def test_what_does_not_fit_is_refused(n_rows, by, message):
    with pytest.raises(ValueError, match=message):
        explainer_for(noise()).segments(noise(n_rows), np.zeros(n_rows), by=by)


def test_rows_that_were_trained_on_bring_a_warning():
    with pytest.warns(UserWarning, match="training or conformalization rows"):
        explainer_for(noise()).segments(noise(), np.linspace(-1, 1, N))


def test_groups_that_cannot_be_seen_bring_a_warning():
    explainer = explainer_for(noise(), groups=np.arange(2 * N) // 10)
    with pytest.warns(UserWarning, match="cannot know those of `X`"):
        explainer.segments(noise(), outcomes(np.full(N, 0.1)))


@pytest.mark.filterwarnings("ignore:The coverage drifts slowly")
def test_misses_that_come_in_runs_are_not_blamed_on_the_date():
    X, rng = noise().assign(day=np.arange(N)), np.random.default_rng(0)
    explainer, alarms, held = explainer_for(X), 0, 0
    for _ in range(25):
        y = 0.9 / 1.645 * lfilter([0.436], [1, -0.9], rng.normal(size=N + 50))[50:]
        table = explainer.segments(X, y)
        alarms += len(table) > 1
        held += table["low"].iloc[0] < 0.9 < table["high"].iloc[0]
    assert alarms <= 4
    assert held >= 21


def test_a_slow_drift_brings_a_warning():
    with pytest.warns(UserWarning, match="drifts slowly"):
        explainer_for(noise()).segments(noise(), outcomes(np.linspace(0, 0.9, N)), by="x0")


@pytest.mark.filterwarnings("ignore:The coverage drifts slowly")
def test_a_time_series_that_fails_at_its_end_is_found():
    X, rng = noise(1300).assign(day=np.arange(1300)), np.random.default_rng(0)
    y = rng.normal(size=1300) + 3 * (X["day"] >= 1100)
    explainer = ConformalExplainer(
        TimeSeriesRegressor(Zero(), cv=3), X[:300], y[:300], random_state=0
    )
    table = explainer.segments(X[300:], y[300:], confidence_level=0.9)
    assert table.index[1] == "day > 1100"
    assert table["above"].iloc[1] > 0.8
