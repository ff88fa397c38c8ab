import numpy as np
import pytest
import shap
from numpy.testing import assert_allclose

from mapie_shapley import load, save
from mapie_shapley.plots import importance, interval_waterfall


def explain(values, margins, name="width", base=0.0, names="abcdefgh"):
    values = np.array(values, dtype=float)
    return shap.Explanation(
        values,
        base_values=np.full(len(values), base),
        feature_names=list(names)[: values.shape[1]],
        output_names=name,
        lower_bounds=None if margins is None else values - margins,
        upper_bounds=None if margins is None else values + margins,
    )


def whiskers(ax):
    return np.array([line.get_xdata() for line in ax.lines if line.get_gid() == "limits"])


def margins(ax):
    return [text.get_text() for text in ax.texts if text.get_text().startswith("±")]


def key(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


def test_a_mean_of_rows_never_gets_the_limits_of_single_rows():
    ax = importance(explain([[1, -4], [3, -6]], 8), show=False)
    assert len(whiskers(ax)) == 0 and not margins(ax)
    assert "limits" not in key(ax) + ax.get_xlabel()


def test_one_row_gets_its_own_limits_and_a_sum_gets_none():
    ax = importance(explain([[1, -6, 0.5]], np.array([1, 8, 50])), max_display=2, show=False)
    assert_allclose(whiskers(ax), [[-14, 2]])
    assert margins(ax) == ["±8.00"]
    assert ax.get_xlim()[0] < -14 and 2 < ax.get_xlim()[1] < 10


def test_a_result_without_limits_shows_none():
    ax = importance(explain([[1, 2]], None), show=False)
    assert len(whiskers(ax)) == 0 and not margins(ax)
    assert "limits" not in key(ax) + ax.get_xlabel()


def test_limits_follow_selections():
    result = explain([[1, 9], [np.nan, 0], [3, 9], [7, 9]], np.array([[1], [50], [2], [70]]))
    assert_allclose(whiskers(importance(result[:1, ["a"]], show=False)), [[0, 2]])
    assert_allclose(whiskers(importance(result[2], show=False)), [[7, 11], [1, 5]])


def test_sizes_get_the_limits_of_a_size(tmp_path):
    sizes = explain([[-5, 3, -1]], 2).abs
    save(sizes, tmp_path / "sizes.zip")
    for result in (sizes, load(tmp_path / "sizes.zip")):
        assert_allclose(whiskers(importance(result, show=False)), [[3, 7], [1, 5], [0, 3]])


def assigned(result):
    result.values = result.values * 100
    return result


@pytest.mark.parametrize(
    "change",
    [lambda e: e.mean(0), lambda e: e[0] * 1.1, lambda e: (e - e)[0], lambda e: assigned(e[0])],
)
def test_limits_that_shap_left_behind_are_not_drawn(change):
    ax = importance(change(explain([[1, 2], [2, 3], [1, 1]], 10)), show=False)
    assert len(whiskers(ax)) == 0 and "limits not drawn" in ax.get_xlabel()


@pytest.mark.filterwarnings("error")
def test_an_unknown_or_tiny_margin_is_not_written_as_zero():
    ax = importance(explain([[9, 8, 7, 6]], np.array([np.nan, np.inf, 1e-5, 0])), show=False)
    ax.figure.draw_without_rendering()
    assert margins(ax) == ["±?", "±?", "±0.01", "±0"]
    assert np.isfinite(ax.get_xlim()).all()


def test_waterfall_puts_each_steps_limits_at_its_tip():
    lower = explain([[1, 4, -0.5]], np.array([0.1, 0.2, 0.3]), "lower", 10)
    upper = explain([[0, -3, 2]], np.array([1, 2, 3]), "upper", 30, "cba")
    ax = interval_waterfall(lower[0], upper[0], show=False)
    expected = [[13.8, 14.2], [14.9, 15.1], [14.2, 14.8], [25, 29], [26, 32], [28, 30]]
    assert_allclose(whiskers(ax), expected)
    assert ax.get_xlim()[1] > 32 and "95% limits of each step" in key(ax)

    ax = interval_waterfall(lower[0], upper[0], max_display=2, show=False)
    assert_allclose(whiskers(ax), [[13.8, 14.2], [25, 29]])
    assert margins(ax) == ["±0.20", "±2.00"]


def test_waterfall_draws_the_limits_of_one_bound_alone():
    lower, upper = explain([[1]], None, "lower", 10), explain([[-2]], 1, "upper", 30)
    assert_allclose(whiskers(interval_waterfall(lower, upper, show=False)), [[27, 29]])
