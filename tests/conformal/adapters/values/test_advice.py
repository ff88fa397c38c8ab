"""A value's messages name only causes and remedies that the explained predictor can have."""

import numpy as np
import pytest
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from oracle import make_classes, make_data
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

# MAPIE tries a fitted model on an array, whatever table it was trained on.
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(2, n_held_out=200)
RANDOMIZED = {"conformity_score_params": {"include_last_label": "randomized"}}


@pytest.mark.parametrize(
    ("labels", "score", "params", "remedy"),
    [
        ("abc", "lac", {}, "enough. The 'aps' score, or a higher"),
        ("ab", "lac", {}, "enough. A higher confidence level"),  # MAPIE has no APS for two classes
        ("abc", "aps", RANDOMIZED, "enough. With include_last_label=True"),
    ],
)
def test_the_remedy_for_empty_sets(labels, score, params, remedy):
    data, X = make_classes(2, tuple(labels), n_test=40)
    classifier = SplitConformalClassifier(LogisticRegression(), 0.4, score, prefit=False)
    with pytest.warns(UserWarning, match=remedy):
        ConformalSetExplainer(classifier, *data, predict_set_params=params)(X)


@pytest.mark.parametrize(
    ("prefit", "cause"), [(True, "A prefit scale model"), (False, "random part.*random_state=0")]
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_why_a_scale_model_is_not_reproduced(prefit, cause):
    scale = LinearRegression().fit(DATA[0], 2 + DATA[0].b)
    score = ResidualNormalisedScore(scale, prefit, random_state=1)
    regressor = SplitConformalRegressor(LinearRegression().fit(*DATA[:2]), 0.9, score)
    regressor.conformalize(*DATA[2:])
    score.random_state = None  # as if it had never been set, without a global draw in the test
    with pytest.warns(UserWarning, match=f"scale model is not.*{cause}"):
        ConformalExplainer(regressor, *DATA)(X_TEST)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_other_scores_of_a_split_regressor_are_not_blamed_on_updates():
    regressor = SplitConformalRegressor(LinearRegression().fit(*DATA[:2]))
    regressor.conformalize(DATA[2], DATA[3] + 2)
    with pytest.warns(UserWarning, match=r"conformity scores that differ\.$"):
        ConformalExplainer(regressor, *DATA)(X_TEST)


@pytest.mark.filterwarnings("error:Without features")
def test_outcomes_on_a_bound_are_warned_of_for_a_split_regressors_coverage_alone():
    X, y, X_held_out, y_held_out = DATA[0], np.round(DATA[1] / 2), DATA[2], np.round(DATA[3] / 2)
    regressor = SplitConformalRegressor(LinearRegression(), prefit=False)
    explainer = ConformalExplainer(regressor, X, y, X_held_out[:100], y_held_out[:100])
    rows = X_held_out[100:], y_held_out[100:]
    explainer(*rows)
    ConformalExplainer(regressor, *DATA)(DATA[2], DATA[3], value="coverage")
    with pytest.warns(UserWarning, match="of the training outcomes lie exactly on a bound"):
        explainer(*rows, value="coverage")


@pytest.mark.filterwarnings("ignore:Bounds are crossed", "ignore:X has feature names")
def test_quantiles_on_the_targets_levels_are_warned_of_for_the_width():
    model = GradientBoostingRegressor(loss="quantile", n_estimators=2)
    data = DATA[0], np.round(DATA[1] / 2), DATA[2], np.round(DATA[3] / 2)
    with pytest.warns(UserWarning, match="even noise, can be credited with lowering the width"):
        ConformalExplainer(ConformalizedQuantileRegressor(model), *data)(X_TEST)
