"""`what_if`, `predictor` and the limits of a mean, against plain loops."""

import logging
import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import CrossConformalRegressor, SplitConformalRegressor, TimeSeriesRegressor
from numpy.testing import assert_allclose
from oracle import make_classes, make_data, plain_loop
from scipy import stats
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, ShuffleSplit
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer, Surrogate
from mapie_shapley.questions._confidence_limits import Mean, Variance

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
DATA, X_TEST = make_data(4, n_test=40)
Y_TEST = 20 + X_TEST @ np.linspace(3, -1, 4) + np.random.default_rng(1).normal(size=40)
X_POOLED, Y_POOLED = pd.concat(DATA[::2]), np.concatenate(DATA[1::2])
PAIRS = list(ShuffleSplit(5, test_size=100, random_state=0).split(X_POOLED))
MASKS = np.array([[True] * 4, [True, False, True, False]])


def explainer_of(model=TREE, **options):
    return ConformalExplainer(SplitConformalRegressor(model, prefit=False), *DATA, **options)


def by_hand(train, held_out):
    """(values, all and subset, rows)."""
    data = X_POOLED.iloc[train], Y_POOLED[train], X_POOLED.iloc[held_out], Y_POOLED[held_out]
    loop, y = plain_loop(oracle.split(TREE), data, X_TEST, MASKS), Y_TEST.to_numpy()
    miss = np.maximum(loop["lower"] - y, 0) + np.maximum(y - loop["upper"], 0)
    return [loop["width"], miss == 0, loop["width"] + 20 * miss]


def test_it_equals_the_plain_loop_and_the_formula_of_the_limits():
    explainer = explainer_of()
    table = explainer.what_if(X_TEST, Y_TEST, drop=["b", "d"], splits=PAIRS)
    assert explainer.n_fits == 2 * len(PAIRS)
    assert list(table.index) == ["width", "coverage", "interval_score"]
    expected = np.array([by_hand(*pair) for pair in PAIRS], dtype=float)
    assert_allclose(table[["all", "subset"]], expected.mean(axis=(0, 3)))

    gaps = expected[:, :, 1] - expected[:, :, 0]
    splits = gaps.mean(axis=2).var(axis=0, ddof=1) * (1 / 5 + 100 / 180)
    rows = gaps.mean(axis=0).var(axis=1, ddof=1) / 40
    freedom = (splits + rows) ** 2 / (splits**2 / 4 + rows**2 / 39)
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(splits + rows)
    margin = np.maximum(margin, stats.t.ppf(0.975, 4) * np.sqrt(splits))
    assert_allclose(table[["low", "high"]].T, gaps.mean(axis=(0, 2)) + np.outer([-1, 1], margin))
    assert table.equals(explainer.what_if(X_TEST, Y_TEST, keep=["c", "a"], splits=PAIRS))


def test_without_splits_the_limits_are_those_of_the_rows():
    with pytest.warns(UserWarning, match="no 95% limits.*the width is the same for all rows"):
        table = explainer_of().what_if(X_TEST, Y_TEST, keep=["a", "c"], splits=None)
    assert table.loc["width", ["low", "high"]].isna().all()
    everything, subset = by_hand(np.arange(160), np.arange(160, 280))[2]
    limits = stats.ttest_rel(subset, everything).confidence_interval()
    assert_allclose(table.loc["interval_score", ["low", "high"]], limits)


def test_dropping_one_feature_undoes_what_it_adds_last():
    explainer, options = explainer_of(), {"splits": PAIRS}
    last = explainer.summary(X_TEST, Y_TEST, value="interval_score", **options).loc["a"]
    dropped = explainer.what_if(X_TEST, Y_TEST, drop="a", **options).loc["interval_score"]
    assert_allclose(
        -last[["added_last", "added_last_high", "added_last_low"]],
        dropped[["difference", "low", "high"]],
    )


def test_the_summary_has_limits_in_its_columns():
    explainer = explainer_of()
    table = explainer.summary(X_TEST, Y_TEST, value="interval_score").sort_index()
    assert list(table)[5:] == ["mean_low", "mean_high", "added_last_low", "added_last_high"]
    values = explainer(X_TEST, Y_TEST, value="interval_score").values
    limits = stats.ttest_1samp(values, 0).confidence_interval()
    assert_allclose(table[["mean_low", "mean_high"]].T, limits)
    for rows, options, reason in [
        (X_TEST[:1], {"splits": 3}, "one row"),
        (X_TEST, {}, "same for all rows"),
        (X_TEST, {"method": Surrogate(14)}, "same for all rows"),
    ]:
        with pytest.warns(UserWarning, match=f"no 95% limits.*{reason}"):
            assert explainer.summary(rows, **options).iloc[:, 5:].isna().all(axis=None)


def test_a_coverage_that_no_row_changes_is_not_certain():
    X = X_TEST[:10]
    prediction = explainer_of().predictor(list("abcd")).predict_interval(X)[0]
    line = explainer_of().what_if(X, prediction, drop="d", splits=3).loc["coverage"]
    assert line["difference"] == 0 and line["high"] > 3 / 10  # the rule of three


def test_a_variance_that_is_small_by_chance_borrows_from_the_other_features():
    draws = np.random.default_rng(0).normal(size=(3, 2000, 20))
    value, sources = draws.mean(axis=0), [Variance.between(draws).times(1 / 3)]
    plain, moderated = (Mean.of(value, sources, moderate=each) for each in (False, True))
    assert (moderated.high >= plain.high).all()
    gross = [np.mean(np.abs(value) > 3 * (each.high - value)) for each in (plain, moderated)]
    assert gross[0] > 0.004 and gross[1] < 0.0005


@pytest.mark.parametrize("n_groups", [10, 8, 5])
def test_few_groups_give_like_limits_or_none(n_groups):
    (X, y, *_), rows = make_data(2, n_train=400)
    regressor = CrossConformalRegressor(Ridge(), cv=GroupKFold(5))
    explainer = ConformalExplainer(regressor, X, y, groups=np.arange(400) % n_groups)
    if n_groups == 5:
        with pytest.warns(UserWarning, match="no 95% limits.*fewer folds"):
            assert np.isnan(explainer.what_if(rows, drop="a", splits=4).high).all()
    else:
        line = explainer.what_if(rows, drop="a", splits=4).loc["width"]
        assert 0.3 * line["difference"] < line["low"] < line["difference"]


@pytest.mark.parametrize("folds", [False, True])
def test_the_limits_cover_what_fresh_samples_give(folds):
    def table(seed):
        data, rows = make_data(2, n_train=120, n_held_out=80, seed=seed)
        regressor = SplitConformalRegressor(Ridge(), prefit=False)
        if folds:
            regressor, data = CrossConformalRegressor(Ridge(), cv=3, random_state=0), data[:2]
        return ConformalExplainer(regressor, *data).what_if(rows, drop="a", splits=5).iloc[0]

    tables = pd.DataFrame(map(table, range(24)))
    truth, needed = tables.difference.mean(), 2 * tables.difference.std()
    assert ((tables.low < truth) & (truth < tables.high)).mean() > 0.8
    assert (tables.high - tables.difference).mean() < 2 * needed


def test_sets_give_no_credit_to_noise():
    (X, y, X_held_out, y_held_out), rows = make_classes(2, n_train=300, n_held_out=200, n_test=200)
    rng = np.random.default_rng(0)
    X, X_held_out, rows = (t.assign(noise=rng.random(len(t))) for t in (X, X_held_out, rows))
    classifier = SplitConformalClassifier(LogisticRegression(), 0.8, prefit=False)
    explainer = ConformalSetExplainer(classifier, X, y, X_held_out, y_held_out)
    nothing, noise = (explainer.what_if(rows, keep=names, splits=6) for names in ([], ["noise"]))
    assert list(nothing.index) == ["size"] and nothing.loc["size", "low"] > 0
    assert noise.loc["size", "subset"] == pytest.approx(nothing.loc["size", "subset"], abs=0.1)


def test_a_time_series_keeps_its_own_split(caplog):
    explainer = ConformalExplainer(TimeSeriesRegressor(Ridge().fit(*DATA[:2]), cv="prefit"), *DATA)
    with caplog.at_level(logging.INFO, "mapie_shapley"), pytest.warns(match="no 95% limits"):
        explainer.what_if(X_TEST, drop="a", confidence_level=0.9)
    assert explainer.n_fits == 2 and "your own split" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of `drop` and `keep`"),
        ({"drop": "a", "keep": "b"}, "one of `drop` and `keep`"),
        ({"drop": ["Piar"]}, r"`drop`: 'Piar' is not a feature. The nearest are \['pair'\]"),
        ({"keep": "c"}, "`keep`: 'c' is a column of the group 'pair'"),
        ({"keep": "a", "max_fits": 1}, "smallest that would do is max_fits=2"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(options, message):
    explainer = explainer_of(feature_groups={"pair": ["c", "d"]})
    with pytest.raises(ValueError, match=message):
        explainer.what_if(X_TEST, **options)
    assert explainer.n_fits == 0


@pytest.mark.parametrize("model", [TREE, Ridge()], ids=repr)
def test_the_predictor_is_the_one_that_a_user_would_build(model):
    names = ["a", "c", "d"]
    ours = explainer_of(model, feature_groups={"pair": ["c", "d"]}).predictor(["a", "pair"])
    content = pickle.dumps(ours)
    assert type(ours) is SplitConformalRegressor and b"mapie_shapley" not in content
    theirs = SplitConformalRegressor(model, prefit=False).fit(DATA[0][names], DATA[1])
    theirs.conformalize(DATA[2][names], DATA[3])
    assert_allclose(
        *(each.predict_interval(X_TEST[names])[1] for each in (pickle.loads(content), theirs))
    )
    with pytest.raises(ValueError, match="`features` is empty"):
        explainer_of(model).predictor([])
