"""A subset that fails is named, with advice that suits the user's predictor."""

import numpy as np
import pytest
from oracle import make_data

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

DATA, X_TEST = make_data(4)


class Unbounded:
    def predict_interval(self, X):
        upper = np.inf if list(X) == ["a", "c"] else 1.0
        return np.zeros(len(X)), np.tile([[0.0], [upper]], (len(X), 1, 1))


@pytest.mark.parametrize("splits", [None, 2])
def test_a_subset_without_a_finite_interval_is_named(splits):
    explainer = ConformalExplainer(lambda *tables: Unbounded(), *DATA)
    with pytest.raises(ValueError, match=r"not finite for the coalition \{'a', 'c'\}.*\[0, inf\]"):
        explainer(X_TEST, splits=splits)


def test_a_function_is_not_told_to_be_a_function():
    def function(X, *rest):
        X["b"]
        return Unbounded()

    with pytest.raises(ValueError, match=r"KeyError: 'b'\nThe function must work with") as caught:
        ConformalExplainer(function, *DATA)(X_TEST)
    assert "pass a function" not in str(caught.value)


def test_the_user_of_a_classifier_reads_of_no_regressor():
    X, y, X_held_out, y_held_out = DATA
    explainer = ConformalSetExplainer(lambda *tables: 1 / 0, X, y > 0, X_held_out, y_held_out > 0)
    with pytest.raises(ValueError, match=r"`classifier` failed on") as caught:
        explainer(X_TEST)
    assert "regressor" not in str(caught.value)
