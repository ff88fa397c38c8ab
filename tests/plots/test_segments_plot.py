import io

import numpy as np
import pandas as pd
import pytest

from mapie_shapley import plots

LINES = {
    "all rows": [1000, 0.87, 0.85, 0.89],
    "cut = $fine$": [700, 0.95, 0.93, 0.97],
    "cut = rare": [1, 0.0, np.nan, np.nan],
    "cut = fair": [99, 0.85, 0.76, 0.91],
    "cut = poor": [200, 0.6, 0.53, 0.67],
}


def table_of(value):
    table = pd.DataFrame(LINES, index=["n_rows", "value", "low", "high"]).T
    table = table.rename_axis(columns=value)
    table.attrs = {"value": value, "confidence_level": 0.9}
    return table


def drawn(table, **options):
    """The labels, the place of the dashed line, and the labels of the lines that are marked."""
    ax = plots.segments(table, show=False, **options)
    ax.figure.canvas.draw()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    dashed = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"]
    marked = [labels[y] for line in ax.lines if line.get_marker() == "D" for y in line.get_ydata()]
    return labels, dashed, marked


def test_coverage_is_held_against_the_level():
    assert drawn(table_of("coverage")) == (list(LINES), [0.9], ["all rows", "cut = poor"])


def test_another_value_is_held_against_all_rows():
    assert drawn(table_of("undecided"))[1:] == ([0.87], ["cut = $fine$"])


def test_of_many_lines_the_clearly_worst_stay():
    labels = drawn(table_of("coverage"), max_display=3)[0]
    assert labels == ["all rows", "cut = fair", "cut = poor"]


def test_a_table_from_a_file_marks_nothing_as_worse():
    table = pd.read_csv(io.StringIO(table_of("coverage").to_csv()))
    assert drawn(table) == (list(LINES), [0.87], [])


def test_another_table_is_refused():
    with pytest.raises(ValueError, match="`table` has no column 'n_rows'"):
        plots.segments(table_of("width").drop(columns="n_rows"))
