"""The function form, with targets that are neither one column of numbers nor one of labels."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import columns, subsets
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.multioutput import MultiOutputClassifier

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

pytestmark = pytest.mark.filterwarnings("error:Sets are empty")


@pytest.fixture(scope="module")
def recipes():
    """The names that the manual's recipes define."""
    page = Path(__file__).parents[4] / "docs" / "workflows.md"
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        exec(re.sub(r"^ *(width|size) = .*", "", block, flags=re.M), names)
    return SimpleNamespace(**names)


def parts(X, y):
    return (X[:300], y[:300], X[300:600], y[300:600]), X[600:], y[600:]


def loop(function, data, X, method):
    return np.array(
        [
            getattr(
                function(columns(data[0], mask), data[1], columns(data[2], mask), data[3]), method
            )(columns(X, mask))[1]
            for mask in subsets(X.shape[1])
        ]
    )


@pytest.mark.filterwarnings("ignore:(All-NaN slice|invalid value) encountered::mapie")
def test_a_venn_abers_width(recipes):
    if not hasattr(recipes.calibration, "VennAbersCalibrator"):
        pytest.skip("this MAPIE lacks it")
    data, X, _ = parts(recipes.X[:, :2], recipes.Y[:, 0])
    widths = np.diff(loop(recipes.venn_abers, data, X, "predict_interval"))[..., 0]
    assert widths.min() > 0
    assert_allclose(ConformalExplainer(recipes.venn_abers, *data).game(X)(subsets(2)), widths)


@pytest.mark.parametrize("label", [1, "b"], ids=["array", "frame"])
def test_a_multi_label_set(recipes, label):
    Y = recipes.Y if label == 1 else pd.DataFrame(recipes.Y, columns=list("cba"))
    data, X, y = parts(recipes.X[:, :2], Y)
    sets = loop(recipes.label_sets, data, X, "predict_set")
    explainer = ConformalSetExplainer(recipes.label_sets, *data, ties="keep")
    for options, expected in [
        ({}, sets.sum(axis=2)),
        ({"value": "membership", "label": label}, sets[..., 1]),
        ({"value": "coverage"}, (sets >= np.asarray(y)).all(axis=2)),
    ]:
        assert_array_equal(explainer.game(X, y, **options)(subsets(2)), expected)
    assert np.isfinite(explainer(X, splits=2).error_std).all()


def test_the_probability_of_one_of_several_labels(recipes):
    def build(X, Y, *_):
        model = MultiOutputClassifier(LogisticRegression()).fit(X, Y)
        model.predict_set = lambda X: (None, model.predict(X))  # which may be empty
        return model

    data, X, _ = parts(recipes.X[:, :2], recipes.Y)
    game = ConformalSetExplainer(build, *data).game(X, value="probability", label=2)
    expected = LogisticRegression().fit(data[0], data[1][:, 2]).predict_proba(X)[:, 1]
    assert_allclose(game(subsets(2))[-1], expected)


def test_an_interval_for_the_sum_of_two_targets(recipes):
    def build(X, Y, X_held_out, Y_held_out):
        model = LinearRegression().fit(X, Y)
        half = np.abs((Y_held_out - model.predict(X_held_out)).sum(axis=1)).max()
        return SimpleNamespace(
            predict_interval=lambda X: (
                (total := model.predict(X).sum(axis=1)),
                total[:, None] + [-half, half],
            )
        )

    data, X, y = parts(recipes.X[:, :2], recipes.X[:, 2:])
    explainer, upper = ConformalExplainer(build, *data), loop(build, data, X, "predict_interval")
    room = explainer.game(X, y, value=lambda intervals: intervals.upper - intervals.y.sum(axis=1))
    assert_allclose(room(subsets(2)), upper[..., 1] - y.sum(axis=1))
    with pytest.raises(ValueError, match="one number for each row"):
        explainer(X, y, value="coverage")


def test_sets_of_bins_that_the_function_makes_itself(recipes):
    def build(X, y, *_):
        model = LogisticRegression().fit(X, np.digitize(y, [8, 14]))
        return SimpleNamespace(predict_set=lambda X: (None, model.predict_proba(X) > 0.25))

    data, X, _ = parts(recipes.X[:, :2], recipes.X[:, 2] + 0.5)
    explainer = ConformalSetExplainer(build, *data, ties="keep")
    sizes = loop(build, data, X, "predict_set").sum(axis=2)
    assert_array_equal(explainer.game(X)(subsets(2)), sizes)
    with pytest.raises(ValueError, match="classes have no names"):
        explainer(X, value="membership", label=0)
