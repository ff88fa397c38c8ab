"""`contrast` and `compare`, against the swap game written by hand."""

from types import SimpleNamespace

import mapie
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shap
from lightgbm import LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    SplitConformalRegressor,
    TimeSeriesRegressor,
)
from numpy.testing import assert_allclose, assert_array_equal
from oracle import by_orders, make_classes, make_data, singletons, subsets
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mapie_shapley import (
    ConformalExplainer,
    ConformalSetExplainer,
    Online,
    PermutationSampling,
    Surrogate,
    WeightedShapley,
    WeightSystem,
    plots,
)

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


class Known(RegressorMixin, BaseEstimator):
    """Predicts a given function, and cannot be fitted again."""

    def __init__(self, function):
        self.function = function

    def fit(self, X, y):
        self.fitted_ = True
        FITS.append(X.shape)
        return self

    def predict(self, X):
        assert self.fitted_
        return self.function(X.toarray() if sparse.issparse(X) else np.asarray(X))


FITS = []


def spread(X):
    return np.exp(X[:, 1] / 2) * (1 + np.abs(X[:, 2] * X[:, 1]) * (X[:, 3] > 0) / 2)


def draw(n_rows, seed):
    return np.random.default_rng(seed).normal(size=(n_rows, 5))


def known(container=np.asarray):
    """The mean follows the first column, the width the next three, and the last is unused."""
    X = draw(300, 0)
    y = 3 * X[:, 0] + spread(X) * np.random.default_rng(1).normal(size=300)
    data = container(X[:100]), y[:100], container(X[100:]), y[100:]
    score = ResidualNormalisedScore(Known(spread).fit(X, y), prefit=True)
    regressor = SplitConformalRegressor(Known(lambda X: 3 * X[:, 0]).fit(X, y), 0.9, score)
    return regressor.conformalize(X[100:], y[100:]), data


def width_of(regressor, **params):
    return lambda X: np.diff(regressor.predict_interval(X, **params)[1][:, :, 0]).ravel()


def swap_table(value, X, reference):
    """(subsets, rows), one mixed table at a time."""

    def mean(row, mask):
        if not isinstance(X, pd.DataFrame):
            return value(np.where(mask, X[row], reference)).mean()
        mixed = reference.copy()
        for name in X.columns[mask]:
            mixed[name] = X[name].iloc[[row] * len(mixed)].array
        return value(mixed).mean()

    return np.array([[mean(row, mask) for row in range(len(X))] for mask in subsets(X.shape[1])])


REGRESSOR, DATA = known()
EXPLAINER = ConformalExplainer(REGRESSOR, *DATA)
ROWS = draw(12, 2)
TABLE = swap_table(width_of(REGRESSOR), ROWS, DATA[2])
WEIGHTS = [1, 2, 3, 4, 5]
ALLOCATIONS = {
    "shapley": ("shapley", None),
    "proportional": ("proportional", np.abs(singletons(TABLE))),
    "weighted": (WeightedShapley(WEIGHTS), WEIGHTS),
}


@pytest.mark.parametrize("name", ALLOCATIONS)
def test_it_equals_the_swap_game(name):
    allocation, weights = ALLOCATIONS[name]
    result = EXPLAINER.contrast(ROWS, allocation=allocation)
    assert_allclose(result.values, by_orders(TABLE, weights), atol=1e-10)
    assert_allclose(result.base_values, TABLE[0])
    assert result.lower_bounds is None and not result.error_std.any()


@pytest.mark.parametrize("name", ALLOCATIONS)
@pytest.mark.parametrize("n_walks", [60, 200, 650])
def test_walks_add_up_and_lie_within_their_errors(name, n_walks):
    allocation, weights = ALLOCATIONS[name]
    result = EXPLAINER.contrast(ROWS, allocation=allocation, method=PermutationSampling(n_walks))
    assert_allclose(result.base_values + result.values.sum(axis=1), TABLE[-1])
    assert_allclose(result.values[:, [0, 4]], 0, atol=1e-12)
    gaps = (result.values - by_orders(TABLE, weights))[:, 1:4] / result.error_std[:, 1:4]
    assert 0.2 < np.sqrt(np.mean(gaps**2)) < 1.5


def test_a_rule_without_orders_and_the_surrogate_work_too():
    class Equal(WeightSystem):
        def shares(self, coalitions, game):
            return coalitions / coalitions.sum(axis=1, keepdims=True)

    assert_allclose(
        EXPLAINER.contrast(ROWS, allocation=Equal()).values, by_orders(TABLE), atol=1e-9
    )
    estimate = EXPLAINER.contrast(ROWS, method=Surrogate(28))
    assert_allclose(estimate.values, by_orders(TABLE), atol=0.3)


def test_nothing_is_fitted(tmp_path):
    FITS.clear()
    explainer = ConformalExplainer(REGRESSOR, *DATA, cache_dir=tmp_path)
    explainer.contrast(ROWS[0])
    explainer.compare(ROWS[:6], ROWS[6:])
    assert FITS == [] and explainer.n_fits == 0


@pytest.mark.parametrize("container", [sparse.csr_matrix, pl.DataFrame, pd.DataFrame])
def test_every_table_type(container):
    if container is sparse.csr_matrix and mapie.__version__ < "1.1":
        pytest.skip("its normalized score takes no sparse matrix")
    regressor, data = known(container)
    result = ConformalExplainer(regressor, *data).contrast(container(ROWS))
    assert_allclose(result.values, by_orders(TABLE), atol=1e-10)


def test_groups_swap_together():
    explainer = ConformalExplainer(REGRESSOR, *DATA, feature_groups={"spread": ["x1", "x2", "x3"]})
    result = explainer.contrast(ROWS)
    assert result.feature_names == ["spread", "x0", "x4"]
    assert_allclose(result.values[:, 0], TABLE[-1] - TABLE[0])


@pytest.mark.parametrize("fitted", [True, False])
def test_categories_and_gaps_keep_their_types_and_shap_draws_it(fitted):
    (X, y, _, _), _ = make_data(3, n_train=330)
    X = X.assign(b=pd.cut(X.b, 3, labels=["low", "mid", "high"]), c=X.c.mask(X.c > 2.3))
    data, rows = (X[:200], y[:200], X[200:320], y[200:320]), X[320:323]

    def build():
        model = LGBMRegressor(objective="quantile", alpha=0.5, n_estimators=8, verbose=-1, n_jobs=1)
        return ConformalizedQuantileRegressor(model)

    own = build().fit(*data[:2]).conformalize(*data[2:])
    result = ConformalExplainer(own if fitted else build(), *data).contrast(rows, X[:20])
    assert_allclose(result.values, by_orders(swap_table(width_of(own), rows, X[:20])), atol=1e-9)
    shap.plots.waterfall(result[0], show=False)
    shap.plots.beeswarm(result, show=False)


def test_folds_take_the_training_rows_for_reference():
    (X, y, _, _), rows = make_data(n_train=40)
    own = CrossConformalRegressor(Ridge(), method="minmax", random_state=0).fit_conformalize(X, y)
    result = ConformalExplainer(own, X, y).contrast(rows[:2])
    assert_allclose(result.values, by_orders(swap_table(width_of(own), rows[:2], X)), atol=1e-9)


def by_the_hour(X):
    """Its one column is the sun at noon, and the frost at midnight."""
    return np.where(X.index.hour == 12, X.sun, X.frost)[:, None]


def with_a_join(X):
    assert X.index.is_unique, "a join would multiply the rows"
    return X[["sun"]].join(X[["frost"]])


def hourly(step):
    times = pd.date_range("2024-01-01", periods=200, freq="12h")
    X = pd.DataFrame(draw(200, 0)[:, :2], times, ["sun", "frost"])
    y = 3 * by_the_hour(X).ravel() + draw(200, 1)[:, 0]
    data = X[:100], y[:100], X[100:], y[100:]
    model = make_pipeline(FunctionTransformer(step), LinearRegression()).fit(*data[:2])

    def function(*_):
        return SimpleNamespace(
            predict_interval=lambda X: (model.predict(X), np.outer(model.predict(X), [1, 1]))
        )

    return ConformalExplainer(function, *data), model, X


def test_mixed_rows_keep_an_index_that_the_model_reads():
    explainer, model, X = hourly(by_the_hour)
    noon = X.at_time("12:00")
    result = explainer.contrast(noon[:3], noon[3:], value="upper")
    assert_allclose(result.values[:, 0], model.predict(noon[:3]) - model.predict(noon[3:]).mean())
    assert_allclose(result.values[:, 1], 0, atol=1e-12)


def test_what_the_index_changes_is_not_blamed_on_columns():
    explainer, _, X = hourly(by_the_hour)
    with pytest.raises(ValueError, match="reads the index"):
        explainer.contrast(X[:2], value="upper")
    with pytest.raises(ValueError, match="reads the index"):
        explainer.compare(X.at_time("00:00"), X.at_time("12:00"), value="upper")


def test_a_step_that_joins_on_the_index_gets_each_label_once():
    explainer, model, X = hourly(with_a_join)
    expected = (X[:2] - X[100:].mean()) * model[-1].coef_
    assert_allclose(explainer.contrast(X[:2], value="upper").values, expected)


@pytest.mark.filterwarnings("ignore:Sets are empty")
def test_sets():
    data, rows = make_classes()
    own = SplitConformalClassifier(LogisticRegression().fit(*data[:2]), 0.8).conformalize(*data[2:])
    explainer = ConformalSetExplainer(own, *data)
    for options, value in [
        ({}, lambda X: own.predict_set(X)[1].sum(axis=(1, 2))),
        ({"value": "membership", "label": "low"}, lambda X: own.predict_set(X)[1][:, 1, 0]),
    ]:
        expected = by_orders(swap_table(value, rows[:3], data[2]))
        assert_allclose(explainer.contrast(rows[:3], **options).values, expected, atol=1e-9)


def test_one_width_for_all_rows_is_said():
    data, rows = make_data()
    own = SplitConformalRegressor(LinearRegression().fit(*data[:2])).conformalize(*data[2:])
    with pytest.warns(UserWarning, match="nothing to explain.*residual_normalized"):
        assert not ConformalExplainer(own, *data).contrast(rows).values.any()


def test_one_width_for_all_rows_does_not_read_as_no_drift():
    data, rows = make_data()
    own = SplitConformalRegressor(LinearRegression().fit(*data[:2])).conformalize(*data[2:])
    with pytest.warns(UserWarning, match="do not show that nothing has changed.*outcomes"):
        table = ConformalExplainer(own, *data).compare(rows, rows * 10)
    assert table[["low", "high"]].isna().all(axis=None) and not table.difference.any()
    plots.comparison(table, show=False)


def test_a_batch_of_empty_sets_does_not_pass_for_a_surer_one():
    X = draw(900, 0)[:, :2]
    y = X[:, 0] + 0.2 * draw(900, 1)[:, 0] > 0
    data = X[:400], y[:400], X[400:800], y[400:800]
    own = SplitConformalClassifier(LogisticRegression().fit(*data[:2]), 0.8).conformalize(*data[2:])
    explainer, toss_ups = ConformalSetExplainer(own, *data), X[800:] * [0.01, 1]
    assert not own.predict_set(toss_ups)[1].any()
    for value in (None, "size"):
        with pytest.warns(UserWarning, match="empty for 100 of the 100 rows.*'undecided'"):
            explainer.compare(X[800:], toss_ups, value=value)
    with pytest.warns(UserWarning, match="empty for 1 of the 1 rows"):
        explainer.contrast(toss_ups[0])
    assert explainer.compare(X[800:], toss_ups, value="undecided").low["x0"] > 0.5


def flagged(n_rows, n_flagged):
    return np.c_[draw(n_rows, n_rows)[:, :2], np.arange(n_rows) < n_flagged]


def with_a_rare_flag():
    """Its upper bound is the first column plus ten times the flag, which 5% of its rows have."""
    X = np.random.default_rng(0).permutation(flagged(400, 20))
    data = X[:10], X[:10, 0], X, X[:, 0]
    model = Known(lambda X: X[:, 0] + 10 * X[:, 2]).fit(*data[:2])
    return ConformalExplainer(SplitConformalRegressor(model).conformalize(*data[2:]), *data)


@pytest.mark.parametrize("order", [1, -1], ids=["second is small", "first is small"])
def test_a_small_batch_that_lacks_a_rare_value_is_no_drift(order):
    batches = [flagged(400, 20), flagged(20, 0)][::order]
    line = with_a_rare_flag().compare(*batches, value="upper", method="exact").loc["x2"]
    assert line.difference == pytest.approx(-0.5 * order)
    margin = 2 * 10 * np.sqrt(0.05 * 0.95 * (1 / 400 + 1 / 20))  # of two binomial shares
    assert line.high - line.difference == pytest.approx(margin, rel=0.1)


def test_only_a_feature_without_effect_has_limits_of_no_width():
    explainer = with_a_rare_flag()
    table = explainer.compare(flagged(20, 0), flagged(21, 0), value="upper")
    assert not table.loc["x1"].any()
    assert table.high["x2"] == pytest.approx(2 * 10 * np.sqrt(0.05 * 0.95 * 2 / 20), rel=0.1)

    row, reference = flagged(1, 0), flagged(400, 20)
    walked = explainer.contrast(row, reference, value="upper", method=PermutationSampling(4))
    assert walked.values[0, 2] == pytest.approx(0)  # no walk started from a flagged row
    assert walked.lower_bounds[0, 2] < -0.5 and walked.error_std[0, 1] < 1e-9


def test_what_cannot_be_swapped_is_refused():
    data, rows = make_classes()
    own = SplitConformalClassifier(LogisticRegression(), 0.8, "aps", prefit=False, random_state=0)
    params = {"conformity_score_params": {"include_last_label": "randomized"}}
    with pytest.raises(ValueError, match=r"another order.*randomized"):
        ConformalSetExplainer(own, *data, predict_set_params=params).contrast(rows)
    data, rows = make_data()
    forecaster = TimeSeriesRegressor(Ridge().fit(*data[:2]), cv="prefit")
    with pytest.raises(ValueError, match="without `online`"):
        ConformalExplainer(forecaster, *data, online=Online()).contrast(rows, confidence_level=0.9)
    with pytest.raises(ValueError, match="'coverage' needs outcomes"):
        EXPLAINER.contrast(ROWS, value="coverage")
    with pytest.raises(ValueError, match="`X_second` has one row"):
        EXPLAINER.compare(ROWS, ROWS[:1])
    with pytest.raises(ValueError, match="`reference` has 2 columns"):
        EXPLAINER.contrast(ROWS, ROWS[:, :2])


@pytest.mark.parametrize("n_rows", [20, 400])
def test_compare_is_the_mean_of_contrast_and_blames_what_moved(n_rows):
    first, second = draw(n_rows, 3), draw(n_rows, 4) + np.array([2, 2, 0, 0, 0])
    table, width = EXPLAINER.compare(first, second), width_of(REGRESSOR)
    assert list(table) == ["difference", "low", "high"]
    assert_allclose(
        table.difference.sort_index(), EXPLAINER.contrast(second, first).values.mean(0), atol=1e-10
    )
    assert table.difference.sum() == pytest.approx(width(second).mean() - width(first).mean())
    assert table.index[0] == "x1"
    assert_array_equal((table.low > 0) | (table.high < 0), table.index == "x1")


@pytest.mark.parametrize("method", ["exact", PermutationSampling(10)], ids=str)
def test_batches_of_one_population_seldom_raise_an_alarm(method):
    tables = [
        EXPLAINER.compare(draw(25, 2 * k), draw(50, 2 * k + 1), method=method) for k in range(40)
    ]
    used = pd.concat(tables).loc[["x1", "x2", "x3"]]
    assert ((used.low > 0) | (used.high < 0)).mean() < 0.12
    assert (
        0.7 < (used.high - used.difference)["x1"].mean() / (2 * used.difference["x1"].std()) < 1.4
    )
