"""Prediction sets against the plain loop, which keeps their ties."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import shap
from lightgbm import LGBMClassifier
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, change_tables, make_classes, plain_sets, subsets
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import mapie_shapley
from mapie_shapley import ConformalExplainer, load, save
from mapie_shapley.conformal.adapters import OWN_SPLIT

pytestmark = pytest.mark.filterwarnings(
    "ignore:Sets are empty", "ignore:X does not have valid", "error:A refit on"
)

ConformalSetExplainer = partial(mapie_shapley.ConformalSetExplainer, ties="keep")
DATA, X_TEST = make_classes(n_held_out=200, n_test=30)
MODEL = LogisticRegression()
RANDOMIZED = {"conformity_score_params": {"include_last_label": "randomized"}}


def unfitted(model=MODEL, score="lac", level=0.9):
    return SplitConformalClassifier(model, level, score, prefit=False, random_state=0)


def split_sets(model, score=lambda: "lac", level=0.9):
    """``model`` is an estimator, or a function that writes one for the columns of ``X``."""

    def build(X, y, X_held_out, y_held_out, empty):
        written = DummyClassifier() if empty else model if hasattr(model, "fit") else model(X)
        return unfitted(written, score(), level).fit(X, y).conformalize(X_held_out, y_held_out)

    return build


def table_of(explainer, X=X_TEST, y=None, **options):
    game = explainer.game(X, y, **options)
    return game(subsets(game.n_players))


@pytest.mark.parametrize(
    ("score", "params"),
    [
        *[(score, {}) for score in ("lac", "aps", "raps", "top_k", "naive")],
        ("aps", RANDOMIZED),
        ("raps", RANDOMIZED),
        ("aps", {"conformity_score_params": {"include_last_label": False}}),
    ],
)
def test_every_score_and_value(score, params):
    if score == "naive":
        from mapie.conformity_scores import NaiveConformityScore

        score = NaiveConformityScore()
    levels = [0.9, 0.7]
    explainer = ConformalSetExplainer(
        unfitted(MODEL, score, levels), *DATA, predict_set_params=params
    )
    y = np.resize(["low", "mid", "high", "high"], len(X_TEST))
    for index, level in enumerate(levels):
        sets = plain_sets(split_sets(MODEL, lambda: score, levels), DATA, X_TEST, index, **params)
        covered = sets[:, np.arange(len(y)), np.searchsorted(["high", "low", "mid"], y)]
        for options, expected in [
            ({}, sets.sum(axis=2)),
            ({"value": "membership", "label": "mid"}, sets[:, :, 2]),
            ({"value": "coverage"}, covered),
            (
                {"value": lambda s: s.membership[..., 0] & (s.y == s.classes[0])},
                sets[..., 0] & (y == "high"),
            ),
        ]:
            assert_array_equal(
                table_of(explainer, y=y, confidence_level=level, **options), expected
            )
    assert explainer.n_fits == 8
    # A short cut that differed from MAPIE would have been switched off, and so have passed.
    assert "direct scores" in str(explainer._pool.workflow.adapter(OWN_SPLIT).short_cuts)


def test_probability_starts_from_the_training_shares():
    explainer = ConformalSetExplainer(unfitted(), *DATA)
    table = table_of(explainer, value="probability", label="low")
    assert_allclose(table[0], np.mean(DATA[1] == "low"))
    for mask, row in zip(subsets(3)[1:], table[1:], strict=True):
        fitted = clone(MODEL).fit(DATA[0].loc[:, mask], DATA[1])
        assert_allclose(row, fitted.predict_proba(X_TEST.loc[:, mask])[:, 1], atol=1e-8)


@pytest.mark.parametrize(
    ("labels", "form"),
    [
        ((30, -2, 7), np.asarray),
        ((True, False), np.asarray),
        (("no", "yes"), list),
        (("c", "a", "b"), lambda y: pd.Series(pd.Categorical(y, ["c", "unused", "b", "a"]))),
    ],
)
def test_kinds_of_labels(labels, form):
    (X, y, X_held_out, y_held_out), X_test = make_classes(labels=labels)
    sets = plain_sets(split_sets(MODEL), (X, y, X_held_out, y_held_out), X_test)
    explainer = ConformalSetExplainer(unfitted(), X, form(y), X_held_out, form(y_held_out))
    result = explainer(X_test, value="membership", label=labels[0])
    assert_allclose(
        result.values, by_orders(sets[:, :, sorted(labels).index(labels[0])] * 1.0), atol=1e-12
    )
    assert result.output_names == f"membership of {labels[0]}"


@pytest.mark.parametrize("labels", [("a", "b"), (5, 1, 9)])
def test_lightgbm_with_its_short_cuts(labels, monkeypatch):
    import lightgbm

    model = LGBMClassifier(n_estimators=2, num_leaves=2, verbose=-1, n_jobs=1)
    data, X_test = make_classes(6, labels)
    sets = plain_sets(split_sets(model), data, X_test)
    trained, train = [], lightgbm.train
    monkeypatch.setattr(lightgbm, "train", lambda *a, **k: trained.append(1) or train(*a, **k))
    explainer = ConformalSetExplainer(unfitted(model), *data)
    assert_array_equal(table_of(explainer, X_test), sets.sum(axis=2))
    assert 0 < len(trained) < 50 and explainer.n_fits == 64


def test_a_prefit_pipeline_with_text_and_groups():
    def write(X):
        text = [(OneHotEncoder(), ["b"] * ("b" in X))]
        return make_pipeline(
            make_column_transformer(*text, remainder=StandardScaler()), clone(MODEL)
        )

    data, X_test = change_tables(DATA, X_TEST, lambda X: X.assign(b=np.where(X.b > 1, "x", "y")))
    sets = plain_sets(split_sets(write), data, X_test)
    prefit = SplitConformalClassifier(write(data[0]).fit(*data[:2]))
    explainer = ConformalSetExplainer(prefit, *data, feature_groups={"ab": ["a", "b"]})
    assert_array_equal(table_of(explainer, X_test), sets.sum(axis=2)[[0, 1, 6, 7]])


@pytest.mark.parametrize(("score", "agg"), [("lac", "mean"), ("aps", "mean"), ("aps", "crossval")])
def test_cross_conformal(score, agg):
    def build(X, y, _, __, empty):
        model = DummyClassifier() if empty else MODEL
        return CrossConformalClassifier(model, 0.8, score, cv=3, random_state=1).fit_conformalize(
            X, y
        )

    sets = plain_sets(build, (*DATA[:2], None, None), X_TEST, agg_scores=agg)
    classifier = CrossConformalClassifier(MODEL, 0.8, score, cv=3, random_state=1)
    explainer = ConformalSetExplainer(classifier, *DATA[:2], predict_set_params={"agg_scores": agg})
    assert_array_equal(table_of(explainer), sets.sum(axis=2))


def test_a_randomized_set_keeps_its_draw_when_rows_are_taken_in_parts(monkeypatch):
    explainer = ConformalSetExplainer(unfitted(score="aps"), *DATA, predict_set_params=RANDOMIZED)
    X = X_TEST.sample(1_500, replace=True, random_state=0)  # the smallest parts have 1,000 rows
    sizes = table_of(explainer, X).mean(axis=1)
    monkeypatch.setattr("mapie_shapley.questions._inquiry.working_memory", lambda budget: 0)
    added_last = explainer.summary(X)["added_last"].sort_index()
    assert_allclose(added_last, sizes[7] - sizes[[3, 5, 6]], atol=1e-12)


def test_unseeded_draws_are_the_same_for_every_coalition():
    data, X_test = change_tables(DATA, X_TEST, lambda X: X.assign(c=0.0))
    classifier = SplitConformalClassifier(MODEL, 0.8, "raps", prefit=False)
    explainer = ConformalSetExplainer(classifier, *data, predict_set_params=RANDOMIZED)
    sizes = table_of(explainer, X_test)
    assert sizes[2:].std() > 0
    assert_array_equal(sizes[2::2], sizes[3::2])  # with and without the constant column


def test_empty_sets_are_counted_once():
    sets = plain_sets(split_sets(MODEL, level=0.3), DATA, X_TEST)
    with pytest.warns(
        UserWarning, match=f"empty in {(~sets.any(axis=2)).sum()} of the 240"
    ) as caught:
        ConformalSetExplainer(unfitted(level=0.3), *DATA)(X_TEST)
    assert len(caught) == 1


def test_another_model_than_the_users_is_noticed():
    own = SplitConformalClassifier(clone(MODEL).fit(DATA[0][:20], DATA[1][:20])).conformalize(
        *DATA[2:]
    )
    with pytest.warns(UserWarning, match="does not reproduce the sets"):
        size = ConformalSetExplainer(own, *DATA)(X_TEST)
    assert_allclose(
        size.base_values + size.values.sum(axis=1), own.predict_set(X_TEST)[1].sum(axis=(1, 2))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "membership", "label": "huge"}, r"`label`.*'high', 'low', 'mid'"),
        ({"value": "probability"}, r"needs `label`.*'high', 'low', 'mid'"),
        ({"label": "low"}, "`label` has a use only"),
        ({"value": "coverage"}, "needs the outcomes `y`"),
        ({"value": "width"}, "must be one of 'size'"),
        ({"value": lambda sets: sets.membership}, "returned the shape"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        ConformalSetExplainer(unfitted(), *DATA)(X_TEST, **options)


def test_score_params_must_be_a_dict():
    params = {"conformity_score_params": "randomized"}
    with pytest.raises(TypeError, match="`conformity_score_params` must be a dict"):
        ConformalSetExplainer(unfitted(), *DATA, predict_set_params=params)


def test_each_explainer_names_the_other():
    with pytest.raises(TypeError, match="Use ConformalSetExplainer"):
        ConformalExplainer(unfitted(), *DATA)
    with pytest.raises(TypeError, match="Use ConformalExplainer"):
        ConformalSetExplainer(SplitConformalRegressor(), *DATA)


@pytest.mark.filterwarnings("ignore:WARNING", "ignore:`y_conformalize` lacks")
def test_a_missing_class():
    X, y, X_held_out, y_held_out = DATA
    with pytest.raises(ValueError, match=r"`y_conformalize`.*mid"):
        ConformalSetExplainer(unfitted(), X[y != "mid"], y[y != "mid"], X_held_out, y_held_out)
    data = (X, y, X_held_out[y_held_out != "mid"], y_held_out[y_held_out != "mid"])
    expected = plain_sets(split_sets(MODEL), data, X_TEST).sum(axis=2)
    with pytest.warns(UserWarning, match=r"lacks the classes \['mid'\]") as caught:
        assert_array_equal(table_of(ConformalSetExplainer(unfitted(), *data)), expected)
    assert sum("are empty" not in str(each.message) for each in caught) == 1
    with pytest.raises(ValueError, match=r"`classifier`: MAPIE refuses.*binary"):
        ConformalSetExplainer(unfitted(score="aps"), *data)


def test_folds_that_leave_rows_unscored_are_refused():
    with pytest.raises(ValueError, match="TimeSeriesSplit never holds out"):
        ConformalSetExplainer(CrossConformalClassifier(cv=TimeSeriesSplit(3)), *DATA[:2])


def test_the_mean_over_splits_is_saved_and_drawn(tmp_path):
    X, y = pd.concat([DATA[0], DATA[2]]), np.r_[DATA[1], DATA[3]]
    pairs = [np.split(np.random.default_rng(k).permutation(len(y)), [160]) for k in range(3)]
    each = [
        by_orders(
            plain_sets(split_sets(MODEL), (X.iloc[a], y[a], X.iloc[b], y[b]), X_TEST).sum(axis=2)
            * 1.0
        )
        for a, b in pairs
    ]
    save(ConformalSetExplainer(unfitted(), *DATA)(X_TEST, splits=pairs), tmp_path / "size")
    size = load(tmp_path / "size")
    assert_allclose(size.values, np.mean(each, axis=0), atol=1e-12)
    assert_allclose(size.error_std, np.std(each, axis=0, ddof=1) / np.sqrt(3), atol=1e-12)
    assert size.output_names == "size"
    assert shap.plots.waterfall(size[0], show=False).figure.axes[0].has_data()


class Backwards(LogisticRegression):
    """Lists its classes backwards, when it is fitted on the given numbers of rows and columns."""

    def __init__(self, shape=None):
        super().__init__()
        self.shape = shape

    def fit(self, X, y):
        super().fit(X, y)
        if X.shape == self.shape:
            self.classes_, self.coef_ = self.classes_[::-1], self.coef_[::-1]
            self.intercept_ = self.intercept_[::-1]
        return self


@pytest.mark.parametrize(
    "classifier",
    [
        unfitted(Backwards((160, 3))),
        unfitted(Backwards((160, 2))),
        SplitConformalClassifier(Backwards((160, 3)).fit(*DATA[:2])),
        CrossConformalClassifier(Backwards((120, 1)), cv=4, random_state=0),
        lambda *data: unfitted(Backwards((160, 1))).fit(*data[:2]).conformalize(*data[2:]),
    ],
    ids=["all columns", "some columns", "prefit", "folds", "function"],
)
def test_classes_out_of_order_are_refused(classifier):
    data = DATA[:2] if isinstance(classifier, CrossConformalClassifier) else DATA
    with pytest.raises(
        ValueError, match=r"in the order \[('mid', 'low', 'high'|2, 1, 0)\].*sorted"
    ):
        ConformalSetExplainer(classifier, *data)(X_TEST, value="probability", label="mid")
