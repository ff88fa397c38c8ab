"""Targets and outcomes, as numbers and as the labels of classes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.utils.multiclass import unique_labels

from mapie_shapley.conformal.tables import choose_splits, prepare_data

X = pd.DataFrame({"a": np.arange(6.0), "b": 1.0}, index=list("uvwxyz"))
NUMBERS = prepare_data(X, X.a, None, None, None, None)
FORMS = {
    "list": list,
    "array": np.array,
    "objects": lambda y: np.array(y, dtype=object),
    "column": lambda y: np.array(y)[:, None],
    "series": pd.Series,
    "frame": pd.DataFrame,
    "category": lambda y: pd.Series(y, dtype="category"),
    "categorical": pd.Categorical,
    "nullable": lambda y: pd.Series(y).convert_dtypes(),
    "arrow": lambda y: pd.Series(y).convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.Series,
    "polars frame": lambda y: pl.DataFrame({"y": y}),
}


def with_classes(y):
    return prepare_data(X, y, X, y, None, None, classes=True)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("labels", [["dog", "cat", "ox"], [30, -1, 7], [True, False, True]])
def test_labels_are_kept_as_a_classifier_takes_them(labels, form):
    data = with_classes(FORMS[form](labels * 2))
    assert repr(data.y_train.tolist()) == repr(data.y_conformalize.tolist()) == repr(labels * 2)
    assert data.classes.tolist() == unique_labels(data.y_train).tolist() == sorted(set(labels))
    assert data.classes[data.find_class(labels[0])] == labels[0]
    assert data.outcomes(labels[1], X[:1]).tolist() == [labels[1]]
    assert data.conformalizes_on_training_rows
    assert isinstance(data.targets_as_given[0], pd.Series) == (
        form in ("series", "category", "nullable", "arrow")
    )


@pytest.mark.parametrize(
    ("classes", "typed", "position"),
    [
        (["10", "20"], 20, 1),
        (["10", "20"], 10.0, 0),
        (["007", "1"], 7, 0),
        ([3, 7], "7", 1),
        ([3, 7], 7.0, 1),
        ([False, True], 1, 1),
        ([False, True], "false", 0),
        (["False", "True"], np.True_, 1),
    ],
)
def test_a_label_of_another_type_is_recognized(classes, typed, position):
    data = with_classes(classes * 3)
    assert data.find_class(typed) == position
    assert repr(data.outcomes([typed], X[:1]).tolist()) == repr([classes[position]])


@pytest.mark.parametrize("label", ["Dog", "7", 7, None, np.nan, ["dog"]])
def test_an_unknown_label_lists_the_classes(label):
    with pytest.raises(ValueError, match=r"`label`.*\['007', '07', 'dog'\]"):
        with_classes(["dog", "07", "007"] * 2).find_class(label)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", None] * 3, "3 missing"),
        (["a", np.nan] * 3, "3 missing"),
        (pl.Series([1, None] * 3), "3 missing"),
        (pd.Series([True, None] * 3, dtype="boolean"), "3 missing"),
        (["a", 1] * 3, "one type.*int and str"),
        ([0.5, 1.0] * 3, "0.5.*ConformalExplainer"),
        (np.eye(6), "several columns"),
    ],
)
def test_bad_labels(y, message):
    with pytest.raises(ValueError, match=f"`y_train`.*{message}"):
        with_classes(y)


def test_a_class_that_training_never_had():
    with pytest.raises(ValueError, match=r"`y_conformalize`.*'c'.*\['a', 'b'\]"):
        prepare_data(X, list("ababab"), X, list("ababac"), None, None, classes=True)
    with pytest.raises(ValueError, match=r"`y` .*'c'.*\['a', 'b'\]"):
        with_classes(list("ababab")).outcomes("c", X.iloc[0])


@pytest.mark.parametrize("y", [X, X.to_numpy(), pl.from_pandas(X), X.to_numpy().tolist()])
def test_a_target_with_several_columns_is_refused_as_such(y):
    with pytest.raises(ValueError, match="`y_train` has several columns"):
        prepare_data(X, y, None, None, None, None)


def test_outcomes_in_their_everyday_forms():
    assert NUMBERS.classes is None
    for y in (X.a, X[["a"]], X.a.tolist(), X.a.astype("Int64"), pl.Series(X.a.to_numpy())):
        assert_array_equal(NUMBERS.outcomes(y, X), np.arange(6.0), strict=True)
    assert_array_equal(NUMBERS.outcomes(X.a[::-1], X.to_numpy()), np.arange(6.0)[::-1])
    for row in (X[2:3], X.iloc[2], [2.0, 1.0]):
        for y in (2, np.float32(2), [2], X.a[2:3]):
            assert_array_equal(NUMBERS.outcomes(y, row), [2.0])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (X.a[:5], "`y` has the length 5, but `X` has 6 rows"),
        (1.0, "`y` has the length 1"),
        (X.a.where(X.a > 0), "`y` has 1 missing"),
        ([np.inf] * 6, "`y` has 6.*infinite"),
        (X, "`y` has several columns"),
        (X.a[::-1], "index of `y`.*'z' where `X` has 'u'"),
        (X.a.reset_index(drop=True), "index of `y`"),
        (list("abcdef"), "`y` must hold numbers"),
        (pd.date_range("2024", periods=6), "`y` must hold numbers"),
        ({"a": 1}, "`y` must be a list"),
    ],
)
def test_bad_outcomes(y, message):
    with pytest.raises(ValueError, match=message):
        NUMBERS.outcomes(y, X)


TAGS = pd.DataFrame({"news": np.arange(12) % 2, "art": np.arange(12) % 3 == 0})
ANY_TARGETS = {
    "frame": TAGS,
    "array": TAGS.to_numpy(int),
    "sparse": sparse.csr_matrix(TAGS.to_numpy(int)),
    "polars": pl.DataFrame(TAGS.to_dict("list")),
    "whole numbers": np.arange(12) % 2,
    "text": pd.Series(list("abc") * 4),
    "gaps": np.r_[np.nan, np.arange(11) / 7],
    "lists of labels": [["a"] * (row % 3) for row in range(12)],
    "records": np.array([(row % 2, row) for row in range(12)], [("event", bool), ("time", float)]),
}


def cells(y):
    return np.asarray(y.toarray() if sparse.issparse(y) else y, dtype=object).tolist()


@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("y", ANY_TARGETS.values(), ids=ANY_TARGETS)
def test_a_function_gets_any_target_as_it_was_given_in_every_split(y, classes):
    X = np.arange(12.0)[:, None]
    data = prepare_data(X[:8], y[:8], X[8:], y[8:], None, None, classes=classes, any_target=True)
    assert data.has_pooled(X[:6], data.outcomes(y[:6], X[:6]))
    for rows in choose_splits(3, data, None, 0):
        for part, given in zip(rows, data.resplit(*rows).targets_as_given, strict=True):
            np.testing.assert_equal(cells(given), [cells(y)[row] for row in part])
            if not isinstance(y, list):
                assert type(given) is type(y)
                assert str(getattr(given, "dtypes", "")) == str(getattr(y, "dtypes", ""))
                assert getattr(given, "dtype", None) == getattr(y, "dtype", None)


def test_the_columns_of_a_target_are_its_classes_and_are_matched_by_name():
    X, swapped = np.arange(12.0)[:, None], TAGS[["art", "news"]]
    data = prepare_data(X, TAGS, X, swapped, None, None, classes=True, any_target=True)
    assert data.classes.tolist() == ["news", "art"] and data.find_class("art") == 1
    assert data.targets_as_given[1].equals(TAGS)
    assert cells(data.outcomes(swapped, X)) == cells(TAGS)
    for other in (TAGS.news, TAGS.add_prefix("no ")):
        with pytest.raises(ValueError, match="`y` must have the columns of `y_train`"):
            data.outcomes(other, X)
