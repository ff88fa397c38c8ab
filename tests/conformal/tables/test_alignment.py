"""Rows come out as the training table would hold them, or the error says what is in the way."""

import datetime as dt
import io
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from mapie_shapley.conformal.tables import prepare_data, take, to_pandas

pytestmark = pytest.mark.filterwarnings("error")
TIMES = pd.to_datetime(["2024-03-04 05:06", "2024-07-08 00:00", "2024-12-01 23:30"] * 2)
CLEAN = pd.DataFrame(
    {
        "age": [31, 45, 2**40] * 2,
        "weight": [0.5, np.nan, -2.25] * 2,
        "flag": [True, False, True] * 2,
        "city": ["Oslo", np.nan, "Rome"] * 2,
        "zip": ["007", "10", "20"] * 2,
        "answer": ["True", "False", "True"] * 2,
        "size": pd.Categorical(["M", "S", "L"] * 2, ["S", "M", "L"], ordered=True),
        "floor": pd.Categorical([3, 1, None] * 2, [3, 1]),
        "time": TIMES.as_unit("us"),
        "local": TIMES.as_unit("ms").tz_localize("Asia/Tokyo"),
        "day": TIMES.date,
        "wait": pd.to_timedelta([90, 86400, None] * 2, unit="s").as_unit("us"),
        "price": [Decimal("1.25"), Decimal("3.00"), Decimal("0.10")] * 2,
    }
)


def as_polars(X):
    enum = pl.col("size").cast(str).cast(pl.Enum(["S", "M", "L"]))
    frame = pl.from_pandas(X.astype({"floor": "Int64"}))
    return frame.with_columns(enum, pl.col("zip").cast(pl.Categorical))


def as_arrow_types(X):
    return pa.Table.from_pandas(X.astype({"floor": "Int64"})).to_pandas(types_mapper=pd.ArrowDtype)


def through_csv(X, **options):
    return pd.read_csv(io.StringIO(X.to_csv(index=False)), **options)


TRAINING = {
    "pandas": lambda X: X,
    "object columns": lambda X: X.astype(object),
    "nullable": lambda X: X.convert_dtypes(),
    "arrow types": as_arrow_types,
    "object array": lambda X: X.to_numpy(object),
    "polars": as_polars,
}
ROWS = TRAINING | {
    "csv": through_csv,
    "csv as text": lambda X: through_csv(X, dtype=str, keep_default_na=False).assign(city=X.city),
    "csv as categories": lambda X: through_csv(X).astype("category"),
    "csv as nullable": lambda X: through_csv(X, dtype_backend="numpy_nullable"),
    "csv as arrow": lambda X: through_csv(X, dtype_backend="pyarrow"),
    "csv by polars": lambda X: pl.read_csv(X.to_csv(index=False).encode(), try_parse_dates=True),
    "json": lambda X: json.loads(through_csv(X).to_json(orient="records")),
    "arrow table": pa.Table.from_pandas,
    "dict of lists": lambda X: X.to_dict("list"),
    "dict of dicts": lambda X: X.to_dict(),
    "records": lambda X: X[X.columns[::-1]].to_dict("records"),
    "structured": lambda X: X.to_records(index=False),
    "named tuples": lambda X: list(X[X.columns[::-1]].itertuples(index=False)),
    "list of Series": lambda X: [row[::-1] for _, row in X.iterrows()],
    "lists": lambda X: X.to_numpy().tolist(),
    "polars tuples": lambda X: as_polars(X).rows(),
    "other types": lambda X: X.assign(
        age=X.age.astype(float),
        weight=X.weight.astype("float32"),
        flag=X.flag.astype(int),
        city=X.city.astype(object).where(X.city.notna(), pd.NA),
        zip=X.zip.astype(float),
        size=X["size"].cat.set_categories(["XL", "L", "M", "S"]).cat.as_unordered(),
        time=X.time.dt.as_unit("ns"),
        local=X.local.dt.tz_convert("America/Lima").dt.as_unit("s"),
        day=pd.to_datetime(X.day),
        wait=X.wait.dt.as_unit("s"),
    ),
}


def prepared(X, names=None):
    return prepare_data(X, np.zeros(len(X)), None, None, names, None)


def assert_same_table(actual, expected):
    assert type(actual) is type(expected)
    if isinstance(expected, pl.DataFrame):
        polars.testing.assert_frame_equal(actual, expected, check_exact=True)
    elif isinstance(expected, pd.DataFrame):
        assert_frame_equal(
            *(X.reset_index(drop=True) for X in (actual, expected)), check_exact=True
        )
    else:
        assert_same_table(*(pd.DataFrame(X, dtype=object) for X in (actual, expected)))


@pytest.mark.parametrize("training", TRAINING)
@pytest.mark.parametrize("form", ROWS)
def test_every_form_of_the_training_rows_comes_back_as_they_were(form, training):
    table = TRAINING[training](CLEAN)
    data = prepared(table, list(CLEAN))
    for rows in (slice(None), slice(1, 2), slice(2, 3)):
        aligned = data.align(ROWS[form](CLEAN[rows].reset_index(drop=True)))
        assert_same_table(aligned, take(table, rows))
        assert repr(data.display(aligned)) == repr(data.display(take(table, rows)))


@pytest.mark.parametrize("training", TRAINING)
def test_every_form_of_a_single_row(training):
    table = TRAINING[training](CLEAN)
    data, row = prepared(table, list(CLEAN)), CLEAN.iloc[1]
    named = next(CLEAN[1:][CLEAN.columns[::-1]].itertuples(index=False))
    record = CLEAN.to_records(index=False)[1]
    for form in (row, row[::-1], row.to_dict(), row.tolist(), tuple(row), named, record):
        assert_same_table(data.align(form), take(table, [1]))


@pytest.mark.parametrize("training", TRAINING)
@pytest.mark.parametrize(
    ("column", "value", "remedy"),
    [
        ("age", "1,234", "without commas"),
        ("age", "1_000", "without commas"),
        ("age", True, "Convert the column to numbers"),
        ("age", [1], "one value in each cell"),
        ("weight", "3 kg", "units"),
        ("weight", dt.date(2024, 1, 2), "Convert the column to numbers"),
        ("price", "$3", "units"),
        ("flag", 2, "True and False"),
        ("flag", "no", "True and False"),
        ("city", 1, "not codes"),
        ("city", True, "not codes"),
        ("size", 0, "not codes"),
        ("floor", "ground", "`X_train` has"),
        ("time", "04/03/2024 05:06", "day-first or month-first.*format="),
        ("time", "13.03.24", "day-first or month-first"),
        ("time", "2024-13-03", "format="),
        ("time", "2024", "format="),
        ("time", "today", "format="),
        ("time", 45355.2, "unit and origin"),
        ("time", "2024-03-04T05:06:00Z", "has a time zone.*tz_convert"),
        ("time", pd.Timestamp("2024-03-04", tz="UTC"), "has a time zone"),
        ("local", pd.Timestamp("2024-03-04"), "no time zone.*Asia/Tokyo.*tz_localize"),
        ("local", "2024-03-04 05:06", "no time zone"),
        ("day", "2024-03-04 05:06", "time of day"),
        ("wait", 90, "give the unit"),
        ("wait", "90", "give the unit"),
        ("wait", "1,5 days", "to_timedelta"),
    ],
)
def test_what_has_no_single_meaning_is_refused(column, value, remedy, training):
    table, rows = TRAINING[training](CLEAN), CLEAN[:2].astype(object)
    rows[column] = pd.Series([rows[column][0], value], dtype=object)
    with pytest.raises(ValueError, match=remedy) as error:
        prepare_data(table, np.zeros(6), rows, np.zeros(2), list(CLEAN), None)
    assert f"`X_conformalize`: the column {column!r} has the value {value!r}," in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25",
        "2024/3/25",
        "20240325",
        "25/03/2024",
        "3/25/2024",
        "25.3.2024 0:00",
        "25 March 2024",
        "Mar 25, 2024",
        " 2024-03-25T00:00:00.000",
        "03/25/2024 12:00 AM",
    ],
)
def test_date_text_with_one_meaning(text):
    aligned = prepared(CLEAN[["time"]]).align([text])
    assert aligned.time.tolist() == [pd.Timestamp(year=2024, month=3, day=25)]


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_a_time_finer_than_the_training_unit_is_refused(form):
    rows = pd.DataFrame({"time": [pd.Timestamp("2024-01-01 00:00:00.000000001")]})
    with pytest.raises(ValueError, match=r"'time'.*floor\('us'\)"):
        prepared(form(CLEAN[["time"]])).align(rows)


def test_an_array_of_days_keeps_its_unit():
    days = np.array([["2024-01-01"], ["2024-01-02"]], "datetime64[D]")
    np.testing.assert_array_equal(prepared(days).align(days.astype(str)), days, strict=True)
    with pytest.raises(ValueError, match="finer than"):
        prepared(days).align(["2024-01-01 12:00"])


def test_times_that_each_have_their_own_zone_keep_it():
    times = [dt.datetime.fromisoformat(f"2024-01-01T09:00+0{hours}:00") for hours in (1, 8)]
    table = pd.DataFrame({"time": times}, dtype=object)
    assert [time.hour for time in prepared(table).align(table).time] == [9, 9]


@pytest.mark.parametrize("labels", [["007", "7"], ["7", "7.0"]])
def test_a_number_that_could_be_two_labels_is_refused(labels):
    data = prepared(pd.DataFrame({"code": labels}))
    assert data.align(["7"]).code.tolist() == ["7"]
    with pytest.raises(ValueError, match=r"'code' has the value 7, which could be.*dtype=str"):
        data.align([7])


@pytest.mark.parametrize("training", TRAINING)
def test_numbers_and_gaps_that_the_training_type_cannot_hold_are_kept(training):
    data = prepared(TRAINING[training](CLEAN), list(CLEAN))
    rows = CLEAN[:2].assign(age=[2.5, None], flag=[None, "TRUE"], price=["0.125", ""], time=None)
    numbers, labels = data.display(data.align(rows))
    np.testing.assert_array_equal(numbers[:, [0, 12]], [[2.5, 0.125], [np.nan, np.nan]])
    assert labels[:, [2, 8]].tolist() == [["missing", "missing"], ["True", "missing"]]


def test_small_types_do_not_wrap_round_or_cut_short():
    small = pd.DataFrame({"a": np.uint8([1, 2]), "b": np.float32([1, 2])})
    for table in (small, pl.from_pandas(small), small.astype({"a": "UInt8"}), small.to_numpy()):
        for row in ([300, 0.1], [-1, 1e300], ["300", "0.1"]):
            assert to_pandas(prepared(table).align([row])).iloc[0].tolist() == [*map(float, row)]
    with pytest.warns(UserWarning, match="'abc'"):
        assert prepared(np.array([["a"], ["b"]])).align(["abc"]).tolist() == [["abc"]]


@pytest.mark.parametrize("marker", [None, np.nan, pd.NA])
def test_a_missing_value_is_marked_as_in_training(marker):
    data = prepared(pd.DataFrame({"city": ["a", marker]}, dtype=object))
    aligned = data.align(pd.DataFrame({"city": [None, np.nan, pd.NA]}, dtype=object))
    assert [repr(cell) for cell in aligned.city] == [repr(marker)] * 3


def test_periods_times_of_day_and_bins_come_back_from_csv():
    table = pd.DataFrame(
        {
            "month": pd.period_range("2024-01", periods=2, freq="M"),
            "clock": [dt.time(9, 30), dt.time(17)],
            "bin": pd.cut([1, 7], [0, 5, 10]),
        }
    )
    assert_frame_equal(prepared(table).align(through_csv(table)), table)
    with pytest.raises(ValueError, match=r"'bin' has the value 7.*Interval\(0, 5"):
        prepared(table).align(table.assign(bin=7))
    with pytest.raises(ValueError, match=r"'month' has the value 7.*Period"):
        prepared(table).align(table.assign(month=7))


def test_lists_in_cells_pass_untouched():
    table = pd.DataFrame({"tags": [["a"], ["b", "c"], None], "n": [1, 2, 3]})
    for form in (table, pl.from_pandas(table)):
        data = prepare_data(form, [1, 2, 3], table, [1, 2, 3], None, None)
        assert data.conformalizes_on_training_rows
        assert data.display(data.align(table))[1][:, 0].tolist() == [
            "['a']",
            "['b', 'c']",
            "missing",
        ]


def test_errors_name_the_columns_as_the_user_does():
    data = prepared(np.ones((3, 2)))
    with pytest.raises(ValueError, match="the column 'age' has the value 'old'"):
        data.align(pd.DataFrame({"n": [1], "age": ["old"]}))
    with pytest.raises(ValueError, match="the column 1 has the value 'old'"):
        data.align([1, "old"])


def test_masked_values_are_missing():
    masked = np.ma.masked_equal([[1, -999]], -999)
    np.testing.assert_array_equal(prepared(np.ones((3, 2))).align(masked), [[1, np.nan]])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (pl.LazyFrame({"a": [1], "b": [2]}), "LazyFrame.*collect"),
        (None, "NoneType"),
        ({"a": [1], "b": [2, 3]}, "cannot be read"),
        ({"a": 1}, r"lacks the columns \['b'\]"),
        ({}, "at least one row"),
        ([], "at least one row"),
    ],
)
def test_what_is_no_table(rows, message):
    with pytest.raises(ValueError, match=f"`X`.*{message}"):
        prepared(pd.DataFrame({"a": [1], "b": [2]})).align(rows)


def test_types_survive_the_way_from_polars_and_arrow():
    frame = to_pandas(as_polars(CLEAN))
    assert_frame_equal(frame[["time", "local", "wait"]], CLEAN[["time", "local", "wait"]])
    assert frame["size"].cat.categories.tolist() == ["S", "M", "L"]
    from_arrow = prepared(pa.Table.from_pandas(CLEAN)).X_train
    assert from_arrow.dtypes.equals(CLEAN.dtypes)
