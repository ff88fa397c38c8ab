"""Absent columns come back at a typical value, whatever the present ones were turned into."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mapie_shapley.conformal.tables import pad, select, to_pandas, typical_row

FRAME = pd.DataFrame(
    {"n": [3, 1, 2], "x": [0.5, np.nan, 1.5], "flag": [True, False, True], "word": list("abb")}
)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("present", "dtype"), [([0, 1, 1, 0], float), ([1, 0, 1, 1], object)])
def test_padding_an_array_gives_the_training_types(present, dtype, form):
    table, present = form(FRAME), np.array(present, dtype=bool)
    typical = {"n": 2, "x": 1.5, "flag": True, "word": "b"}
    expected = FRAME.assign(**{name: typical[name] for name in FRAME.columns[~present]})
    for rows in (select(table, present), FRAME.loc[:, present].to_numpy(dtype)):
        padded = pad(rows, present, typical_row(table))
        assert type(padded) is type(table)
        pd.testing.assert_frame_equal(to_pandas(padded), expected)
