"""Tables have the same key only if a model could not tell them apart."""

import copy
import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse

from mapie_shapley.conformal.tables import nbytes_of, rows_key


def tables():
    numbers = np.array([[1.0, 2.0], [3.0, 0.0]])
    times = pd.to_datetime([0, 1000], unit="s").as_unit("ns")
    later = times + pd.Timedelta(1, "ns")
    columns = [
        *([1, 2], [1.0, 2.0], [2, 1], ["1", "2"], ["12", ""], [[1], [2]], [[1, 2], []]),
        *(times, later, times.as_unit("ms"), times.tz_localize("UTC")),
        times.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        pd.array([2**60, None], "Int64"),
        pd.array([2**60 + 1, None], "Int64"),
        pd.Categorical(["1", "2"]),
        [dt.date(2024, 1, 1), None],
    ]
    frames = [pd.DataFrame({"a": column}) for column in columns]
    return [
        *(numbers, numbers.T, numbers.reshape(1, 4), numbers.view(int), numbers.astype(object)),
        *(sparse.csr_matrix(numbers), sparse.csr_matrix(numbers[:, ::-1])),
        *frames,
        *map(pl.from_pandas, frames),
        *(frames[0].set_axis([5, 6]), frames[0].add_prefix("b"), frames[0].set_axis(times)),
        frames[0].set_axis(pd.MultiIndex.from_arrays([[0, 0], [0, 1]])),
        pd.DataFrame({"a": pd.Categorical(["1", "2"], ["2", "1"])}),
        pd.DataFrame({"a": pd.Categorical(["1", "2"], ordered=True)}),
        *(pd.DataFrame({"a": ["x", gap]}, dtype=object) for gap in (None, np.nan)),
        *(pl.DataFrame({"a": [1.0, gap]}) for gap in (None, np.nan)),
    ]


def test_keys_differ_where_tables_do():
    keys = list(map(rows_key, tables()))
    assert len(set(keys)) == len(keys)
    assert keys == [rows_key(copy.deepcopy(table)) for table in tables()]


def test_layout_in_memory_does_not_count():
    numbers = np.arange(6.0).reshape(3, 2)
    assert rows_key(numbers) == rows_key(np.asfortranarray(numbers))
    shared, apart = ["ab"] * 2, ["".join("ab") for _ in range(2)]
    assert rows_key(np.array([shared], object)) == rows_key(np.array([apart], object))


def test_sizes_include_text():
    text = pd.DataFrame({"a": [f"{row:01000}" for row in range(100)]})
    for table in (text, text.astype(object), text.to_numpy(object), pl.from_pandas(text)):
        assert 100_000 <= nbytes_of(table) < 120_000
    assert nbytes_of(np.ones((10, 10))) == 800
    assert nbytes_of(sparse.csr_matrix(np.eye(100))) == 100 * 8 + 201 * 4
