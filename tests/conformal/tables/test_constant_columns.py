"""Typical values, and the way back from the arrays that MAPIE makes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mapie_shapley.conformal.tables import convert_like, select, to_pandas, typical_row

FRAME = pd.DataFrame(
    {"n": [3, 1, 2], "x": [0.5, np.nan, 1.5], "flag": [True, False, True], "word": list("abb")}
)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(("present", "dtype"), [([0, 1, 1, 0], float), ([1, 0, 1, 1], object)])
def test_an_array_gets_the_training_types_back(present, dtype, form):
    present = np.array(present, dtype=bool)
    table = select(form(FRAME), present)
    restored = convert_like(FRAME.loc[:, present].to_numpy(dtype), table)
    assert type(restored) is type(table)
    pd.testing.assert_frame_equal(to_pandas(restored), FRAME.loc[:, present])


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
def test_the_typical_row(form):
    assert to_pandas(typical_row(form(FRAME))).iloc[0].tolist() == [2, 1.5, True, "b"]
