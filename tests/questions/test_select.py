"""`select`, on data whose answer is known."""

import numpy as np
import pandas as pd
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.regression import CrossConformalRegressor, SplitConformalRegressor
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.questions.selection._search import ForwardRace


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


def test_it_keeps_one_of_two_copies_and_seldom_noise():
    n_noise = 0
    for seed in range(4):
        data, rows = make(linear, 30, seed)
        explainer = explainer_of(data)
        features = explainer.select(*rows).features
        assert with_one_name_for_copies(features[:3]) == ["x0", "x4", "x7"]
        assert explainer.n_fits <= 20 * 31 and not {"x0", "copy"} <= set(features)
        n_noise += len(features) - 3
    assert n_noise <= 2  # of 108


def test_it_finds_two_features_that_help_only_together():
    data, rows = make(lambda X: X.x2 + 2 * X.x3 * X.x5, 6)
    model = make_pipeline(PolynomialFeatures(interaction_only=True), Ridge())
    selection = explainer_of(data, model).select(*rows, max_fits=90)
    assert sorted(selection.features) == ["x2", "x3", "x5"]


def test_the_path_is_what_what_if_gives_on_its_splits():
    data, rows = make(linear)
    explainer = explainer_of(data)
    path = explainer.select(*rows, splits=5).path
    assert list(path.index) == list(map(len, path.features)) == list(range(1, 12))
    expected = explainer.what_if(*rows, keep=path.features[2], splits=5).loc["interval_score"]
    assert_allclose(path.loc[2].iloc[1:].astype(float), expected.iloc[1:])
    assert not path.iloc[-1][["difference", "low", "high"]].any()


def test_the_rows_that_judge_do_not_steer():
    data, (X, y) = make(linear)
    first, second = (explainer_of(data).select(X, target).path for target in (y, y + 9 * X.x1))
    assert first.features.equals(second.features) and (first.value < second.value).all()


def test_keep_groups_and_the_cache(tmp_path):
    data, (X, _) = make(linear)
    options = {"feature_groups": {"twins": ["x0", "copy"]}, "cache_dir": tmp_path}
    selection = explainer_of(data, **options).select(X, keep=["x1", "x2"])
    assert selection.features == ["x1", "x2", "twins", "x4", "x7"]
    assert selection.path.index[0] == 2 and selection.path.columns.name == "width"
    assert "5 of 10 features" in repr(selection)
    again = explainer_of(data, **options)
    assert again.select(X, keep=["x1", "x2"]).features == selection.features and again.n_fits == 0


@pytest.mark.parametrize("max_fits", [57, 80, 200])
def test_the_budget_is_kept(max_fits):
    data, rows = make(linear)
    explainer = explainer_of(data)
    assert "x4" in explainer.select(*rows, max_fits=max_fits).features
    assert explainer.n_fits <= max_fits


def test_sets_and_folds():
    (X, y, X_held_out, y_held_out), rows = make(lambda X: X.x0 + X.x2, 4)
    classifier = SplitConformalClassifier(LinearDiscriminantAnalysis(), prefit=False)
    sets = ConformalSetExplainer(classifier, X, y > 0, X_held_out, y_held_out > 0)
    folds = ConformalExplainer(CrossConformalRegressor(Ridge(), cv=3, random_state=0), X, y)
    for selection in (sets.select(rows[0], max_fits=50), folds.select(*rows, max_fits=70)):
        assert with_one_name_for_copies(selection.features) == ["x0", "x2"]


def test_what_cannot_be_selected_on_is_refused():
    data, rows = make(linear)
    for options, message in [
        ({"value": "coverage"}, "lower is better"),
        ({"keep": ["x11"]}, "`keep`: 'x11' is not a feature"),
        ({"max_fits": 20}, "smallest that would do is max_fits=57"),
    ]:
        with pytest.raises(ValueError, match=message):
            explainer_of(data).select(*rows, **options)


@pytest.mark.parametrize("seed", range(20))
def test_the_race_orders_an_additive_game_within_any_budget(seed):
    rng = np.random.default_rng(seed)
    worth = rng.random(rng.integers(1, 40))
    kept, asked = rng.random(len(worth)) < 0.1, set()
    max_fits = ForwardRace.fewest_fits(len(worth)) + rng.integers(300) * (seed % 4)

    def score(splits, coalitions):
        asked.update((split, each.tobytes()) for split in splits for each in coalitions)
        return np.array([split - coalitions @ worth for split in splits])

    order = ForwardRace(score, 4, kept, max_fits).order(12)
    assert order == [player for player in np.argsort(-worth) if not kept[player]]
    assert len(asked) <= max_fits
