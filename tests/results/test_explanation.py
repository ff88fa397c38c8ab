import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shap
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from oracle import change_tables, make_data
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from mapie_shapley import ConformalExplainer, PermutationSampling, load, save


def messy(X):
    return pd.DataFrame(
        {
            "number": X.a.where(X.b > 0.8),
            "text": pd.Series(np.where(X.a > 1.2, "high", "low"), X.index).where(X.c > 1.5),
            "kind": pd.Categorical(np.where(X.b > 1.2, "big", "small"), ["small", "big"]),
            "flag": X.c > 2,
            "day": pd.Timestamp("2024-03-01") + pd.to_timedelta(X.a.round().where(X.c > 1.4), "D"),
            "count": X.c.round().where(X.a > 0.7).astype("Int64"),
        }
    )


@pytest.fixture(scope="module")
def explained():
    data, X_test = change_tables(*make_data(n_test=40), messy)
    keep = make_column_transformer(("passthrough", ["number", "flag"]))
    model = make_pipeline(keep, LGBMRegressor(n_estimators=3, verbose=-1))
    explainer = ConformalExplainer(SplitConformalRegressor(model, prefit=False), *data)
    estimate = explainer(X_test, value="upper", method=PermutationSampling(10))
    return X_test, explainer(X_test, value="upper"), estimate


def test_layout(explained):
    X_test, exact, estimate = explained
    assert type(exact) is shap.Explanation and exact.feature_names == list(X_test)
    assert exact.data.dtype == np.float64 and exact.base_values.shape == (40,)
    assert_array_equal(exact.data[:, 0], X_test.number)
    assert set(exact.display_data[:, 1]) == {"high", "low", "missing"}
    assert set(exact.data[:, 1]) == {0, 1, 2}
    assert_array_equal(exact.data[:, 2], X_test.kind.cat.codes)
    assert set(exact.display_data[:, 3]) == {"True", "False"}
    assert set(exact.display_data[:, 4]) == {"2024-03-02", "2024-03-03", "missing"}
    assert not exact.error_std.any() and exact.lower_bounds is None
    assert_allclose(
        estimate.upper_bounds - estimate.values, 1.96 * estimate.error_std, rtol=1e-4, atol=1e-12
    )
    assert_allclose(estimate.lower_bounds + estimate.upper_bounds, 2 * estimate.values, atol=1e-12)


PLOTS = {
    "waterfall": lambda e: shap.plots.waterfall(e[0], show=False),
    "bar": lambda e: shap.plots.bar(e, show=False),
    "row bar": lambda e: shap.plots.bar(e[1], show=False),
    "beeswarm": lambda e: shap.plots.beeswarm(e, show=False),
    "violin": lambda e: shap.plots.violin(e, show=False),
    "heatmap": lambda e: shap.plots.heatmap(e, show=False),
    "scatter": lambda e: shap.plots.scatter(e[:, "text"], color=e[:, "number"], show=False),
    "dates": lambda e: shap.plots.scatter(e[:, "day"], color=e[:, "number"], show=False),
    "force": lambda e: shap.plots.force(e[0], matplotlib=True, show=False),
    "decision": lambda e: shap.plots.decision(
        e.base_values[0], e.values, e.display_data, e.feature_names, show=False
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [1, 2], ids=["exact", "estimate"])
@pytest.mark.parametrize("name", PLOTS)
def test_shap_draws_it(name, kind, explained):
    PLOTS[name](explained[kind])
    plt.gcf().canvas.draw()
    text = " ".join(t.get_text() for t in plt.gcf().findobj(plt.Text))
    assert {"scatter": "text", "dates": "2024-03-02"}.get(name, "number") in text
    if name in ("waterfall", "scatter"):
        assert explained[kind].display_data[0, 1] in text


def test_it_survives_a_file(explained, tmp_path):
    save(explained[2], tmp_path / "upper")
    loaded = load(tmp_path / "upper")
    assert_array_equal(loaded.upper_bounds, explained[2].upper_bounds)
    assert repr(loaded.display_data) == repr(explained[2].display_data)


def test_groups_are_shown_by_their_active_column_or_their_values():
    data, X_test = change_tables(
        *make_data(), lambda X: X.round(1).assign(low=X.a < 1, high=X.a > 1.5)
    )
    groups = {"level": ["low", "high"], "pair": ["b", "c"]}
    regressor = SplitConformalRegressor(Ridge(), prefit=False)
    rows = X_test[:3].assign(low=[True, False, False], high=[False, True, False], b=1.5, c=2.0)
    result = ConformalExplainer(regressor, *data, feature_groups=groups)(rows)
    assert result.display_data[:, :2].tolist() == [
        [level, "1.5, 2"] for level in ("low", "high", "none")
    ]
