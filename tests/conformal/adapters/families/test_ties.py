"""Shared ties, against MAPIE with its ties really broken at random, and against closed forms."""

import math
from itertools import product

import numpy as np
import pytest
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.conformity_scores import APSConformityScore, LACConformityScore
from numpy.testing import assert_allclose, assert_array_equal
from oracle import columns, subsets
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.tree import DecisionTreeClassifier

from mapie_shapley import ConformalSetExplainer

pytestmark = [
    pytest.mark.filterwarnings("ignore:Sets are empty", "error:Ties cannot be shared"),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

TREE = DecisionTreeClassifier(random_state=0)


def few_labels(seed=0, n_classes=3, dtype=float):
    """Two columns of two labels each, so that every coalition has ties."""
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(330, 2)).astype(dtype)
    y = np.digitize(X @ [2, 1] + rng.logistic(size=330), [1.8, 3.5][: n_classes - 1])
    return (X[:200], y[:200], X[200:300], y[200:300]), X[300:], y[300:]


def with_noise(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2000, 2))
    y = (1.5 * X[:, 0] + rng.logistic(size=2000) > 1.4).astype(int)
    return (X[:900], y[:900], X[900:1700], y[900:1700]), X[1700:], y[1700:]


def split(model=TREE, score="lac", level=0.8):
    return SplitConformalClassifier(model, level, score, prefit=False, random_state=0)


def table_of(explainer, X, y=None, **options):
    return explainer.game(X, y, **options)(subsets(2))


def fit(model, X, y, mask):
    return (model if mask.any() else DummyClassifier()).fit(columns(X, mask), y)


def sets_with_random_ties(data, X_test, mask, level, n_draws=4000):
    """Of shape (draws, rows, classes). Each row's scores get one tiny random push."""
    model, rng = fit(TREE, *data[:2], mask), np.random.default_rng(0)
    classifier = SplitConformalClassifier(model, level).conformalize(
        columns(data[2], mask), data[3]
    )
    classifier.predict_set(columns(X_test, mask))
    inner = classifier._mapie_classifier
    scores = inner.conformity_scores_.ravel()
    inner.conformity_scores_ = np.arange(len(scores), dtype=float)[:, None]
    classifier.predict_set(columns(X_test, mask))
    pushed = np.sort(scores + 1e-7 * rng.random((n_draws, len(scores))))
    thresholds = pushed[:, round(inner.quantiles_[0]), None, None]
    new = 1 - model.predict_proba(columns(X_test, mask))
    return new + 1e-7 * rng.random((n_draws, len(X_test), 1)) <= thresholds


@pytest.mark.parametrize("short_cuts", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_every_value_is_its_mean_over_random_ties(seed, short_cuts):
    data, X, y = few_labels(seed)
    explainer = ConformalSetExplainer(split(level=[0.7, 0.9]), *data, short_cuts=short_cuts)

    def is_single(sets):
        assert sets.membership.dtype == bool
        return sets.membership.sum(axis=-1) == 1

    for level in (0.7, 0.9):
        draws = np.array([sets_with_random_ties(data, X, mask, level) for mask in subsets(2)[:-1]])
        assert np.ptp(draws.sum(axis=3), axis=1).any(axis=1).all()  # each has ties to break
        for options, values in [
            ({}, draws.sum(axis=3)),
            ({"value": "membership", "label": 2}, draws[..., 2]),
            ({"value": "coverage"}, draws[:, :, np.arange(len(y)), y]),
            ({"value": is_single}, draws.sum(axis=3) == 1),
        ]:
            table = table_of(explainer, X, y, confidence_level=level, **options)
            assert_allclose(table[:-1], values.mean(axis=1), atol=0.04)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_without_features_the_rare_class_gets_just_the_coverage_that_is_missing(dtype):
    data, X, _ = few_labels(n_classes=2, dtype=dtype)
    rare = np.bincount(data[1]).argmin()
    n_rare, rank = np.sum(data[3] == rare), math.ceil(0.8 * 101)
    explainer = ConformalSetExplainer(split(LogisticRegression()), *data)
    table = table_of(explainer, X, value="membership", label=rare)
    # MAPIE's rank has moved by one between its versions.
    chances = (np.array([rank, rank + 1]) - (100 - n_rare)) / (n_rare + 1)
    assert np.isclose(table[0, 0], chances).any() and np.ptp(table[0]) == 0
    assert (table_of(explainer, X)[1:-1] % 1).any(axis=1).all()


@pytest.mark.parametrize("is_fitted", [True, False])
def test_rows_add_up_to_mapies_own_sets_on_every_split(is_fitted):
    data, X, _ = few_labels()
    pooled, labels = np.vstack(data[::2]), np.concatenate(data[1::2])
    pairs = [np.split(np.arange(300), [200]), np.split(np.arange(300)[::-1], [200])]
    own = [split().fit(pooled[a], labels[a]).conformalize(pooled[b], labels[b]) for a, b in pairs]
    sizes = [each.predict_set(X)[1].sum(axis=(1, 2)) for each in own]
    explainer = ConformalSetExplainer(own[0] if is_fitted else split(), *data)
    for splits, expected in [(None, sizes[0]), (pairs, np.mean(sizes, axis=0))]:
        size = explainer(X, splits=splits)
        assert_allclose(size.base_values + size.values.sum(axis=1), expected)


def test_a_copy_of_a_column_adds_nothing_last():
    data, X, _ = few_labels()
    data, X = (data[0][:, [0, 0]], data[1], data[2][:, [0, 0]], data[3]), X[:, [0, 0]]
    explainer = ConformalSetExplainer(split(), *data)
    assert (np.diff(table_of(explainer, X)[2:], axis=0) > 0).any()  # MAPIE's own set is larger
    assert_allclose(explainer.summary(X)["added_last"], 0, atol=1e-12)


def test_one_row_gets_what_it_gets_among_others():
    data, X, _ = few_labels()
    explainer = ConformalSetExplainer(split(), *data)
    alone = [table_of(explainer, X[[row]]) for row in range(6)]
    assert_allclose(np.hstack(alone), table_of(explainer, X)[:, :6])


def test_both_ways_rest_on_the_same_stored_fits(tmp_path):
    data, X, _ = few_labels()
    kept, shared = (
        ConformalSetExplainer(split(), *data, ties=ties, cache_dir=tmp_path)
        for ties in ("keep", "share")
    )
    assert not (table_of(kept, X) % 1).any()
    assert_array_equal(table_of(shared, X), table_of(ConformalSetExplainer(split(), *data), X))
    assert shared.n_fits == 0


class Surprise(LACConformityScore):
    """A score of a user's, which orders the classes as LAC does."""

    def get_conformity_scores(self, y, y_pred, **options):
        return super().get_conformity_scores(y, y_pred, **options) ** 3

    def get_prediction_sets(self, y_pred_proba, *_, **__):
        return (1 - y_pred_proba) ** 3 <= self.quantiles_ + 1e-12


class Cumulative(APSConformityScore):
    """APS without its draws. Its sets reach beyond the threshold, by their last class."""

    def get_conformity_scores(self, y, y_pred, **_):
        return self.get_true_label_cumsum_proba(y, y_pred, self.classes)[0]


def from_function(X, y, X_held_out, y_held_out):
    return split().fit(X, y).conformalize(X_held_out, y_held_out)


class Opaque:
    def __init__(self, *data):
        self.predict_set = from_function(*data).predict_set


class NeverEmpty(SplitConformalClassifier):
    def predict_set(self, X):
        predictions, sets = super().predict_set(X)
        sets[np.arange(len(sets)), predictions] = True
        return predictions, sets


@pytest.mark.parametrize("classifier", [split(score=Surprise()), from_function])
def test_a_users_score_or_function_shares_its_ties_where_it_can(classifier):
    data, X, _ = few_labels()
    expected = table_of(ConformalSetExplainer(split(), *data), X)
    assert_allclose(table_of(ConformalSetExplainer(classifier, *data), X), expected)


@pytest.mark.parametrize(
    ("classifier", "cause"),
    [
        (split(score=Cumulative()), "Cumulative"),
        (lambda *data: Opaque(*data), "the function"),
        (
            lambda *data: NeverEmpty(TREE, prefit=False).fit(*data[:2]).conformalize(*data[2:]),
            "fun",
        ),
    ],
)
def test_one_warning_says_where_it_cannot(classifier, cause):
    data, X, _ = few_labels()
    with pytest.warns(UserWarning, match=f"Ties cannot be shared.*{cause}") as caught:
        size = ConformalSetExplainer(classifier, *data)(X, splits=2)
    assert sum("Ties" in str(each.message) for each in caught) == 1
    kept = ConformalSetExplainer(classifier, *data, ties="keep")(X, splits=2)
    assert_array_equal(size.values, kept.values)


@pytest.mark.parametrize("score", ["aps", "raps", "top_k"])
def test_mapies_other_scores_are_left_as_they_are(score):
    data, X, _ = few_labels()
    shared, kept = (
        table_of(ConformalSetExplainer(split(score=score), *data, ties=ties), X)
        for ties in ("share", "keep")
    )
    assert_array_equal(shared, kept)


def folds(splitter, aggregate):
    cv = splitter(4, shuffle=True, random_state=0)
    classifier = CrossConformalClassifier(LogisticRegression(), cv=cv)
    return lambda data, **options: ConformalSetExplainer(
        classifier, *data[:2], predict_set_params={"agg_scores": aggregate}, **options
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda data, **options: ConformalSetExplainer(
            split(LogisticRegression(), level=0.9), *data, **options
        ),
        folds(KFold, "crossval"),
        folds(StratifiedKFold, "mean"),
    ],
    ids=["split", "crossval", "mean"],
)
def test_noise_gets_no_credit(make):
    means = []
    for data, X, _ in map(with_noise, range(4)):
        explainers = make(data), make(data, ties="keep")
        means.append([each(X).values.mean(axis=0) for each in explainers])
        shared, kept = (table_of(each, X) for each in explainers)
        assert_array_equal(shared[2:], kept[2:])  # where the signal parts the rows, nothing changes
    (signal, noise), (_, noise_if_kept) = np.transpose(means, (1, 2, 0))
    assert abs(noise.mean()) < 0.1 * abs(signal.mean()) < np.abs(noise_if_kept).mean()


@pytest.mark.parametrize("aggregate", ["mean", "crossval"])
def test_with_folds_tied_rows_are_covered_as_often_as_was_asked(aggregate):
    explain, misses = folds(KFold, aggregate), {"share": [], "keep": []}
    for (data, _, _), ties in product(map(few_labels, range(2)), misses):
        table = table_of(explain(data, ties=ties), *data[:2], value="coverage")
        misses[ties].extend(np.abs(table[:-1].mean(axis=1) - 0.9))
    assert np.mean(misses["share"]) < 0.02 < np.mean(misses["keep"])


@pytest.mark.parametrize("aggregate", ["mean", "crossval"])
def test_so_are_rows_that_a_feature_parts_by_less_than_the_folds_do(aggregate):
    data = with_noise(0)[0]
    faint = [1, 1e-4]  # which the model's penalty all but ignores
    explain = folds(KFold, aggregate)
    data, X, y = (data[0] * faint, data[1]), data[0] * faint, data[1]
    shared, kept = (
        table_of(explain(data, ties=ties), X, y, value="coverage")[1].mean()
        for ties in ("share", "keep")
    )
    assert abs(shared - 0.9) < 0.03 < abs(kept - 0.9)


@pytest.mark.parametrize("level", [0.8, 0.87])
@pytest.mark.filterwarnings("ignore:.*conformalization dataset has less labels")
def test_a_conditional_classifier_shares_within_each_group(level):
    pytest.importorskip("cvxpy")
    module = pytest.importorskip("mapie.conditional_conformal_prediction")
    data, X, _ = few_labels()
    classifier = module.ConditionalSplitConformalClassifier(
        lambda X: np.c_[X[:, 0], 1 - X[:, 0]], TREE, level, prefit=False
    )
    table = table_of(ConformalSetExplainer(classifier, *data), X)
    for mask, sizes in zip(subsets(2)[:-1], table, strict=False):
        for group in (0, 1):
            held_out, rows = ((Z[:, 0] == group) | ~mask[0] for Z in (data[2], X))
            own_rows = (*data[:2], data[2][held_out], data[3][held_out])
            draws = sets_with_random_ties(own_rows, X[rows], mask, level)
            assert_allclose(sizes[rows], draws.sum(axis=2).mean(axis=0), atol=0.04)


def test_a_value_that_fails_on_a_set_without_its_tied_class_is_told_so():
    explainer = ConformalSetExplainer(split(LogisticRegression(), level=0.3), *with_noise(0)[0])
    with pytest.raises(ValueError, match=r"not finite.*the classes \[0\] tie"):
        explainer([[-5.0, 0.0]], value=lambda sets: 1 / sets.membership.sum(axis=-1))


@pytest.mark.parametrize("ties", ["random", None, True, ["share"]])
def test_ties_is_checked(ties):
    with pytest.raises(ValueError, match="`ties` must be 'share' or 'keep'"):
        ConformalSetExplainer(split(), *few_labels()[0], ties=ties)
