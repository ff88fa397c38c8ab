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


@pytest.mark.parametrize("n_copies", [1, 500])
def test_more_rows_do_not_shrink_the_limits(n_copies):
    ax = importance(
        explain([[1, -4], [3, -6]] * n_copies, np.array([[1, 8], [2, 10]] * n_copies)), show=False
    )
    assert_allclose(whiskers(ax), [[-14, 4], [0.5, 3.5]])
    assert margins(ax) == ["±9.00", "±1.50"]
    assert ax.get_xlim()[0] < -14 and ax.get_xlim()[1] > 4
    assert "95% limits of a single row, on average" in key(ax)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shared", [0, 1, 100])
def test_limits_are_never_narrower_than_those_taken_split_by_split(seed, shared):
    random = np.random.default_rng(seed)
    splits = random.normal(size=(8, 30, 5)) + shared * random.normal(size=(8, 1, 1))
    splits += [5e3, 4e3, 3e3, 2e3, 1e3]
    result = explain(splits.mean(axis=0), splits.std(axis=0))
    drawn = np.ptp(whiskers(importance(result, max_display=3, show=False)), axis=1) / 2
    means = splits.mean(axis=1)
    true = np.column_stack([means[:, :2], means[:, 2:].sum(axis=1)]).std(axis=0)
    assert (drawn >= true).all()
    if shared == 100:
        assert_allclose(drawn, true, rtol=1e-3)


def test_a_result_without_limits_shows_none():
    ax = importance(explain([[1, 2], [3, 4]], None), show=False)
    assert len(whiskers(ax)) == 0 and not margins(ax)
    assert "limits" not in key(ax) + ax.get_xlabel()


def test_limits_follow_selections_and_rows_that_are_left_out():
    result = explain([[1, 9], [np.nan, 0], [3, 9], [7, 9]], np.array([[1], [50], [2], [70]]))
    assert_allclose(whiskers(importance(result[:3, ["a"]], show=False)), [[0.5, 3.5]])
    assert_allclose(whiskers(importance(result[2], show=False)), [[7, 11], [1, 5]])


def test_sizes_get_the_limits_of_a_size(tmp_path):
    sizes = explain([[-5, 3, -1]] * 2, 2).abs
    save(sizes, tmp_path / "sizes.zip")
    for result in (sizes, load(tmp_path / "sizes.zip")):
        assert_allclose(whiskers(importance(result, show=False)), [[3, 7], [1, 5], [0, 3]])


def assigned(result):
    result.values = result.values * 100
    return result


@pytest.mark.parametrize(
    "change",
    [lambda e: e.mean(0), lambda e: e * 1.1, lambda e: e - e, assigned],
)
def test_limits_that_shap_left_behind_are_not_drawn(change):
    ax = importance(change(explain([[1, 2], [2, 3], [1, 1]], 10)), show=False)
    assert len(whiskers(ax)) == 0 and "no limits" in ax.get_xlabel()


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
    assert_allclose(whiskers(ax), [[13.8, 14.2], [14.1, 14.9], [25, 29], [25, 33]])
    assert margins(ax) == ["±0.20", "±0.40", "±2.00", "±4.00"]
    assert "added up" in key(ax)


def test_waterfall_draws_the_limits_of_one_bound_alone():
    lower, upper = explain([[1]], None, "lower", 10), explain([[-2]], 1, "upper", 30)
    assert_allclose(whiskers(interval_waterfall(lower, upper, show=False)), [[27, 29]])
