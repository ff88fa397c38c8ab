"""A subclass of a MAPIE predictor is explained as its base is, unless it changes what we use."""

import numpy as np
import pytest
from mapie import classification, regression
from numpy.testing import assert_array_equal
from oracle import change_tables, make_classes, make_data
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

pytestmark = pytest.mark.filterwarnings(
    "ignore:Sets are empty", "ignore:.*never holds out", "error:A refit on"
)

QUANTILES = GradientBoostingRegressor(loss="quantile", n_estimators=2, random_state=0)
# The arguments of each class, and the method that its output comes from.
FAMILIES = {
    "SplitConformalRegressor": ({"estimator": Ridge(), "prefit": False}, "predict_interval"),
    "ConformalizedQuantileRegressor": ({"estimator": QUANTILES}, "predict_interval"),
    "CrossConformalRegressor": ({"estimator": Ridge(), "cv": KFold(3)}, "predict_interval"),
    "JackknifeAfterBootstrapRegressor": ({"resampling": 12, "random_state": 0}, "predict_interval"),
    "CrossConformalizedQuantileRegressor": (
        {"estimator": QUANTILES, "cv": KFold(2)},
        "predict_interval",
    ),
    "TimeSeriesRegressor": ({"estimator": Ridge(), "cv": KFold(3)}, "predict"),
    "SplitConformalClassifier": (
        {"estimator": LogisticRegression(), "prefit": False},
        "predict_set",
    ),
    "CrossConformalClassifier": ({"cv": KFold(3)}, "predict_set"),
    "ConditionalSplitConformalRegressor": ({"feature_map": np.abs, "prefit": False}, "predict"),
    "ConditionalSplitConformalClassifier": (
        {"feature_map": np.abs, "prefit": False},
        "predict_set",
    ),
}


def mapies(name):
    if name.startswith("Conditional"):
        pytest.importorskip("cvxpy")
        return getattr(pytest.importorskip("mapie.conditional_conformal_prediction"), name)
    module = classification if name.endswith("Classifier") else regression
    return getattr(module, name, None) or pytest.skip("this MAPIE lacks it")


def explain(name, predictor):
    sets = name.endswith("Classifier")
    data, X = change_tables(*(make_classes if sets else make_data)(2), np.asarray)
    if name.startswith(("Split", "Conformalized", "Conditional")):
        predictor.fit(*data[:2]).conformalize(*data[2:])
    else:
        data = data[:2]
    level = {"confidence_level": 0.9} if name == "TimeSeriesRegressor" else {}
    return (ConformalSetExplainer if sets else ConformalExplainer)(predictor, *data)(X, **level)


@pytest.mark.filterwarnings("ignore:The predictor's Subsample has no")  # on MAPIE 1.0.1
@pytest.mark.parametrize("name", FAMILIES)
def test_one_with_its_own_constructor_and_methods_is_explained_as_its_base(name):
    base, options = mapies(name), FAMILIES[name][0]

    class Mine(base):
        def __init__(self, title):
            super().__init__(**options)
            self.title = title

        def __repr__(self):
            return self.title

        def describe(self):
            return self.title

    mine = Mine("mine")
    assert_array_equal(explain(name, mine).values, explain(name, base(**options)).values)
    assert type(mine) is Mine


@pytest.mark.parametrize("name", FAMILIES)
def test_one_that_overrides_a_method_is_refused_by_its_name(name):
    options, method = FAMILIES[name]
    mixin = type("Mixin", (), {method: lambda self, X: None})
    word = "classifier" if name.endswith("Classifier") else "regressor"
    with pytest.raises(TypeError, match=f"overrides `{method}`.*conformalized {word}"):
        explain(name, type("Mine", (mixin, mapies(name)), {})(**options))


def test_point_predictions_of_its_own_are_no_matter_for_a_split_regressor():
    name, options = "SplitConformalRegressor", {"prefit": False}
    rounding = type("Rounding", (mapies(name),), {"predict": lambda self, X: 0})
    expected = explain(name, mapies(name)(**options))
    assert_array_equal(explain(name, rounding(**options)).values, expected.values)
