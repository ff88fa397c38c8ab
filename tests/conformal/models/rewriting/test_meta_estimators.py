"""Searches, ensembles and routing treat a rewritten model as they treat the user's own."""

import numpy as np
import oracle
import pytest
import sklearn
from mapie.classification import SplitConformalClassifier
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import assert_same_game, change_tables, make_data, plain_loop
from sklearn.compose import make_column_transformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import TruncatedSVD
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor, HistGradientBoostingRegressor
from sklearn.feature_selection import SelectFromModel
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import Lasso, LogisticRegression, OrthogonalMatchingPursuit, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter

from mapie_shapley import ConformalExplainer, ConformalSetExplainer

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore:No features were selected", "ignore:No categorical columns found"
    ),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

NUMBERS = make_data()
EMPTY = change_tables(*NUMBERS, lambda X: X.assign(b=np.nan))
SOME = oracle.subsets(3)[1:]


def check(write, tables=NUMBERS, params=None):
    data, X_test = tables
    options = {"fit_params": params(data[0])} if params else {}
    explainer = ConformalExplainer(Split(write(data[0]), prefit=False), *data, **options)
    expected = plain_loop(oracle.split(write, params=params), data, X_test, SOME)
    assert_same_game(explainer, X_test, expected, ["upper"], SOME)


def test_a_search_with_a_named_score():
    grid = {"alpha": [1e4, 0.1]}  # a search whose scores all fail takes the first
    check(lambda X: GridSearchCV(Ridge(), grid, cv=2, scoring="neg_mean_absolute_error"))


def test_a_search_that_scores_probabilities():
    search = GridSearchCV(LogisticRegression(), {"C": [1e-4, 1]}, cv=2, scoring="neg_log_loss")
    data, X_test = oracle.make_classes()
    explainer = ConformalSetExplainer(SplitConformalClassifier(search, prefit=False), *data)
    expected = [
        search.fit(data[0].loc[:, mask], data[1]).predict_proba(X_test.loc[:, mask])[:, 0]
        for mask in SOME
    ]
    assert_allclose(explainer.game(X_test, value="probability", label="high")(SOME), expected)


def test_a_search_weighs_its_scores():
    search = GridSearchCV(Ridge(), {"alpha": [0.01, 0.3, 1, 3, 10, 30]}, cv=2)
    check(lambda X: search, params=lambda X: {"sample_weight": np.linspace(0.1, 3, 160) ** 4})


def test_bagging_sees_that_a_member_takes_no_weights():
    check(lambda X: BaggingRegressor(PLSRegression(min(2, X.shape[1])), 2, random_state=0))


@pytest.mark.parametrize(
    "write",
    [
        lambda X: OrthogonalMatchingPursuit(n_nonzero_coefs=min(2, X.shape[1])),
        lambda X: make_pipeline(
            TruncatedSVD(2, random_state=0) if X.shape[1] > 1 else None, Ridge()
        ),
    ],
)
def test_more_is_asked_for_than_there_are_columns(write):
    check(write)


def test_a_selector_that_chooses_nothing_leaves_the_constant_model():
    selector = SelectFromModel(Lasso(0.2))
    chooses = {}

    def write(X):
        chooses[tuple(X)] = sklearn.clone(selector).fit(X, NUMBERS[0][1]).get_support().any()
        model = make_pipeline(sklearn.clone(selector), StandardScaler(), Ridge())
        return model if chooses[tuple(X)] else DummyRegressor()

    check(write)
    assert set(chooses.values()) == {True, False}


def test_an_imputer_drops_a_column_without_values():
    model = make_pipeline(KNNImputer(), Ridge())
    check(lambda X: DummyRegressor() if list(X) == ["b"] else model, EMPTY)


def test_numbers_are_labels_only_beside_text():
    encoders = pytest.importorskip("category_encoders")
    tables = change_tables(*NUMBERS, lambda X: X.assign(b=np.where(X.b > 1, "x", "y")))
    steps = (SimpleImputer(strategy="most_frequent"), encoders.OrdinalEncoder())
    model = make_pipeline(*steps, DecisionTreeRegressor(max_depth=3, random_state=0))
    check(lambda X: sklearn.clone(model), tables)


def test_validation_rows_that_the_pipeline_transforms():
    if not has_fit_parameter(HistGradientBoostingRegressor(), "X_val"):
        pytest.skip("older scikit-learn")

    def write(X):
        scale = make_column_transformer((StandardScaler(), [name for name in "ca" if name in X]))
        last = HistGradientBoostingRegressor(
            max_iter=6, learning_rate=0.9, early_stopping=True, n_iter_no_change=1
        ).set_fit_request(X_val=True, y_val=True)
        steps = [("scale", scale.set_params(remainder="passthrough")), ("last", last)]
        return Pipeline(steps, transform_input=["X_val"])

    _, _, X_val, y_val = NUMBERS[0]
    with sklearn.config_context(enable_metadata_routing=True):
        check(write, params=lambda X: {"X_val": X_val[X.columns], "y_val": y_val})
