import copy
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shap
from matplotlib.colors import to_hex
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

from mapie_shapley.plots import (
    importance,
    interval_waterfall,
    rank_comparison,
    rank_heatmap,
    timeline,
    top_ranks,
)

RED, BLUE = to_hex(shap.plots.colors.red_rgb), to_hex(shap.plots.colors.blue_rgb)
# The ranks of a, b and c are (1, 2, 3), (1, 2, 3), (2, 1, 3) and (1, 3, 2).
VALUES = [[3, -2, 1], [-5, -4, 0], [2, -6, 1], [4, 0, 2]]


def explain(values, names="abcdefgh", base=0.0, **fields):
    values = np.array(values, dtype=float)
    return shap.Explanation(
        values,
        base_values=np.full(len(values), base),
        feature_names=list(names)[: values.shape[1]],
        **fields,
    )


def line_labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def texts(ax):
    return [text.get_text().replace("\N{MINUS SIGN}", "-") for text in ax.texts]


def cells(ax):
    return np.asarray(ax.images[0].get_array())


def bars(ax):
    return np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.containers[0]])


def dots(ax):
    """Map each name to its two mean ranks."""
    first, second = (line.get_xdata() for line in ax.lines)
    return dict(zip(line_labels(ax), zip(first, second, strict=True), strict=True))


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def compare_with_itself(explanation, **options):
    return rank_comparison(explanation, explanation, **options)


def waterfall_of_last_row(explanation, **options):
    return interval_waterfall(explanation[-1], explanation[-1], **options)


def timeline_twice_over(explanation, **options):
    return timeline(explanation[[*range(len(explanation))] * 2], **options)


SUMMARIES = [rank_heatmap, top_ranks, importance, compare_with_itself]
every_plot = pytest.mark.parametrize(
    "plot", [*SUMMARIES, waterfall_of_last_row, timeline_twice_over]
)


def test_heatmap_counts_ranks_by_absolute_value():
    ax = rank_heatmap(explain(np.fliplr(VALUES), "cba"), show=False)
    assert line_labels(ax) == ["a", "b", "c"]
    assert_allclose(cells(ax), [[75, 25, 0], [25, 50, 25], [0, 25, 75]])
    assert texts(ax) == ["75", "25", "25", "50", "25", "25", "75"]


def test_heatmap_ranks_among_hidden_features_too():
    ax = rank_heatmap(explain(VALUES), max_display=2, show=False)
    assert_allclose(cells(ax), [[75, 25], [25, 50]])
    assert "first 2 of 3" in ax.get_xlabel()


def test_ties_equal_the_mean_over_every_way_to_break_them():
    values = np.random.default_rng(0).integers(-2, 3, size=(12, 4))
    expected = np.zeros((4, 4))
    for row, tie_break in itertools.product(values, itertools.permutations(range(4))):
        expected[np.lexsort((tie_break, -np.abs(row))), range(4)] += 100 / (12 * 24)
    ax = rank_heatmap(explain(values), show=False)
    assert_allclose(cells(ax), expected[["abcd".index(name) for name in line_labels(ax)]])


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rounding_error_is_a_tie_in_any_unit(unit):
    ax = rank_heatmap(explain(unit * np.array([[1, 1e-6, 1e-16, 0]])), show=False)
    assert_allclose(cells(ax), [[100, 0, 0, 0], [0, 100, 0, 0], [0, 0, 50, 50], [0, 0, 50, 50]])


def ranked_bars(ax):
    """(name, percentage) from the top down."""
    drawn = sorted(ax.patches, key=lambda bar: bar.get_y())
    assert_allclose([bar.get_center()[1] for bar in drawn], ax.get_yticks())
    return list(zip(line_labels(ax), [round(bar.get_width(), 9) for bar in drawn], strict=True))


def test_top_ranks_names_the_most_frequent_features():
    ax = top_ranks(explain(VALUES, output_names="width"), show=False)
    assert_allclose(bars(ax)[:, 1], [75, 50, 75])
    first, second = [("a", 75), ("b", 25)], [("b", 50), ("a", 25), ("c", 25)]
    assert ranked_bars(ax) == [*first, *second, ("c", 75), ("b", 25)]
    assert texts(ax)[-3:] == ["Largest effect on interval width", "2nd largest", "3rd largest"]


def test_top_ranks_picks_no_winner_in_a_tie():
    values = [[3, 2, -2, *[0] * 25]] * 4
    ax = top_ranks(explain(values, [f"x{i}" for i in range(28)]), show=False)
    pair, rest = [("x1", 50), ("x2", 50)], [("25 tied features", 4)]
    assert ranked_bars(ax) == [("x0", 100), *pair, *pair, *rest, *rest]
    assert len({bar.get_facecolor() for bar in ax.patches}) == 1
    assert "4% each" in texts(ax)


@pytest.mark.parametrize("n_features", [8, 40])
def test_top_ranks_equals_a_count_and_no_texts_overlap(n_features):
    values = np.random.default_rng(1).normal(size=(200, n_features)) * 0.8 ** np.arange(n_features)
    ax = top_ranks(explain(values, map(str, range(n_features))), show=False)
    holders = np.argsort(-np.abs(values), axis=1).T[:5]
    assert_allclose(bars(ax)[:, 1], [np.bincount(rank).max() / 2 for rank in holders])
    assert ranked_bars(ax)[0][0] == str(np.bincount(holders[0]).argmax())
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in [*ax.texts, *ax.get_yticklabels()]]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_importance_draws_signed_means_and_the_middle_90_percent():
    ramp = np.arange(101)
    ax = importance(explain(np.column_stack([ramp, -2 * ramp])), show=False)
    assert line_labels(ax) == ["b", "a"]
    assert_allclose(bars(ax)[:, 1], [-100, 50])
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], [[-190, -10], [5, 95]])
    assert [to_hex(bar.get_facecolor()) for bar in ax.containers[0]] == [BLUE, RED]
    assert texts(ax) == ["-100", "+50"]


def test_importance_is_in_the_order_of_its_bars():
    ax = importance(explain([[9, -2, 3], [-7, -2, 3]]), show=False)
    assert_allclose(bars(ax)[:, 1], [3, -2, 1])


def test_importance_allows_a_mean_outside_the_range():
    ax = importance(explain([[0]] * 99 + [[100]]), show=False)
    assert_allclose(bars(ax), [[0, 1]])
    assert_allclose(ax.collections[0].get_segments()[0][:, 0], [0, 0])


def test_importance_folds_small_features_row_by_row():
    ax = importance(explain([[9, 2, -1], [9, -2, 3]]), max_display=2, show=False)
    assert line_labels(ax) == ["a", "Sum of 2 other features"]
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], [[9, 9], [1, 1]])


def test_importance_takes_absolute_values_from_shap():
    assert_allclose(bars(importance(explain(VALUES).abs, show=False))[:, 1], [3.5, 3, 1])


def test_comparison_matches_features_by_name():
    second = explain([[9, 1, 1], [9, 1, 1]], "cab")
    ax = rank_comparison(explain(VALUES), second, labels=("width", "upper"), show=False)
    assert dots(ax) == {"a": (1.25, 2.5), "b": (2, 2.5), "c": (2.75, 1)}
    a, b, c = np.std([1, 1, 2, 1]), np.std([2, 2, 1, 3]), np.std([3, 3, 3, 2])
    bands = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_allclose(bands, [[1, 1.25 + a], [2 - b, 2 + b], [2.75 - c, 3]])
    assert key(ax)[:2] == ["width", "upper"]


def test_comparison_keeps_a_feature_that_leads_in_only_one():
    names, values = [f"x{i}" for i in range(280)], np.arange(280, 0, -1)[np.newaxis]
    first, second = explain(values, names), explain(np.fliplr(values), names)
    ax = rank_comparison(first, second, max_display=2, show=False)
    assert dots(ax) == {"x0": (1, 280), "x279": (280, 1)}
    assert ax.get_xscale() == "log" and ax.get_xlim()[1] > 280
    assert "2 of 280 features" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (("width", "upper"), ["interval width", "upper bound"]),
        (("size", "size"), ["set size (first)", "set size (second)"]),
        (("_mine", None), ["_mine", "second"]),
        ((None, None), ["first", "second"]),
    ],
)
def test_comparison_takes_its_labels_from_the_names(names, labels):
    first, second = (explain(VALUES, output_names=name) for name in names)
    assert key(rank_comparison(first, second, show=False))[:2] == labels


def test_comparison_rejects_what_it_cannot_match():
    with pytest.raises(ValueError, match="only `first` has 'c' and only `second` has 'z'"):
        rank_comparison(explain(VALUES), explain(VALUES, "abz"))
    with pytest.raises(ValueError, match="repeat a feature name"):
        rank_comparison(explain(VALUES, "aab"), explain(VALUES, "aba"))
    with pytest.raises(ValueError, match="`labels` must name the two explanations"):
        compare_with_itself(explain(VALUES), labels="ab")


@pytest.fixture
def bounds():
    shown = np.array([[1.5, "red", np.nan]], dtype=object)
    lower = explain([[1, 4, -0.5]], base=10.0, display_data=shown)
    upper = explain([[0, -3, 2]], "cba", base=30.0, display_data=np.fliplr(shown))
    return lower, upper


@pytest.mark.parametrize("row", [0, slice(None)])
def test_waterfall_steps_from_the_base_to_the_row(bounds, row):
    ax = interval_waterfall(bounds[0][row], bounds[1][row], show=False)
    assert line_labels(ax) == ["Without features", "red = b", "1.5 = a", "nan = c", "This row"]
    assert_allclose(bars(ax), [[10, 30], [14, 27], [15, 29], [14.5, 29], [14.5, 29]])
    assert texts(ax)[:6] == ["Lower", "10.00", "+4.00", "+1.00", "-0.50", "14.50"]
    assert texts(ax)[6:] == ["Upper", "30.00", "-3.00", "+2.00", "0", "29.00"]
    arrows = ax.patches[5:10]
    tails_and_tips = [arrow.get_xy()[[0, 2], 0] for arrow in arrows]
    assert_allclose(tails_and_tips, [[10, 14], [14, 15], [15, 14.5], [30, 27], [27, 29]])
    assert [to_hex(arrow.get_facecolor()) for arrow in arrows] == [RED, RED, BLUE, BLUE, RED]


@pytest.mark.parametrize("max_display", [1, 2, 10])
def test_folded_waterfall_still_ends_at_the_interval(max_display):
    names, values = [f"x{i}" for i in range(280)], np.random.default_rng(0).normal(size=(2, 280))
    lower, upper = explain(values[:1], names, -50.0), explain(values[1:], names, 50.0)
    ax = interval_waterfall(lower[0], upper[0], max_display=max_display, show=False)
    assert len(bars(ax)) == max_display + 2
    assert line_labels(ax)[-2] == f"{281 - max_display} other features"
    assert_allclose(bars(ax)[-1], values.sum(axis=1) + np.array([-50, 50]))


def test_waterfall_marks_crossed_bounds():
    ax = interval_waterfall(explain([[5]], base=1.0), explain([[0]], base=2.0), show=False)
    assert_allclose(bars(ax)[-1], [6, 2])
    assert [bool(bar.get_hatch()) for bar in ax.containers[0]] == [False, True, True]
    assert "bounds cross" in ax.get_xlabel()


def test_waterfall_rejects_what_is_not_one_interval(bounds):
    lower, upper = bounds
    with pytest.raises(ValueError, match="look swapped"):
        interval_waterfall(upper, lower)
    with pytest.raises(ValueError, match=r"`upper` has 2 rows.*lower\[0\]"):
        interval_waterfall(lower, explain([[1, 2, 3], [np.nan] * 3]))
    with pytest.raises(ValueError, match="different rows"):
        interval_waterfall(lower, explain([[1, 2, 3]], base=30.0, data=np.zeros((1, 3))))
    with pytest.raises(ValueError, match="normalized"):
        interval_waterfall(explain([[0.3, 0.7]]), explain([[1.5, -0.5]]))
    with pytest.raises(ValueError, match="`lower` needs one finite base value"):
        interval_waterfall(shap.Explanation(np.ones(3)), upper)


@pytest.mark.parametrize("plot", SUMMARIES)
def test_nan_rows_are_left_out_and_counted(plot):
    clean = plot(explain(VALUES), show=False)
    ax = plot(explain([[np.nan] * 3, *VALUES, [np.nan] * 3]), show=False)
    assert texts(ax) == texts(clean)
    assert ax.get_xlim() == clean.get_xlim()
    assert ax.get_xlabel().startswith(clean.get_xlabel() + "\n(2 rows ")
    assert ax.get_xlabel().endswith(" with NaN or infinity left out)")


@pytest.mark.parametrize("plot", SUMMARIES)
def test_a_single_row_is_drawn_like_a_table_of_one(plot):
    row, table = plot(explain(VALUES)[2], show=False), plot(explain(VALUES[2:3]), show=False)
    assert (texts(row), line_labels(row)) == (texts(table), line_labels(table))


@every_plot
@pytest.mark.filterwarnings("error")
def test_one_feature_that_changes_nothing(plot):
    assert np.isfinite(plot(explain([[0]]), show=False).get_xlim()).all()


@every_plot
@pytest.mark.filterwarnings("error")
def test_names_are_drawn_literally_and_inside_the_figure(plot):
    names = ["cost_$_per_$", "_hidden", "start" + "_long" * 40 + "_end"]
    names += [f"x{i}" for i in range(277)]
    values = [0.9 ** np.arange(280)]
    ax = plot(explain(values, names, display_data=np.full((1, 280), "$_$", object)), show=False)
    ax.figure.draw_without_rendering()
    for part in ("cost_$_per_$", "_hidden", "start_long_long_lon"):
        drawn = [
            text for text in ax.findobj(Text) if text.get_visible() and part in text.get_text()
        ]
        assert drawn
        for text in drawn:
            assert not text.get_parse_math()
            assert all(ax.figure.bbox.contains(*xy) for xy in text.get_window_extent().corners())


@every_plot
@pytest.mark.parametrize("word", ["a", "income_", "two words "])
def test_long_names_wrap_whole_and_clear_of_each_other(plot, word):
    half = word * (45 // len(word))
    names = [f"{half}{middle}{half}" for middle in "12345"]
    ax = plot(explain([[5, 4, 3, 2, 1]], names), show=False)
    labels = line_labels(ax)
    assert set(names) <= {label.replace("\n", "") for label in labels}
    assert max(len(line) for label in labels for line in label.splitlines()) <= 33
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.get_yticklabels()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@every_plot
def test_draws_on_the_given_axes_and_changes_nothing_else(plot, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    figure, (ax, other) = plt.subplots(1, 2, figsize=(7, 3))
    explanation = explain(VALUES)
    before, settings = copy.deepcopy(explanation), plt.rcParams.copy()

    assert plot(explanation, ax=ax, max_display=None, show=False) is ax
    assert ax.has_data() and not other.has_data() and not shown
    assert plt.get_fignums() == [figure.number]
    assert_array_equal(figure.get_size_inches(), [7, 3])
    assert_array_equal(explanation.values, before.values)
    assert explanation.feature_names == before.feature_names
    assert plt.rcParams == settings

    assert plot(explanation).figure is not figure
    assert shown == [True]


@every_plot
def test_bad_options_are_named(plot):
    for max_display in (0, 2.5, True):
        with pytest.raises(ValueError, match="`max_display` must be a positive integer"):
            plot(explain(VALUES), max_display=max_display)
    with pytest.raises(TypeError, match="`ax` must be one matplotlib Axes"):
        plot(explain(VALUES), ax=[])
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("explanation", "error", "message"),
    [
        (np.ones((2, 3)), TypeError, "must be a shap.Explanation, not ndarray"),
        (explain(VALUES)[:, "a"], ValueError, "is the single column 'a'"),
        (explain(VALUES)[:0], ValueError, "is empty"),
        (explain(VALUES, "ab"), ValueError, "has 2 feature names for 3 features"),
        (explain([[np.nan, np.nan]]), ValueError, "holds NaN or infinity in every row"),
        (shap.Explanation(np.ones((2, 3, 4))), ValueError, r"has shape \(2, 3, 4\)"),
    ],
)
def test_bad_explanations_are_named(explanation, error, message):
    with pytest.raises(error, match=f"`explanation` {message}"):
        rank_heatmap(explanation)
    with pytest.raises(error, match=f"`second` {message}"):
        rank_comparison(explain(VALUES), explanation)
