"""The plots of the tables of `summary`, `compare` and `select`."""

import io
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mapie_shapley import plots


def summary():
    columns = {
        "mean": [1.0, -6.0, 2.0],
        "error_std": 0.01,
        "mean_abs": [9.0, 6.0, 2.0],
        "mean_low": [-1.0, -7.0, 1.5],
        "mean_high": [3.0, -5.0, 2.5],
    }
    table = pd.DataFrame(columns, list("abc")).rename_axis(columns="width")
    table.attrs = {"n_splits": 8}
    return table


def compared():
    columns = {"difference": [4.0, -2.0, 1.0], "low": [3.0, -2.5, -9.0], "high": [5.0, -1.5, 11.0]}
    table = pd.DataFrame(columns, list("abc")).rename_axis(columns="width")
    table.attrs = {"first": 10.0, "second": 13.0}
    return table


def selected(sets=("a", "ab", "acd", "abcdefgh"), chosen="ba"):
    differences = np.arange(len(sets))[::-1] ** 2.0
    margins = np.sign(differences) / 2
    columns = {
        "features": [list(names) for names in sets],
        "value": 20 + differences,
        "difference": differences,
        "low": differences - margins,
        "high": differences + margins,
    }
    path = pd.DataFrame(columns, [len(names) for names in sets])
    return SimpleNamespace(features=list(chosen), path=path.rename_axis(columns="interval_score"))


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), **options)


def labels(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def whiskers(ax):
    return [line.get_xdata() for line in ax.lines if line.get_gid() == "limits"]


def bars(ax):
    return [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.containers[0]]


def test_a_summary_is_drawn_with_the_limits_of_its_means():
    ax = plots.importance(summary(), show=False)
    assert labels(ax) == ["b", "c", "a"]
    assert_allclose(bars(ax), [(0, -6), (0, 2), (0, 1)])
    assert_allclose(whiskers(ax), [[-7, -5], [1.5, 2.5], [-1, 3]])
    label, note = ax.get_xlabel().splitlines()
    assert label == "Mean change in interval width" and "over 8 splits" in note
    assert ax.get_legend().get_texts()[-1].get_text() == "95% limits of the mean"


@pytest.mark.parametrize("options", [{}, {"index_col": 0}])
def test_a_summary_from_a_csv_file_keeps_its_names_and_limits(options):
    ax = plots.importance(through_csv(summary(), **options), max_display=2, show=False)
    assert labels(ax) == ["b", "Sum of 2 other features"]
    assert_allclose(bars(ax), [(0, -6), (0, 3)])
    assert_allclose(whiskers(ax), [[-7, -5]])
    assert ax.get_xlabel() == "Mean attribution"


def test_a_summary_without_limits_gets_no_whiskers():
    for table in (summary().iloc[:, :3], summary().assign(mean_low=np.nan, mean_high=np.nan)):
        assert not whiskers(plots.importance(table, show=False))


def test_a_comparison_goes_from_the_first_mean_to_the_second():
    ax = plots.comparison(compared(), show=False)
    assert labels(ax) == ["First batch", "a", "b", "c", "Second batch"]
    assert_allclose(bars(ax), [(10, 14), (14, 12), (12, 13)])
    assert_allclose(whiskers(ax), [[13, 15], [11.5, 12.5], [3, 23]])
    assert [ax.texts[line].get_text() for line in (0, 4)] == ["10.00", "13.00"]
    assert ax.get_xlabel() == "Mean interval width" and ax.get_xlim()[1] > 23


def test_the_last_step_of_a_folded_comparison_has_no_whisker():
    ax = plots.comparison(compared(), max_display=2, show=False)
    assert_allclose(bars(ax), [(10, 14), (14, 13)])
    assert_allclose(whiskers(ax), [[13, 15]])


@pytest.mark.parametrize(
    ("table", "total"),
    [(through_csv(compared()), 3), (compared().head(2), 2), (compared() * 1000, 3000)],
)
def test_a_table_that_does_not_lead_to_the_second_mean_starts_from_zero(table, total):
    ax = plots.comparison(table, show=False)
    assert (bars(ax)[0][0], bars(ax)[-1][1]) == (0, total)
    assert labels(ax)[1] == "a" and labels(ax)[-1] == "Sum of these steps"
    assert "from the first batch" in ax.get_xlabel()


def test_a_selection_shows_the_path_its_limits_and_the_choice():
    ax = plots.selection(selected(), show=False)
    assert labels(ax) == ["1: a", "2: + b", "3: + c, + d, \N{MINUS SIGN} b", "All 8 features"]
    path, choice, with_all = ax.lines[:3]
    assert_allclose(path.get_xdata(), [29, 24, 21, 20])
    assert_allclose(choice.get_xydata(), [[24, 1]])
    assert_allclose(with_all.get_xdata(), 20)
    assert_allclose(whiskers(ax), [[28.5, 29.5], [23.5, 24.5], [20.5, 21.5], [20, 20]])
    assert "interval score" in ax.get_xlabel()


def test_a_selection_states_its_claim_and_its_best_guess():
    result = selected(["abcdefghijkl"[:size] for size in range(1, 13)], "abcdefghijkl")
    result.path.attrs |= {"tolerance": 0.05, "best_guess": 2, "rows_needed": 1200}
    ax = plots.selection(result, max_display=2, show=False)
    title = " ".join(ax.get_title().split())
    assert "at most 5%" in title and "too thin" in title and "1,200 rows" in title
    assert labels(ax) == ["2: a, b", "All 12 features"]
    assert_allclose(ax.lines[3].get_xdata(), 21)


@pytest.mark.parametrize(
    ("max_display", "expected"),
    [(1, ["6 features"]), (4, ["5 features", "6: + f", "7: + g", "All 12 features"])],
)
def test_a_long_path_is_drawn_around_the_choice(max_display, expected):
    result = selected(["abcdefghijkl"[:size] for size in range(1, 13)], "abcdef")
    ax = plots.selection(result, max_display=max_display, show=False)
    assert labels(ax) == expected and f"{max_display} of 12 sets" in ax.get_xlabel()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("max_display", [1, None])
@pytest.mark.parametrize(
    ("plot", "result"),
    [
        (plots.importance, summary().rename({"b": "$_$"})),
        (plots.comparison, compared().rename({"a": "$_$"})),
        (plots.comparison, compared() * 0),
        (plots.selection, selected([["$_$"]], ["$_$"])),
        (plots.selection, selected([[], ["$_$"], ["$_$", "b"]], [])),
    ],
)
def test_they_draw_on_the_given_axes_with_names_as_text(plot, result, max_display):
    figure, ax = plt.subplots()
    assert plot(result, max_display=max_display, ax=ax, show=False) is ax
    figure.draw_without_rendering()
    assert plt.get_fignums() == [figure.number] and np.isfinite(ax.get_xlim()).all()


@pytest.mark.parametrize(
    ("plot", "result", "error", "message"),
    [
        (plots.importance, compared(), ValueError, "no column 'mean'.*explainer.summary"),
        (plots.importance, summary().iloc[:0], ValueError, "at least one line"),
        (plots.importance, summary().assign(mean=np.nan), ValueError, "a finite 'mean'"),
        (plots.comparison, summary(), ValueError, "no column 'difference'.*explainer.compare"),
        (plots.comparison, [1.0], TypeError, "`table` must be a pandas DataFrame, not list"),
        (plots.selection, selected().path, TypeError, "Pass the whole result"),
    ],
)
def test_other_inputs_are_refused(plot, result, error, message):
    with pytest.raises(error, match=message):
        plot(result)
    assert not plt.get_fignums()
