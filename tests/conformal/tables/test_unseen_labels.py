"""New labels bring one warning, but only where they are news."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from mapie_shapley.conformal.tables import prepare_data, to_pandas

pytestmark = pytest.mark.filterwarnings("error")
TRAIN = pd.DataFrame({"city": ["Oslo", "New York"] * 50, "zip": ["007", "10"] * 50})
FORMS = {
    "text": lambda X: X,
    "categories": lambda X: X.astype("category"),
    "objects": lambda X: X.to_numpy(object),
    "strings": lambda X: X.to_numpy(str),
    "polars": pl.from_pandas,
    "polars categories": lambda X: pl.from_pandas(X).cast(pl.Categorical),
    "enum": lambda X: pl.from_pandas(X).cast({c: pl.Enum(sorted(set(X[c]))) for c in X}),
}


def prepared(X=TRAIN, held_out=None):
    y = None if held_out is None else np.zeros(len(held_out))
    return prepare_data(X, np.zeros(len(X)), held_out, y, None, None)


def the_warning(function, *arguments):
    with pytest.warns(UserWarning) as caught:
        function(*arguments)
    assert len(caught) == 1 and caught[0].filename == __file__
    return str(caught[0].message)


@pytest.mark.parametrize("form", FORMS)
def test_one_warning_has_the_columns_counts_and_examples(form):
    data = prepared(FORMS[form](TRAIN))
    rows = pd.DataFrame({"city": ["Lima", "Oslo", "Bern", "Bern"], "zip": [7, 10, 10, 40.0]})
    message = the_warning(data.align, rows)
    assert "'city' has them in 3 of 4 rows: 'Bern', 'Lima'." in message
    assert "'zip' has them in 1 of 4 rows: '40'." in message
    with pytest.warns(UserWarning):
        aligned = to_pandas(data.align(rows))
    assert aligned.to_numpy().T.tolist() == [rows.city.tolist(), ["007", "10", "10", "40"]]


@pytest.mark.parametrize(
    ("row", "hint"),
    [
        (["oslo", "10"], "'oslo' differs from the training label 'Oslo' only in case, spaces"),
        (["Oslo ", "10"], "'Oslo ' differs from the training label 'Oslo'"),
        (["NEW\xa0YORK", "10"], "training label 'New York'"),
        (["Oslo", "7"], "'7' differs from the training label '007'"),
        (["Oslo", "10.0"], "training label '10'"),
        (["", "10"], "If '' means that a value is missing"),
        (["nan", "10"], "If 'nan' means"),
    ],
)
def test_a_hint_says_what_was_probably_meant(row, hint):
    assert hint in the_warning(prepared().align, row)


def test_a_category_without_training_rows_is_new():
    table = TRAIN.astype({"city": pd.CategoricalDtype(["Oslo", "New York", "Lima"])})
    assert "rows: 'Lima'." in the_warning(prepared(table).align, ["Lima", "10"])


def test_a_label_that_a_file_turned_into_a_gap():
    table = pd.DataFrame({"veneer": ["None", "Stone"] * 5, "n": 1})
    rows = pd.read_csv(io.StringIO(table.to_csv(index=False)))
    message = the_warning(prepared(table).align, rows)
    assert "'veneer' is missing in 5 of 10" in message and "keep_default_na=False" in message
    assert prepared().align([None, "10"]).city.isna().all()


def test_held_out_rows_may_have_a_few_new_labels_but_not_many_or_misspelt_ones():
    def with_cities(*cities):
        return TRAIN.assign(city=[*cities, *TRAIN.city[len(cities) :]])

    assert prepared(TRAIN, with_cities("Lima", "Bern")).X_conformalize.city[0] == "Lima"
    prepared().align(with_cities("Lima"), "fit_params")
    assert "`X_conformalize`" in the_warning(prepared, TRAIN, with_cities(*["Lima"] * 30))
    assert "only in case" in the_warning(prepared, TRAIN, with_cities("OSLO"))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_split_never_brings_a_warning(seed):
    rng = np.random.default_rng(seed)
    n_rows = int(rng.integers(60, 1500))
    X = pd.DataFrame(
        {
            "long tail": rng.zipf(rng.uniform(1.2, 3), n_rows),
            "many": rng.integers(rng.integers(5, 2000), size=n_rows),
            "id": np.arange(n_rows),
        }
    ).astype(str)
    data = prepared(X[: n_rows // 2], X[n_rows // 2 :])
    assert data.X_conformalize.equals(X[n_rows // 2 :])


def test_identifiers_and_free_text_are_new_by_nature():
    table = pd.DataFrame(
        {"id": [f"n{i}" for i in range(60)], "note": ["ok"] * 30 + [*"abcdefghij"] * 3}
    )
    table["note"] += [""] * 30 + [f" {i}" for i in range(30)]
    assert prepared(table).align(["n99", "never said"]).id.tolist() == ["n99"]
