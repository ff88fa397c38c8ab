"""The mean over splits, the values that use the outcome, and the summary, against plain loops."""

import joblib
import numpy as np
import oracle
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, make_data, plain_loop, singletons, subsets
from scipy import stats
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, ShuffleSplit
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, PermutationSampling, Surrogate, allocate

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(crossed|mostly noise|valid feature names)"),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

DATA, X_TEST = make_data()
Y_TEST = np.array([22.0, 30.0, 23.5, 18.0, 24.0, 21.0])
X_ALL, Y_ALL = pd.concat([DATA[0], DATA[2]]), np.r_[DATA[1], DATA[3]]
SPLITTER = ShuffleSplit(3, test_size=0.4, random_state=1)
PAIRS = list(SPLITTER.split(X_ALL))
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
QUANTILE = LGBMRegressor(objective="quantile", alpha=0.5, n_estimators=3, verbose=-1, n_jobs=1)
CASES = {
    "tree": (Split(TREE, prefit=False), oracle.split(TREE)),
    "linear": (
        Split(Ridge(), 0.9, ResidualNormalisedScore(Ridge(), prefit=True), prefit=False),
        oracle.lacp(Ridge(), Ridge()),
    ),
    "quantile": (ConformalizedQuantileRegressor(QUANTILE), oracle.cqr(QUANTILE)),
}


def loops(build, pairs=PAIRS):
    return [
        plain_loop(build, (X_ALL.iloc[a], Y_ALL[a], X_ALL.iloc[b], Y_ALL[b]), X_TEST)
        for a, b in pairs
    ]


def assert_mean_of(result, each):
    errors = np.std(each, axis=0, ddof=1) / np.sqrt(len(each))
    assert_allclose(result.values, np.mean(each, axis=0), atol=1e-8)
    assert_allclose(result.error_std, errors, atol=1e-8)
    margin = stats.t.ppf(0.975, len(each) - 1) * errors
    assert_allclose(result.upper_bounds - result.values, margin, atol=1e-7)


# Some quantile bounds are the same with and without features, and their fractions are NaN.
@pytest.mark.filterwarnings(
    "ignore:`normalize=True`",
    "ignore:(divide by zero|invalid value) encountered::(test_splits|oracle)",
)
@pytest.mark.parametrize("name", CASES)
def test_the_mean_and_its_error_equal_a_plain_loop(name):
    regressor, build = CASES[name]
    explainer, tables = ConformalExplainer(regressor, *DATA), [t["upper"] for t in loops(build)]
    result = explainer(X_TEST, value="upper", splits=SPLITTER)
    assert_mean_of(result, [by_orders(table) for table in tables])
    assert_allclose(result.base_values, np.mean(tables, axis=0)[0])
    proportional = explainer(X_TEST, value="upper", splits=PAIRS, allocation="proportional")
    assert_mean_of(proportional, [by_orders(t, np.abs(singletons(t))) for t in tables])
    fractions = explainer(X_TEST, value="upper", splits=PAIRS, normalize=True)
    assert_mean_of(fractions, [by_orders((t - t[0]) / (t[-1] - t[0])) for t in tables])
    game = explainer.game(X_TEST, value="upper", splits=PAIRS)
    assert_allclose(allocate(game).values, result.values, atol=1e-10)
    assert explainer.n_fits == 3 * 8


@pytest.mark.usefixtures("quick_work_leaves_the_caller")
def test_an_integer_starts_with_the_users_split_and_more_reuse_the_fits(tmp_path, sent_away):
    explainer = ConformalExplainer(CASES["tree"][0], *DATA, cache_dir=tmp_path)
    own = explainer(X_TEST, value="upper")
    two = explainer(X_TEST, value="upper", splits=2)
    assert explainer.n_fits == 16 and not own.error_std.any()
    assert_allclose(np.abs(two.values - own.values), two.error_std, atol=1e-10)
    four = explainer(X_TEST, value="upper", splits=4)
    assert explainer.n_fits == 32
    again = ConformalExplainer(CASES["tree"][0], *DATA, cache_dir=tmp_path)
    assert_array_equal(again(X_TEST, value="upper", splits=4).values, four.values)
    assert again.n_fits == 0
    with joblib.parallel_config(n_jobs=2):
        parallel = ConformalExplainer(CASES["tree"][0], *DATA)(X_TEST, value="upper", splits=4)
    assert sent_away
    assert_array_equal(parallel.values, four.values)


def test_weights_follow_their_rows():
    weights = np.random.default_rng(0).uniform(0.1, 3, len(Y_ALL))
    each = []
    for pair in PAIRS:
        own = weights[pair[0]]
        build = oracle.split(TREE, weights=own, params=lambda X, own=own: {"sample_weight": own})
        each.append(by_orders(loops(build, [pair])[0]["upper"]))
    pooled = ConformalExplainer(CASES["tree"][0], *DATA, fit_params={"sample_weight": weights})
    assert_mean_of(pooled(X_TEST, value="upper", splits=PAIRS), each)
    short = ConformalExplainer(CASES["tree"][0], *DATA, fit_params={"sample_weight": weights[:160]})
    assert_array_equal(short(X_TEST).values, pooled(X_TEST).values)
    with pytest.raises(ValueError, match=r"sample_weight in `fit_params` must cover all 280"):
        short(X_TEST, splits=3)


def test_random_splits_keep_groups_whole():
    groups, seen = np.arange(280) // 20, []

    def function(X, y, X_held_out, y_held_out):
        seen.append((frozenset(groups[X.index]), frozenset(groups[X_held_out.index])))
        return Split(Ridge().fit(X, y)).conformalize(X_held_out, y_held_out)

    ConformalExplainer(function, *DATA, groups=groups)(X_TEST, splits=3)
    assert len(set(seen)) == 3 and not any(train & held_out for train, held_out in seen)


@pytest.mark.parametrize("cv", [3, KFold(3), GroupKFold(3)], ids=str)
def test_folds_are_drawn_anew(cv):
    groups = np.arange(160) % 9 if isinstance(cv, GroupKFold) else None
    regressor = CrossConformalRegressor(TREE, cv=cv, random_state=0)
    explainer = ConformalExplainer(regressor, *DATA[:2], groups=groups)
    own, two = explainer(X_TEST), explainer(X_TEST, splits=2)
    assert two.error_std.min() > 0
    assert_allclose(np.abs(two.values - own.values), two.error_std, atol=1e-10)


def test_folds_that_are_not_random_are_refused():
    regressor = CrossConformalRegressor(DummyRegressor(), cv=LeaveOneOut())
    explainer = ConformalExplainer(regressor, DATA[0][:20], DATA[1][:20])
    with pytest.raises(ValueError, match=r"`splits` draws new folds.*not random"):
        explainer(X_TEST, splits=2)
    assert explainer.n_fits == 0


def test_unset_seeds_differ_between_splits():
    regressor = Split(
        DecisionTreeRegressor(max_depth=2, max_features=1, splitter="random"), prefit=False
    )
    train, held_out = np.arange(160), np.arange(160, 280)
    with pytest.warns(UserWarning, match="repeat an earlier one"):
        result = ConformalExplainer(regressor, *DATA)(
            X_TEST, splits=[(train, held_out), (train, held_out[::-1])]
        )
    assert result.error_std.any()


def outcome_tables(tables):
    miss = np.maximum(tables["lower"] - Y_TEST, 0) + np.maximum(Y_TEST - tables["upper"], 0)
    return {"coverage": 1.0 * (miss == 0), "interval_score": tables["width"] + 20 * miss}, miss


@pytest.mark.parametrize("name", CASES)
def test_values_that_use_the_outcome(name):
    regressor, build = CASES[name]
    explainer, tables = ConformalExplainer(regressor, *DATA), plain_loop(build, DATA, X_TEST)
    expected, miss = outcome_tables(tables)
    assert 0 < expected["coverage"].mean() < 1

    def missed_by(i):
        return np.maximum(i.lower - i.y, 0) + np.maximum(i.y - i.upper, 0)

    for value, table in [*expected.items(), (missed_by, miss), ("width", tables["width"])]:
        result = explainer(X_TEST, pd.Series(Y_TEST, X_TEST.index), value=value)
        assert_allclose(result.values, by_orders(table), atol=1e-8)
        assert result.output_names == getattr(value, "__name__", value)
    assert explainer(X_TEST, value=lambda i: i.upper * (i.y is None)).values.any()


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "needs the outcomes `y`"),
        (Y_TEST[:5], "`y`"),
        (np.r_[np.nan, Y_TEST[1:]], "`y`.*NaN"),
        (pd.Series(Y_TEST), "`y`.*index"),
    ],
)
def test_bad_outcomes(y, message):
    explainer = ConformalExplainer(CASES["tree"][0], *DATA)
    with pytest.raises(ValueError, match=message):
        explainer(X_TEST, y, value="coverage")
    assert explainer.n_fits == 0


@pytest.mark.parametrize("normalize", [False, True])
def test_summary(normalize):
    tables = [outcome_tables(each)[0]["interval_score"] for each in loops(CASES["tree"][1])]
    if normalize:
        tables = [(table - table[0]) / (table[-1] - table[0]) for table in tables]
    each, mean = np.array([by_orders(table) for table in tables]), np.mean(tables, axis=(0, 2))
    expected = pd.DataFrame(
        {
            "mean": each.mean(axis=(0, 1)),
            "error_std": each.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(3),
            "mean_abs": np.abs(each.mean(axis=0)).mean(axis=0),
            "added_first": mean[[4, 2, 1]] - mean[0],
            "added_last": mean[7] - mean[[3, 5, 6]],
        },
        index=list("abc"),
    ).sort_values("mean_abs", ascending=False)
    explainer = ConformalExplainer(CASES["tree"][0], *DATA)
    table = explainer.summary(
        X_TEST, Y_TEST, value="interval_score", splits=PAIRS, normalize=normalize
    )
    pd.testing.assert_frame_equal(table.iloc[:, :5], expected, check_names=False, atol=1e-8)
    last = [(each[7] - each[3]).mean() for each in tables]
    assert table.attrs["error_std"]["added_last"]["a"] == pytest.approx(stats.sem(last))


@pytest.mark.parametrize("method", [Surrogate(12), PermutationSampling(3)])
@pytest.mark.filterwarnings("ignore:There are no 95% limits")
def test_first_and_last_come_from_real_fits_also_for_an_estimate(method):
    data, X_test = make_data(5)
    width = plain_loop(oracle.split(TREE), data, X_test)["width"].mean(axis=1)
    table = (
        ConformalExplainer(CASES["tree"][0], *data)
        .summary(X_test, method=method)
        .loc[list("abcde")]
    )
    alone = 2 ** np.arange(5)[::-1]
    assert_allclose(table.added_first, width[alone] - width[0])
    assert_allclose(table.added_last, width[31] - width[31 - alone], atol=1e-10)
    assert (table.error_std > 0).any()


def test_an_estimate_over_splits_adds_up_within_its_budget():
    data, X_test = make_data(8)
    explainer = ConformalExplainer(
        Split(DecisionTreeRegressor(max_depth=2, random_state=0), prefit=False), *data
    )
    result = explainer(X_test, value="upper", splits=8)
    assert explainer.n_fits <= 1_000
    ends = explainer.game(X_test, value="upper", splits=8)(subsets(8)[[0, -1]])
    assert_allclose([result.base_values, result.base_values + result.values.sum(axis=1)], ends)


def test_an_unknown_keyword_is_refused():
    with pytest.raises(TypeError, match="n_splits"):
        ConformalExplainer(CASES["tree"][0], *DATA).summary(X_TEST, n_splits=3)


@pytest.mark.filterwarnings("ignore:There are no 95% limits")
def test_the_luck_of_the_users_seed_is_not_what_a_feature_adds_last():
    data, X_test = oracle.change_tables(DATA, X_TEST, lambda X: X.assign(c=0.0))
    own = Split(clone(TREE).fit(data[0][:60], data[1][:60])).conformalize(*data[2:])
    with pytest.warns(UserWarning, match="does not reproduce"):
        table = ConformalExplainer(own, *data).summary(X_test)
    assert table.added_last["c"] == 0 and table.columns.name == "width"


def test_scoring_rows_that_the_splits_train_on_warns():
    explainer = ConformalExplainer(CASES["tree"][0], *DATA)
    with pytest.warns(UserWarning, match="which `splits` trains on"):
        explainer(DATA[2], DATA[3], value="coverage", splits=2)


def test_a_target_in_another_order_warns():
    X = DATA[0][::-1]
    with pytest.warns(UserWarning, match="`y_train` has the index of `X_train` in another order"):
        ConformalExplainer(CASES["tree"][0], X, pd.Series(DATA[1]), *DATA[2:])
