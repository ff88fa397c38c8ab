"""Conditional predictors, whose feature map sees the full layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import change_tables, columns, make_data, subsets
from scipy.optimize import linprog
from scipy.spatial.distance import cdist
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from mapie_shapley import ConformalExplainer

pytest.importorskip("cvxpy")
Conditional = pytest.importorskip(
    "mapie.conditional_conformal_prediction"
).ConditionalSplitConformalRegressor

DATA, X_TEST = make_data(n_held_out=150)


def two_groups(column):
    return np.column_stack([column > 1.2, column <= 1.2]).astype(float)


def loop(**options):
    """By hand: the groups of "b", wherever that column is, or one group without it."""
    table, (data, X_test) = [], change_tables(DATA, X_TEST, pd.DataFrame.to_numpy)
    for mask in subsets(3):
        place = int(mask[0])
        feature_map = (
            (lambda X, place=place: two_groups(X[:, place]))
            if mask[1]
            else lambda X: np.ones((len(X), 1))
        )
        regressor = Conditional(
            feature_map, Ridge() if mask.any() else DummyRegressor(), prefit=False, **options
        )
        regressor.fit(columns(data[0], mask), data[1]).conformalize(columns(data[2], mask), data[3])
        table.append(regressor.predict_interval(columns(X_test, mask))[1][:, 1, 0])
    return np.array(table)


@pytest.mark.parametrize("options", [{}, {"randomize": True, "seed": 3}])
@pytest.mark.parametrize(
    "pick", [lambda X: X[:, 1], lambda X: X["b"].to_numpy()], ids=["position", "name"]
)
def test_a_map_that_picks_a_column(pick, options):
    regressor = Conditional(lambda X: two_groups(pick(X)), Ridge(), prefit=False, **options)
    explainer = ConformalExplainer(regressor, *DATA)
    explainer(X_TEST[::-1])
    assert_allclose(explainer.game(X_TEST, value="upper")(subsets(3)), loop(**options), atol=1e-6)


def test_a_prefit_pipeline_with_text():
    data, X_test = change_tables(DATA, X_TEST, lambda X: X.assign(b=np.where(X.b > 1.2, "x", "y")))
    model = make_pipeline(
        make_column_transformer((OneHotEncoder(), ["b"]), remainder="passthrough"), Ridge()
    )
    regressor = Conditional(lambda X: two_groups(2.0 * (X[:, 1] == "x")), model.fit(*data[:2]))
    upper = ConformalExplainer(regressor, *data).game(X_test, value="upper")(subsets(3))
    without_text = ~subsets(3)[:, 1]
    assert_allclose(upper[without_text], loop()[without_text], atol=1e-6)
    residuals = np.abs(data[3] - model.predict(data[2]))
    for label in "xy":  # with all columns, each group is conformalized on its own rows
        scores, rows = np.sort(residuals[data[2].b == label]), (X_test.b == label).to_numpy()
        expected = model.predict(X_test)[rows] + scores[int(np.ceil(0.9 * (len(scores) + 1))) - 1]
        assert_allclose(upper[-1, rows], expected, atol=1e-6)


def test_a_held_column_of_large_numbers_merges_with_the_intercept():
    def linear(X):
        return np.c_[np.ones(len(X)), X]

    data, X_test = change_tables(DATA, X_TEST, lambda X: X.to_numpy() * 1e6)
    explainer = ConformalExplainer(Conditional(linear, Ridge(), 0.83, prefit=False), *data)
    game = explainer.game(X_test, value="upper")
    for mask in subsets(3)[1:]:
        regressor = Conditional(linear, Ridge(), 0.83, prefit=False).fit(data[0][:, mask], data[1])
        bounds = regressor.conformalize(data[2][:, mask], data[3]).predict_interval(X_test[:, mask])
        assert_allclose(game(mask)[0], bounds[1][:, 1, 0], atol=1e-6)


def test_a_functions_randomized_regressor_does_not_depend_on_earlier_calls():
    def function(X, y, X_held_out, y_held_out):
        regressor = Conditional(lambda X: X[:, :1], Ridge(), 0.83, prefit=False, randomize=True)
        return regressor.fit(X, y).conformalize(X_held_out, y_held_out)

    data, X_test = change_tables(DATA, X_TEST, lambda X: X.to_numpy()[:, :2])
    fresh, used = (ConformalExplainer(function, *data) for _ in range(2))
    used(X_test[:3])
    assert_allclose(used(X_test).values, fresh(X_test).values)


def kernels(X):
    return np.c_[np.ones(len(X)), np.exp(-cdist(X, DATA[0][:6], "sqeuclidean") / 4)]


def cutoff(outputs, scores, row, level):
    """The quantile regression at ``row``, with one more score there that is far above the rest."""
    n_rows, n_outputs = outputs.shape[0] + 1, outputs.shape[1]
    costs = np.r_[np.zeros(n_outputs), np.repeat([level, 1 - level], n_rows)]
    equations = np.c_[np.vstack([outputs, row]), np.eye(n_rows), -np.eye(n_rows)]
    bounds = [(None, None)] * n_outputs + [(0, None)] * 2 * n_rows
    return (
        row @ linprog(costs, A_eq=equations, b_eq=np.r_[scores, 100], bounds=bounds).x[:n_outputs]
    )


def test_a_kernel_map_whose_outputs_become_nearly_dependent():
    (X, y, X_held_out, y_held_out), X_test = change_tables(DATA, X_TEST[:2], np.asarray)
    regressor = Conditional(kernels, Ridge(), 0.83, prefit=False)
    game = ConformalExplainer(regressor, X, y, X_held_out, y_held_out).game(X_test)
    for mask in subsets(3)[1:]:
        scores = np.abs(y_held_out - Ridge().fit(X[:, mask], y).predict(X_held_out[:, mask]))
        outputs = kernels(np.where(mask, np.vstack([X_held_out, X_test]), np.median(X, axis=0)))
        basis, singular, _ = np.linalg.svd(outputs, full_matrices=False)
        basis = 10 * basis[:, singular > 1e-8 * singular[0]]
        expected = [2 * cutoff(basis[:-2], scores, row, 0.83) for row in basis[-2:]]
        assert_allclose(game(mask)[0], expected, rtol=0.02)


def cycle(self, quantiles, *_):
    while True:
        quantiles[-1]


def hunt_for_a_basis(self, *_):
    while True:
        self.phi_calib[:2]


def fail(*_):
    raise np.linalg.LinAlgError("Singular matrix")


@pytest.mark.parametrize("search", [cycle, hunt_for_a_basis, fail])
@pytest.mark.parametrize("options", [{"randomize": True}, {"conformity_score": "gamma"}])
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_search_that_never_ends_gives_the_right_bounds(search, options, monkeypatch):
    options = options | {"confidence_level": 0.83}
    expected = loop(**options)
    monkeypatch.setattr(Conditional, "_compute_exact_cutoff", search)
    regressor = Conditional(lambda X: two_groups(X[:, 1]), Ridge(), prefit=False, **options)
    explainer = ConformalExplainer(regressor.fit(*DATA[:2]).conformalize(*DATA[2:]), *DATA)
    assert_allclose(explainer.game(X_TEST, value="upper")(subsets(3)), expected, atol=1e-6)


@pytest.mark.parametrize("search", [None, cycle])
def test_a_subset_without_a_finite_interval_is_named(search, monkeypatch):
    if search is not None:
        monkeypatch.setattr(Conditional, "_compute_exact_cutoff", search)
    # Held at its median, "a" leaves the outlying "c" alone in the second output.
    regressor = Conditional(
        lambda X: np.c_[np.ones(len(X)), X[:, 2] + 300 * (X[:, 0] - DATA[0].a.median())],
        Ridge(),
        prefit=False,
    )
    with pytest.raises(ValueError, match=r"not finite for .*'c'.*inf.*`feature_map`"):
        ConformalExplainer(regressor, *DATA)(X_TEST[:1].assign(c=50.0))
