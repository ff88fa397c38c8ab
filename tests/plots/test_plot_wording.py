import pickle
from pathlib import Path

import numpy as np
import pytest
import shap
from mapie.regression import SplitConformalRegressor
from matplotlib.colors import to_hex
from matplotlib.text import Text

from mapie_shapley import ConformalExplainer, load, plots, save


def explain(name, base=0.0):
    return shap.Explanation(
        np.array([[3.0, -2.0], [1.0, -4.0], [2.0, 0.0]]),
        base_values=np.full(3, base),
        feature_names=["a", "b"],
        output_names=name,
    )


def words(ax):
    return " | ".join(text.get_text() for text in ax.figure.findobj(Text))


def compare_with_itself(explanation, **options):
    return plots.rank_comparison(explanation, explanation, **options)


every_plot = pytest.mark.parametrize(
    "plot",
    [plots.importance, plots.rank_heatmap, plots.top_ranks, plots.timeline, compare_with_itself],
)


@pytest.mark.parametrize(
    ("name", "label", "effect"),
    [
        ("width", "Mean change in interval width", "widens the interval"),
        ("lower", "Mean change in lower bound", "raises it"),
        ("interval_score", "Mean change in interval score", "worsens the score"),
        ("size", "Mean change in set size", "enlarges the set"),
        ("membership of Cat", "Mean change in membership of Cat", "raises it"),
        ("my_shortfall", "Mean change in my_shortfall", "raises it"),
    ],
)
def test_importance_says_what_changes_and_what_red_means(name, label, effect):
    ax = plots.importance(explain(name), show=False)
    legend = ax.get_legend()
    assert ax.get_xlabel() == label
    assert legend.get_texts()[1].get_text() == effect
    assert legend.legend_handles[1].get_facecolor() == ax.containers[0][0].get_facecolor()


@every_plot
def test_every_plot_names_the_value(plot):
    assert "interval width" in words(plot(explain("width"), show=False))


@every_plot
@pytest.mark.parametrize("result", [explain("width").abs, explain("normalized width")])
def test_sizes_and_shares_claim_no_direction(plot, result):
    drawn = words(plot(result, show=False))
    assert "interval width" in drawn
    assert not any(word in drawn for word in ("narrow", "widen", "wider"))


@pytest.mark.parametrize(
    ("result", "label"),
    [
        (explain("width").abs, "Mean size of the change in interval width"),
        (explain("normalized width"), "Mean share of the change in interval width"),
        (explain("width")[0], "Change in interval width"),
        (explain("width") / 1000, "Mean change in interval width"),
        (explain("width") * -1, "Mean attribution"),
        (explain("upper") - explain("lower"), "Mean attribution"),
        (explain(None), "Mean attribution"),
        (shap.Explanation(np.ones((4, 3, 2)), np.ones((4, 2)))[:, :, 0], "Mean attribution"),
    ],
)
def test_the_label_follows_what_was_done_to_the_result(result, label):
    assert plots.importance(result, show=False).get_xlabel() == label


@every_plot
@pytest.mark.parametrize("names", [["cat", "dog", "hen"], np.array([1, 2, 3]), 7, ""])
def test_other_names_are_ignored(plot, names):
    result = explain(None)
    result.output_names = names
    assert words(plot(result, show=False)) == words(plot(explain(None), show=False))


@every_plot
@pytest.mark.filterwarnings("error")
def test_a_label_is_never_read_as_a_formula(plot):
    ax = plot(explain("probability of $_$"), show=False)
    ax.figure.draw_without_rendering()
    drawn = [text for text in ax.findobj(Text) if "$_$" in text.get_text()]
    assert drawn and not any(text.get_parse_math() for text in drawn)


@every_plot
def test_a_file_of_format_1_is_drawn(plot):
    result = load(Path(__file__).parents[1] / "data/explanation_v1.zip")
    drawn = words(plot(result, show=False))
    assert result.feature_names[0] in drawn and "None" not in drawn


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ("width", "upper", "`lower` explains 'width', not the lower bound"),
        (None, "width", "`upper` explains 'width', not the upper bound"),
        ("lower", "lower", "`upper` explains 'lower'"),
        ("lower", "membership of a", "`upper` explains 'membership of a'"),
        ("upper", "lower", "are swapped"),
        ("normalized lower", "upper", "`lower` is normalized"),
    ],
)
def test_waterfall_refuses_what_is_named_otherwise(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        plots.interval_waterfall(explain(lower)[0], explain(upper, 9)[0])


def test_waterfall_refuses_sizes_and_a_width_in_another_unit():
    with pytest.raises(ValueError, match="`lower` has lost its signs"):
        plots.interval_waterfall(explain("lower").abs[0], explain("upper", 9)[0])
    with pytest.raises(ValueError, match="`upper` explains 'width'"):
        plots.interval_waterfall(explain("lower")[0], (explain("width", 9) * 2)[0])


@pytest.mark.parametrize("names", [("lower", "upper"), (None, "upper"), ("Output 0", "Output 1")])
def test_waterfall_takes_bounds_with_or_without_names(names):
    ax = plots.interval_waterfall(explain(names[0])[0], explain(names[1], 9)[0], show=False)
    assert ax.containers[0].datavalues[-1] == 9


def test_named_bounds_may_cross_throughout():
    ax = plots.interval_waterfall(explain("lower", 9)[0], explain("upper")[0], show=False)
    assert "bounds cross" in ax.get_xlabel()


def test_some_of_the_features_do_not_end_at_the_rows_interval():
    lower, upper = explain("lower")[:, ["a"]], explain("upper", 9)[:, ["a"]]
    ax = plots.interval_waterfall(lower[0], upper[0], show=False)
    assert ax.get_yticklabels()[-1].get_text() == "After these steps"


RED, BLUE = to_hex(shap.plots.colors.red_rgb), to_hex(shap.plots.colors.blue_rgb)


@pytest.mark.parametrize(("name", "rise"), [("coverage", BLUE), ("width", RED)])
def test_red_never_means_better(name, rise):
    ax = plots.importance(explain(name)[:, ["a"]], show=False)
    assert to_hex(ax.containers[0][0].get_facecolor()) == to_hex(ax.texts[0].get_color()) == rise
    assert to_hex(ax.get_legend().legend_handles[1].get_facecolor()) == rise

    ax = plots.timeline(explain(name)[:, ["a"]], show=False)
    assert to_hex(ax.collections[0].get_facecolor()[0]) == rise  # what lies above the mean
    assert to_hex(ax.get_legend().legend_handles[0].get_facecolor()) == rise


@every_plot
def test_a_contrast_says_what_it_is_against(plot):
    drawn = words(plot(explain("width against the reference"), show=False)).replace("\n", "")
    assert "interval width against the reference" in drawn and "Without features" not in drawn


def test_a_waterfall_of_contrasts_starts_from_the_reference():
    lower, upper = (explain(f"{name} against the reference")[0] for name in ("lower", "upper"))
    ax = plots.interval_waterfall(lower, upper, show=False)
    assert ax.get_yticklabels()[0].get_text() == "Mean of the reference rows"
    with pytest.raises(ValueError, match="Only one of `lower` and `upper` is a result of"):
        plots.interval_waterfall(lower, explain("upper")[0])


@pytest.fixture(scope="module")
def explained():
    random = np.random.default_rng(0)
    X = random.normal(size=(124, 2))
    y = X[:, 0] + random.normal(size=124)
    regressor = SplitConformalRegressor(prefit=False)
    explainer = ConformalExplainer(regressor, X[:60], y[:60], X[60:120], y[60:120])
    return lambda **options: explainer(X[120:], **options)


@every_plot
def test_a_mean_over_splits_says_so(plot, explained):
    assert "over 3 splits" in words(plot(explained(splits=3), show=False))
    assert "split" not in words(plot(explained(), show=False))


def test_only_the_deployed_interval_is_called_this_row(explained, tmp_path):
    def end(lower, upper):
        ax = plots.interval_waterfall(lower[0], upper[0], show=False)
        return ax.get_yticklabels()[-1].get_text(), "over 3 splits" in ax.get_xlabel()

    assert end(explained(value="lower"), explained(value="upper")) == ("This row", False)
    lower, upper = (explained(value=value, splits=3) for value in ("lower", "upper"))
    save(lower, tmp_path / "lower")
    upper.op_history = []  # as in a file that was saved before splits were noted
    for kept in (lower, load(tmp_path / "lower"), pickle.loads(pickle.dumps(lower))):
        assert end(kept, upper) == ("Mean over the splits", True)
    lower.op_history = []
    assert end(lower, upper) == ("With all features", False)
