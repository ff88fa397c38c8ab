import datetime

import numpy as np
import pandas as pd
import pytest
import shap
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex
from matplotlib.dates import date2num
from numpy.testing import assert_allclose

from mapie_shapley.plots import timeline

# `steady` narrows most, but only `storm` and `drift` change.
VALUES = [[-20, 0, 1], [-20, 0, 2], [-20, 8, 3], [-20, 0, 2]]
DAYS = pd.date_range("2024-03-01", periods=4)
PARIS = pd.date_range("2024-03-31 00:00", periods=4, freq="h", tz="Europe/Paris")  # clocks change


def explain(values=VALUES, base=30.0, names=("steady", "storm", "drift")):
    values = np.array(values, dtype=float)
    return shap.Explanation(
        values,
        base_values=np.full(len(values), base),
        feature_names=list(names),
        output_names="width",
    )


def fills(ax, layer=0):
    return [part for part in ax.collections if isinstance(part, PolyCollection)][2 * layer :][:2]


def corners(path):
    return path.vertices[:-1].reshape(-1, 4, 2)


def lanes(ax, layer=0):
    """Map each label to the heights that are drawn above its line."""
    red, blue = (part.get_paths() for part in fills(ax, layer))
    return {
        label.get_text(): corners(above)[:, 1, 1] + corners(below)[:, 1, 1] - 2 * level
        for label, level, above, below in zip(
            ax.get_yticklabels(), ax.get_yticks(), red, blue, strict=True
        )
    }


def spans(ax, layer=0):
    return corners(fills(ax, layer)[0].get_paths()[0])[:, [0, 3], 0]


def table(ax):
    cells = [text.get_text().replace("\N{MINUS SIGN}", "-") for text in ax.texts]
    return {column[0]: list(column[1:]) for column in np.reshape(cells, (3, -1))}


def test_lanes_show_changes_and_the_table_the_levels():
    ax = timeline(explain(), show=False)
    drawn = lanes(ax)
    assert list(drawn) == ["Interval width", "storm", "drift", "steady", "Without features"]
    expected = [[-3, -2, 7, -2], [-2, -2, 6, -2], [-1, 0, 1, 0], [0] * 4, [0] * 4]
    assert_allclose(list(drawn.values()), expected, atol=1e-12)
    assert table(ax) == {
        "Mean": ["14.0", "+2.0", "+2.0", "-20.0", "30.0"],
        "Lowest": ["11.0", "0", "+1.0", "-20.0", "30.0"],
        "Highest": ["21.0", "+8.0", "+3.0", "-20.0", "30.0"],
    }
    above = fills(ax)[0]
    assert to_hex(above.get_facecolor()[0]) == to_hex(shap.plots.colors.red_rgb)
    assert above.get_paths()[0].vertices[:, 1].min() == ax.get_yticks()[0]
    assert ax.get_legend().get_texts()[0].get_text() == "wider than usual"


@pytest.mark.parametrize("max_display", [1, 3, None])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_lanes_add_up_and_never_overlap(max_display, unit):
    random = np.random.default_rng(0)
    values, base = unit * random.standard_t(2, size=(50, 12)), unit * random.normal(size=50)
    ax = timeline(explain(values, base, map(str, range(12))), max_display=max_display, show=False)
    total, *parts = heights = np.array(list(lanes(ax).values())) / unit
    width = (base + values.sum(axis=1)) / unit
    assert len(parts) == (max_display or 12) + 1
    assert_allclose([total, sum(parts)], [width - width.mean()] * 2, atol=1e-9)
    heights = heights * unit + ax.get_yticks()[:, np.newaxis]
    assert (heights.min(axis=1)[:-1] > heights.max(axis=1)[1:]).all()
    assert ax.get_ylim()[0] < heights.min() and heights.max() < ax.get_ylim()[1]


def test_rounding_error_is_not_magnified():
    noise = 1e-15 * np.random.default_rng(0).normal(size=(30, 3))
    ax = timeline(explain(noise + np.array([1, -5, 2])), show=False)
    assert list(lanes(ax))[1:4] == ["storm", "drift", "steady"]
    assert not np.any(list(lanes(ax).values()))
    assert "nothing changes over time" in ax.get_xlabel()


@pytest.mark.parametrize(
    "result", [explain().abs, explain()[:, ["storm", "drift"]], explain(base=np.nan)]
)
def test_no_total_where_the_lanes_do_not_add_up_to_the_value(result):
    assert set(lanes(timeline(result, show=False))) == set(result.feature_names)


def test_many_rows_keep_a_single_spike_behind_their_means():
    values = np.zeros((5000, 3))
    values[1234, 1] = 5000
    ax = timeline(explain(values), show=False)
    assert_allclose(lanes(ax)["storm"], values[:, 1] - 1)
    assert_allclose(lanes(ax, 1)["storm"], values[:, 1].reshape(200, 25).mean(axis=1) - 1)
    assert "means of 25 times" in ax.get_legend().get_texts()[-1].get_text()


def test_nothing_is_drawn_or_averaged_across_a_gap():
    ax = timeline(explain(np.ones((1002, 3))), times=np.r_[0:501, 2000:2501], show=False)
    for layer in (0, 1):
        starts, ends = spans(ax, layer).T
        assert ((ends <= 500.5) | (starts >= 1999.5)).all()
        assert (ends - starts).sum() == 1002


def test_rows_with_nan_leave_a_gap_at_their_own_time():
    ax = timeline(explain([*VALUES[:2], [np.nan] * 3, *VALUES[2:]]), show=False)
    assert_allclose(spans(ax), [[-0.5, 0.5], [0.5, 1.5], [2.5, 3.5], [3.5, 4.5]])
    assert ax.get_xlabel() == "Row\n(1 row with NaN or infinity left out)"


def test_rows_are_sorted_and_those_of_one_time_averaged():
    ax = timeline(explain(), times=[3, 2, 1, 1], show=False)
    assert_allclose(lanes(ax)["storm"], [2, -2, -2])
    assert "same time are averaged" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("times", "places", "label"),
    [
        ([0.5, 1, 1.5, 2], [0.5, 1, 1.5, 2], "Time"),
        (pd.Series(range(2001, 2005), [3, 2, 1, 0], "Int64", "$_$"), range(2001, 2005), "$_$"),
        (DAYS, date2num(DAYS), "Time"),
        (DAYS.to_numpy().astype("datetime64[D]"), date2num(DAYS), "Time"),
        (list(DAYS.date), date2num(DAYS), "Time"),
        (pd.Categorical(DAYS), date2num(DAYS), "Time"),
        (DAYS.to_period("D"), date2num(DAYS) + 0.5, "Time"),
        (PARIS, date2num(PARIS.to_pydatetime()), "Time (Europe/Paris)"),
        (
            [datetime.datetime.fromisoformat(time.isoformat()) for time in PARIS],
            date2num(PARIS.to_pydatetime()),
            "Time (UTC)",
        ),
        (pd.to_timedelta(range(4), unit="h"), range(4), "Time (hours)"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_kinds_of_time(times, places, label):
    ax = timeline(explain(), times=times, show=False)
    ax.figure.draw_without_rendering()
    assert_allclose(spans(ax).mean(axis=1), places, rtol=0, atol=1e-8)
    assert ax.get_xlabel() == label


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_ticks_are_in_the_zone_of_the_times(library):
    module = pytest.importorskip(library)
    times = pd.date_range("2024-06-01 09:00", periods=4, freq="h", tz="Asia/Tokyo")
    column = (module.array if library == "pyarrow" else module.Series)(pd.Series(times))
    ax = timeline(explain(), times=column, show=False)
    ax.figure.draw_without_rendering()
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ticks["10:00"] == pytest.approx(date2num(np.datetime64("2024-06-01T01:00")), abs=1e-8)
    assert ax.get_xlabel() == "Time (Asia/Tokyo)"


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        (DAYS[:3], ValueError, "has 3 entries, but `explanation` has 4 rows"),
        ("date", TypeError, "must be one column"),
        (4, TypeError, "must be one column"),
        (pd.DataFrame({"date": DAYS}), TypeError, "must be one column"),
        (["01/02/2024"] * 4, TypeError, "must hold dates.*pandas.to_datetime"),
        ([True, False] * 2, TypeError, "must hold dates"),
        ([1, 2, 3, DAYS[0]], TypeError, "must hold dates"),
        ([*DAYS[:3], pd.NaT], ValueError, "is missing or infinite in 1 of 4 rows.*position 3"),
        ([0, np.inf, 1, 2], ValueError, "is missing or infinite"),
        ([*DAYS[:3], PARIS[0]], ValueError, "mixes dates with and without a time zone"),
        ([5] * 4, ValueError, "is the same for every row"),
    ],
)
def test_bad_times_are_named(times, error, message):
    with pytest.raises(error, match=f"`times` {message}"):
        timeline(explain(), times=times)


def test_one_row_is_refused():
    with pytest.raises(ValueError, match="needs at least two"):
        timeline(explain()[0])
