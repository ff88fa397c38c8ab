import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from mapie_shapley.conformal.tables import mix, prepare_data, to_pandas


def frame(towns):
    return pd.DataFrame(
        {
            "number": [1.5, np.nan, 3.5],
            "count": pd.array([1, None, 3], dtype="Int8"),
            "town": pd.Categorical(towns),
            "text": pd.Series(["a", None, "c"], dtype=object),
            "day": pd.date_range("2020-01-01", periods=3, tz="Europe/Paris"),
            "flag": [True, False, True],
        }
    ).set_axis([7, 8, 9])


def polars_frame(towns):
    polars = pytest.importorskip("polars")
    town = polars.Series(towns, dtype=polars.Enum(sorted(set(towns))))
    return polars.DataFrame({"number": [1.5, None, 3.5], "town": town, "text": ["a", None, "c"]})


def matrix(towns):
    return np.array([[len(town), np.nan, row] for row, town in enumerate(towns)])


@pytest.mark.filterwarnings("ignore:.*unseen labels")
@pytest.mark.parametrize(
    "make", [frame, polars_frame, matrix, lambda towns: sparse.csr_matrix(matrix(towns))]
)
def test_each_cell_comes_from_its_table_and_keeps_its_type(make):
    data = prepare_data(make(["Ay", "Bern", "Ay"]), [1, 2, 3], None, None, None, None)
    first, second = data.X_train, data.align(make(["Bern", "Paris", "Ay"]))
    rng = np.random.default_rng(0)
    rows, from_first = rng.integers(3, size=(2, 40)), rng.random((40, first.shape[1])) < 0.5
    for top, bottom in [(first, second), (second, first)]:
        mixed = mix(top, bottom, *rows, from_first)
        assert type(mixed) is type(first)
        if isinstance(top, pd.DataFrame):
            assert list(mixed.index) == list(top.index[rows[0]])
        assert list(to_pandas(mixed).dtypes) == list(to_pandas(second).dtypes)
        cells = [to_pandas(table).to_numpy(object) for table in (top, bottom, mixed)]
        expected = np.where(from_first, cells[0][rows[0]], cells[1][rows[1]])
        assert pd.DataFrame(cells[2]).equals(pd.DataFrame(expected))
