"""The value "undecided": a set that holds no class, or several."""

import numpy as np
import pytest
from mapie.classification import SplitConformalClassifier
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

from mapie_shapley import ConformalSetExplainer

RNG = np.random.default_rng(0)
X = RNG.normal(size=(900, 2))
Y = (X[:, 0] + RNG.normal(size=900) > 0.7).astype(int)
DATA = X[:300], Y[:300], X[300:800], Y[300:800]


@pytest.mark.parametrize(("level", "odd_size"), [(0.6, 0), (0.95, 2)])
def test_rows_add_up_to_whether_mapies_set_is_not_one_class(level, odd_size):
    model = LogisticRegression().fit(*DATA[:2])
    classifier = SplitConformalClassifier(model, level).conformalize(*DATA[2:])
    sizes = classifier.predict_set(X[800:])[1].sum(axis=1).ravel()
    assert set(sizes) == {1, odd_size}
    result = ConformalSetExplainer(classifier, *DATA)(X[800:], value="undecided")
    assert_allclose(result.base_values + result.values.sum(axis=1), sizes != 1, atol=1e-12)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_shared_ties_give_the_chance_of_being_undecided(level):
    """Without features, a set is the common class alone just often enough to reach the level."""
    explainer = ConformalSetExplainer(SplitConformalClassifier(None, level, prefit=False), *DATA)
    common = np.mean(DATA[3] == 0)
    chance = 1 - level / common if level < common else (level - common) / (1 - common)
    assert_allclose(explainer(X[800:803], value="undecided").base_values, chance, atol=0.02)


class BySign:
    """Its set holds a class for each sign that is among the columns."""

    def predict_set(self, X):
        return None, np.c_[(X > 0.5).any(axis=1), (X < -0.5).any(axis=1)]


@pytest.mark.parametrize("y", [np.eye(2)[Y], X[:, 0]], ids=["indicators", "no classes"])
def test_other_targets_with_one_answer_for_each_row_have_it(y):
    explainer = ConformalSetExplainer(lambda *_: BySign(), X[:300], y[:300], ties="keep")
    result = explainer(X[800:], value="undecided")
    expected = BySign().predict_set(X[800:])[1].sum(axis=1) != 1
    assert_allclose(result.base_values + result.values.sum(axis=1), expected, atol=1e-12)


@pytest.mark.parametrize("y", [X > 0, [np.flatnonzero(row > 0).tolist() for row in X]])
def test_it_is_refused_where_several_labels_are_an_answer(y):
    explainer = ConformalSetExplainer(lambda *_: BySign(), X[:300], y[:300], ties="keep")
    with pytest.raises(ValueError, match="several labels or none"):
        explainer(X[800:], value="undecided")
