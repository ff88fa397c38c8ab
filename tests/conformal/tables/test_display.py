"""A cell has the same number and label in every call."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from mapie_shapley.conformal.tables import prepare_data

GROUPS = {"block": ["low", "high"], "mixed": ["x", "word"], "flags": ["p", "q"]}


def table(rng, n_rows, words):
    level = rng.integers(3, size=n_rows)
    return pd.DataFrame(
        {
            "text": rng.choice([*words, None], n_rows),
            "kind": pd.Categorical(rng.choice(words, n_rows), words[::-1]),
            "flag": rng.random(n_rows) < 0.5,
            "day": pd.Timestamp("2024") + pd.to_timedelta(rng.integers(9, size=n_rows) * 12, "h"),
            "wait": pd.to_timedelta(rng.integers(4, size=n_rows), "min"),
            "low": level == 0,
            "high": level == 1,
            "x": rng.integers(len(words) * 3, size=n_rows) / 4,
            "word": rng.choice(words, n_rows),
            "p": rng.integers(2, size=n_rows),
            "q": rng.integers(2, size=n_rows),
        }
    )


def shown(X, rows, groups=None):
    data = prepare_data(X, np.zeros(X.shape[0]), None, None, None, groups)
    return data.display(data.align(rows))


@pytest.mark.filterwarnings("ignore:.*never had")
@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("seed", range(3))
def test_numbers_do_not_depend_on_the_batch_and_tell_labels_apart(seed, form):
    rng = np.random.default_rng(seed)
    X, rows = form(table(rng, 40, list("bd"))), table(rng, 20, list("abcde"))
    rows.loc[0, ["low", "high"]] = True
    numbers, labels = shown(X, rows, GROUPS)
    alone = [shown(X, rows[row : row + 1], GROUPS) for row in range(len(rows))]
    assert_array_equal(np.vstack([numbers for numbers, _ in alone]), numbers)
    assert_array_equal(np.vstack([labels for _, labels in alone]), labels)
    for its_numbers, its_labels in zip(numbers.T, labels.T, strict=True):
        pairs = set(zip(its_numbers, its_labels, strict=True))
        assert len(pairs) == len(set(its_numbers)) == len(set(its_labels))


def test_what_the_numbers_are():
    X = pd.DataFrame(
        {
            "text": ["b", "a", None],
            "kind": pd.Categorical(["S", "L", "S"], ["S", "M", "L"]),
            "time": pd.to_datetime(["1970-01-03 00:00", "1970-01-01 12:00", None]),
            "wait": pd.to_timedelta([90, 0, None], "s"),
        }
    )
    numbers, labels = shown(X, X)
    assert_array_equal(numbers.T, [[1, 0, 2], [0, 2, 0], [2, 0.5, np.nan], [90, 0, np.nan]])
    assert labels[:, 2].tolist() == ["1970-01-03", "1970-01-01 12:00:00", "missing"]


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csr_array])
def test_groups_of_a_matrix(form):
    X = form(np.array([[1, 0, 20001, 0.5, 7], [0, 1, 3, 2, 8], [0, 0, 20002, 0.5, 9]]))
    numbers, labels = shown(X, X, {"block": [0, 1], "pair": [2, 3]})
    assert_array_equal(numbers.T, [[0, 1, 2], [1, 0, 2], [7, 8, 9]])
    assert labels.T.tolist() == [
        ["x0", "x1", "none"],
        ["20001, 0.5", "3, 2", "20002, 0.5"],
        [7, 8, 9],
    ]
