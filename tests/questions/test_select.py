"""`select`, on data whose answer is known."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import CrossConformalRegressor, SplitConformalRegressor
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.questions.selection._search import count_rejected, order_by_elimination

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def make(target, n_columns=10, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(1100, n_columns))).add_prefix("x")
    X["copy"] = X.x0
    y = target(X) + rng.normal(size=len(X)) / 2
    return (X[:500], y[:500], X[500:800], y[500:800]), (X[800:], y[800:])


def linear(X):
    return 3 * X.x0 + 2 * X.x4 + X.x7


def explainer_of(data, model=None, **options):
    regressor = SplitConformalRegressor(model or Ridge(), prefit=False)
    return ConformalExplainer(regressor, *data, **options)


def with_one_name_for_copies(features):
    return sorted(name.replace("copy", "x0") for name in features)


@pytest.mark.parametrize("max_fits", [None, 4 * 31])
def test_it_keeps_one_of_two_copies_and_no_noise(max_fits):
    for seed in range(3):
        data, rows = make(linear, 30, seed)
        explainer = explainer_of(data)
        features = explainer.select(*rows, max_fits=max_fits).features
        assert with_one_name_for_copies(features) == ["x0", "x4", "x7"]
        assert explainer.n_fits <= (max_fits or 300)


def test_it_finds_two_features_that_help_only_together():
    data, rows = make(lambda X: X.x2 + 2 * X.x3 * X.x5, 12)
    model = make_pipeline(PolynomialFeatures(interaction_only=True), Ridge())
    selection = explainer_of(data, model).select(*rows, max_fits=60)
    assert selection.features == ["x2", "x3", "x5"]


def test_the_path_is_what_what_if_gives_on_its_splits():
    data, rows = make(linear)
    explainer = explainer_of(data)
    path = explainer.select(*rows, splits=5).path
    assert list(path.index) == list(map(len, path.features)) == list(range(1, 12))
    expected = explainer.what_if(*rows, keep=path.features[2], splits=5).loc["interval_score"]
    assert_allclose(path.loc[2].iloc[1:].astype(float), expected.iloc[1:])
    assert not path.iloc[-1][["difference", "low", "high"]].any()


def test_the_tolerance_bounds_the_upper_limit():
    data, rows = make(lambda X: 3 * X.x0 + X.x4 / 3 + X.x7 / 6, 8)
    explainer, counts = explainer_of(data), []
    for tolerance in (0, 0.12, 0.5):
        selection = explainer.select(*rows, tolerance=tolerance, splits=6)
        path = selection.path
        counts.append(len(selection.features))
        assert counts[-1] == path.index[path.high <= tolerance * path.value.iloc[-1]].min()
        assert f"at most {100 * tolerance:g}%" in repr(selection)
    assert counts[0] > counts[1] > counts[2] == 1
    assert "one standard error" in repr(explainer.select(*rows, tolerance=None, splits=6))


def test_with_thin_evidence_all_stay_and_the_text_names_a_guess_and_what_would_decide_it():
    data, (X, y) = make(lambda X: 3 * X.x0 + 2 * X.x4, 8)
    explainer = explainer_of(data, DecisionTreeRegressor(min_samples_leaf=5, random_state=0))
    thin = explainer.select(X[:12], y[:12], tolerance=0.01, splits=3, max_fits=60)
    guess = thin.path.attrs["best_guess"]
    assert guess < len(thin.features)
    assert str(thin.path.features[guess]) in repr(thin) and "would decide it" in repr(thin)
    assert "too thin" in repr(thin) and "may do as well" in repr(thin)
    repr(thin).encode("ascii")


def test_the_rows_that_would_decide_are_more_than_those_that_did_not():
    (X, y, *_), (X_new, y_new) = make(linear, 8)
    explainer = ConformalExplainer(CrossConformalRegressor(Ridge(), cv=3, random_state=0), X, y)
    tolerances = np.geomspace(0.002, 0.05, 6)
    paths = [explainer.select(X_new, y_new, splits=None, tolerance=t).path for t in tolerances]
    needed = [path.attrs["rows_needed"] for path in paths if path.attrs["rows_needed"]]
    assert needed and min(needed) > len(X_new)  # although half of them steered the search


def test_without_limits_nothing_is_dropped():
    data, (X, _) = make(linear, 8)
    with pytest.warns(UserWarning, match="no 95% limits.*same for all rows"):
        selection = explainer_of(data).select(X, splits=None)
    assert len(selection.features) == 9 and "Outcomes `y`" in repr(selection)


def test_the_rows_that_judge_do_not_steer_and_drifted_ones_get_a_warning():
    data, (X, y) = make(linear)
    first = explainer_of(data).select(X, y).path
    with pytest.warns(UserWarning, match="only .*% of the outcomes `y` are covered"):
        second = explainer_of(data).select(X, y + 9 * X.x1).path
    assert first.features.equals(second.features) and (first.value < second.value).all()


def test_rows_that_were_trained_on_get_a_warning():
    data, _ = make(linear, 8)
    with pytest.warns(UserWarning, match="training or conformalization rows"):
        explainer_of(data).select(*data[:2], splits=None)


@pytest.mark.parametrize("n_noise", [1, 12])
@pytest.mark.parametrize("by", ["time", "group"])
def test_the_search_follows_the_splits(by, n_noise):
    """A tree can look up the level of a day that it has seen, but not of a new one."""
    rng = np.random.default_rng(3)
    day = np.arange(900) // 30
    X = pd.DataFrame(rng.normal(size=(900, n_noise + 1))).add_prefix("x").assign(day=day)
    y = 1.5 * X.x0 + 2.5 * (-1.0) ** day + 0.3 * rng.normal(size=900)
    splits = TimeSeriesSplit(3) if by == "time" else GroupKFold(3)
    tree = DecisionTreeRegressor(min_samples_leaf=8, random_state=0)
    data = X[:420], y[:420], X[420:600], y[420:600]
    explainer = explainer_of(data, tree, groups=day[:600] if by == "group" else None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With all features, only")  # the later days do differ
        path = explainer.select(X[600:], y[600:], splits=splits, max_fits=90).path
    assert path.features[1] == ["x0"]


@pytest.mark.parametrize("kind", ["names", "numbers", "array", "groups"])
def test_the_columns_pick_what_the_predictor_takes(kind):
    (X, y, X_held_out, y_held_out), (X_new, y_new) = make(lambda X: X.x1 + 4 * X.x3, 5)
    as_given = {"numbers": lambda T: T.set_axis([5, 4, 3, 2, 1, 0], axis=1), "array": np.asarray}
    X, X_held_out, X_new = map(as_given.get(kind, lambda T: T), (X, X_held_out, X_new))
    groups = {"late": ["x3", "x2"]} if kind == "groups" else None
    explainer = explainer_of((X, y, X_held_out, y_held_out), feature_groups=groups)
    selection = explainer.select(X_new, y_new)
    features, columns = {
        "names": (["x1", "x3"], ["x1", "x3"]),
        "numbers": (["4", "2"], [4, 2]),
        "array": (["x1", "x3"], [1, 3]),
        "groups": (["x1", "late"], ["x1", "x2", "x3"]),
    }[kind]
    assert (selection.features, selection.columns) == (features, columns)
    assert selection.path.features[2] == features[::-1]

    def picked(table):
        return table[:, columns] if kind == "array" else table[columns]

    plain = SplitConformalRegressor(Ridge(), prefit=False).fit(picked(X), y)
    plain.conformalize(picked(X_held_out), y_held_out)
    ours = explainer.predictor(selection.features)
    assert_allclose(*(each.predict_interval(picked(X_new))[1] for each in (ours, plain)))
    with pytest.warns(UserWarning, match=re.escape(f"in that order: {columns}")):
        explainer.predictor(features[::-1])


def test_keep_groups_and_the_cache(tmp_path):
    data, (X, _) = make(linear)
    options = {"feature_groups": {"twins": ["x0", "copy"]}, "cache_dir": tmp_path}
    selection = explainer_of(data, **options).select(X, keep=["x1", "x2"])
    assert selection.features == ["twins", "x1", "x2", "x4", "x7"]
    assert selection.path.index[0] == 2 and selection.path.columns.name == "width"
    assert "5 of 10 features" in repr(selection)
    again = explainer_of(data, **options)
    assert again.select(X, keep=["x1", "x2"]).features == selection.features and again.n_fits == 0


@pytest.mark.filterwarnings("ignore:The budget allows only your own split")
@pytest.mark.parametrize("max_fits", [11, 35, 57, 81, 200])
def test_the_budget_is_kept(max_fits):
    data, rows = make(linear)
    explainer = explainer_of(data)
    assert "x4" in explainer.select(*rows, max_fits=max_fits).features
    assert explainer.n_fits <= max_fits


@pytest.mark.filterwarnings("ignore:Sets are empty")
def test_sets_and_folds():
    (X, y, X_held_out, y_held_out), rows = make(lambda X: X.x0 + X.x2, 4)
    classifier = SplitConformalClassifier(LinearDiscriminantAnalysis(), prefit=False)
    sets = ConformalSetExplainer(classifier, X, y > 0, X_held_out, y_held_out > 0)
    folds = ConformalExplainer(CrossConformalRegressor(Ridge(), cv=3, random_state=0), X, y)
    for selection in (sets.select(rows[0], tolerance=0.1), folds.select(*rows, max_fits=50)):
        assert with_one_name_for_copies(selection.features) == ["x0", "x2"]
    assert folds.n_fits <= 50


@pytest.mark.filterwarnings("ignore:Sets are empty")
def test_sets_are_judged_as_they_are_deployed():
    """On `plan` alone all scores tie, and MAPIE gives both classes to every row."""
    rng = np.random.default_rng(5)
    X = pd.DataFrame({"plan": rng.integers(0, 2, 2400), "age": rng.normal(size=2400)})
    y = rng.random(2400) < 0.28 + 0.14 * X.plan
    classifier = SplitConformalClassifier(LinearDiscriminantAnalysis(), prefit=False)
    explainer = ConformalSetExplainer(classifier, X[:900], y[:900], X[900:1800], y[900:1800])
    selection = explainer.select(X[1800:], splits=None)
    assert selection.features == ["plan", "age"]
    for names in selection.path.features:
        names = X.columns.intersection(names)
        sizes = explainer.predictor(names).predict_set(X[1800:][names])[1].sum(axis=1)
        line = selection.path.loc[len(names)]
        assert_allclose([line["value"], line["undecided"]], [sizes.mean(), (sizes != 1).mean()])
    with pytest.warns(UserWarning, match=r"would be deployed, 2\.00.* would be 1\.\d"):
        table = explainer.what_if(X[1800:], keep="plan", splits=None)
    assert table.loc["size", "subset"] == 2 and table.attrs["undecided"]["subset"] == 1


def test_a_shuffled_row_that_cannot_be_predicted_marks_its_feature_as_needed():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 12))).add_prefix("x")
    X["x0"] *= 10
    X["x1"] += X.x0
    y = (8 + X.x1 - X.x0) * rng.gamma(200, 1 / 200, 600)
    regressor = SplitConformalRegressor(Ridge(), conformity_score="gamma", prefit=False)
    explainer = ConformalExplainer(regressor, X[:200], y[:200], X[200:400], y[200:400])
    assert explainer.select(X[400:], y[400:], max_fits=70).features == ["x0", "x1"]


def test_what_cannot_be_selected_on_is_refused():
    data, rows = make(linear)
    explainer = explainer_of(data)
    for options, message in [
        ({"value": "coverage"}, "lower is better"),
        ({"keep": ["x11"]}, "`keep`: 'x11' is not a feature"),
        ({"max_fits": 10}, "smallest that would do is max_fits=11"),
        ({"max_fits": 20, "splits": 4}, "with splits='auto', 11 fits would do.*max_fits=44"),
        *(({"tolerance": bad}, "`tolerance` is") for bad in (-0.1, "5%", np.nan, True)),
    ]:
        with pytest.raises(ValueError, match=message):
            explainer.select(*rows, **options)
    assert explainer.n_fits == 0


@pytest.mark.parametrize("seed", range(20))
def test_the_search_orders_an_additive_game_with_the_refits_that_it_counts_on(seed):
    rng = np.random.default_rng(seed)
    worth = rng.random(rng.integers(1, 40))
    kept, n_last, refitted = rng.random(len(worth)) < 0.1, int(rng.integers(1, 20)), set()

    def shuffled(present, players):
        return worth[players] - present @ worth

    def left_out(present, players):
        refitted.update(frozenset(np.flatnonzero(present)) - {player} for player in players)
        return shuffled(present, players)

    order = order_by_elimination(kept, n_last, shuffled, left_out)
    assert order == [player for player in np.argsort(-worth) if not kept[player]]
    path = {frozenset([*np.flatnonzero(kept), *order[:count]]) for count in range(len(order))}
    assert len(refitted - path) == count_rejected(len(order), n_last)
