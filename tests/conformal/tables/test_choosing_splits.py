"""Splits of the pooled rows, and the data that each one gives."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import sparse
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedShuffleSplit,
    TimeSeriesSplit,
)

from mapie_shapley.conformal.tables import choose_splits, prepare_data, to_pandas

pytestmark = pytest.mark.filterwarnings("error")
X = np.arange(120.0).reshape(60, 2)
Y = np.arange(60.0)
LABELS = np.array(list("aaabbc") * 10)


def prepared(X=X, y=Y, n_train=40, **options):
    return prepare_data(X[:n_train], y[:n_train], X[n_train:], y[n_train:], None, None, **options)


def as_lists(splits):
    return [[part.tolist() for part in split] for split in splits]


def test_a_count_gives_the_users_split_and_then_others_of_its_sizes():
    splits = as_lists(choose_splits(6, prepared(), None, 3))
    assert splits[0] == [list(range(40)), list(range(40, 60))]
    assert all(len(a) == 40 and sorted(a + b) == list(range(60)) for a, b in splits)
    assert len({frozenset(train) for train, _ in splits}) == 6
    assert as_lists(choose_splits(np.int64(3), prepared(), None, 3)) == splits[:3]
    assert as_lists(choose_splits(3, prepared(), None, 4))[1] not in splits


def test_every_row_is_held_out_equally_often():
    held_out = np.concatenate([b for _, b in choose_splits(601, prepared(), None, 0)[1:]])
    assert np.abs(np.bincount(held_out) - 200).max() < 4 * np.sqrt(600 * 2 / 9)


@pytest.mark.parametrize("seed", range(20))
def test_classes_keep_their_shares_and_are_all_trained_on(seed):
    rng = np.random.default_rng(seed)
    y = np.r_[0:4, rng.choice(4, 56, p=[0.6, 0.3, 0.09, 0.01])]
    n_train = int(rng.integers(15, 50))
    for train, held_out in choose_splits(4, prepared(X, y, n_train, classes=True), None, seed)[1:]:
        assert len(train) == n_train and sorted([*train, *held_out]) == list(range(60))
        counts = np.bincount(y[train], minlength=4)
        assert counts.min() >= 1 and np.abs(counts - np.bincount(y) * n_train / 60).max() < 2


@pytest.mark.parametrize("classes", [False, True])
def test_groups_stay_whole(classes):
    groups = np.repeat(list("abcdefghijklmnopqrst"), [1, 2, 3, 6] * 5)
    data = prepared(y=LABELS if classes else Y, classes=classes)
    splits = choose_splits(12, data, groups, 0)
    assert as_lists(choose_splits(5, data, list(groups), 0)) == as_lists(splits[:5])
    for train, held_out in splits[1:]:
        assert not set(groups[train]) & set(groups[held_out])
        assert abs(len(train) - 40) <= 2 and len(train) + len(held_out) == 60


def test_too_few_groups_for_so_many_splits_bring_a_warning():
    with pytest.warns(UserWarning, match="2 of 5 splits repeat"):
        choose_splits(5, prepared(), np.arange(60) // 20, 0)


@pytest.mark.parametrize("n_train", [40, None])
@pytest.mark.parametrize(
    "splitter",
    [KFold(3), TimeSeriesSplit(2), GroupKFold(3), StratifiedShuffleSplit(3, random_state=1)],
)
def test_a_splitter_gives_exactly_its_splits(splitter, n_train):
    whole = prepare_data(X, LABELS, None, None, None, None, classes=True)
    data = prepared(y=LABELS, classes=True) if n_train else whole
    groups = np.arange(60) // 6 if isinstance(splitter, GroupKFold) else None
    expected = as_lists(splitter.split(X, LABELS, groups))
    assert as_lists(choose_splits(splitter, data, groups, 0)) == expected


@pytest.mark.parametrize(
    "splitter",
    [
        ShuffleSplit(3),
        KFold(3, shuffle=True),
        RepeatedKFold(n_splits=2, n_repeats=2),
        ShuffleSplit(3, random_state=np.random.RandomState(0)),
    ],
)
def test_a_splitter_gives_the_same_twice_and_leaves_the_global_stream(splitter):
    state, before = splitter.random_state, np.random.get_state()  # noqa: NPY002
    first, second = (as_lists(choose_splits(splitter, prepared(), None, 5)) for _ in range(2))
    after = np.random.get_state()  # noqa: NPY002
    assert first == second and splitter.random_state is state
    assert_array_equal(after[1], before[1])
    assert after[2] == before[2]


def test_pairs_keep_their_order_and_may_be_masks():
    pairs = iter([([5, 1, 3], range(7, 9)), (Y < 2, pd.Series(Y > 57))])
    expected = [[[5, 1, 3], [7, 8]], [[0, 1], [58, 59]]]
    assert as_lists(choose_splits(pairs, prepared(), None, 0)) == expected


GOOD = ([0, 1], [2, 3])


@pytest.mark.parametrize(
    ("splits", "message"),
    [
        *[(bad, "at least 2") for bad in (1, 0, -3, True, 4.0, "5", KFold)],
        ([GOOD], "gives 1 split,"),
        (ShuffleSplit(1), "gives 1 split,"),
        (iter([]), "only once"),
        (GOOD, "integer positions"),
        ([GOOD, ([0], [1], [2])], "entry 1 is no pair"),
        ([GOOD, ([0], [])], "conformalization part of split 1 is empty"),
        ([GOOD, (Y < 0, [1])], "training part of split 1 is empty"),
        ([GOOD, ([0], [60])], "index 60.*out of range"),
        ([GOOD, ([-1], [2])], "index -1"),
        ([GOOD, ([0.0], [2])], "integer positions"),
        ([GOOD, ([True, False], [2])], "mask over the 60"),
        (GroupKFold(2), "GroupKFold cannot split.*groups"),
    ],
)
def test_bad_splits(splits, message):
    with pytest.raises(ValueError, match=f"`splits`.*{message}"):
        choose_splits(splits, prepared(), None, 0)


def test_splits_that_do_not_suit_the_data():
    with pytest.raises(ValueError, match="`groups` must hold 60 labels"):
        choose_splits(2, prepared(), np.arange(40), 0)
    with pytest.raises(ValueError, match="at least two groups"):
        choose_splits(2, prepared(), np.zeros(60), 0)
    with pytest.raises(ValueError, match="no `X_conformalize`"):
        choose_splits(2, prepare_data(X, Y, None, None, None, None), None, 0)
    with pytest.raises(ValueError, match=r"split 0 lacks the classes \['b', 'c'\]"):
        choose_splits([GOOD, GOOD], prepared(y=LABELS, classes=True), None, 0)


@pytest.mark.parametrize(
    ("second", "message"), [(([4, 5], [5, 6]), "overlap"), (([1, 0], [3, 2]), "too small")]
)
def test_shared_rows_bring_a_warning(second, message):
    with pytest.warns(UserWarning, match=message):
        choose_splits([GOOD, second], prepared(), None, 0)


FRAME = pd.DataFrame(
    {
        "count": np.arange(60),
        "size": pd.Categorical(["S", "L", "M"] * 20, ["S", "M", "L"], ordered=True),
        "text": LABELS,
        "time": pd.date_range("2024-03-01", periods=60, tz="Europe/Paris", unit="us"),
    },
    index=np.arange(60) + 100,
)
POLARS = pl.from_pandas(FRAME).with_columns(pl.col("size").cast(str).cast(pl.Enum(list("SML"))))
TRAIN, HELD_OUT = np.array([59, 3, 41, 0]), np.array([2, 50])


@pytest.mark.parametrize(
    "table",
    [X, X.astype("float32"), FRAME, FRAME.to_numpy(), POLARS, sparse.csr_array(X)],
    ids=["array", "float32", "pandas", "objects", "polars", "sparse"],
)
def test_a_resplit_keeps_the_container_and_its_types(table):
    data = prepared(table)
    other = data.resplit(TRAIN, HELD_OUT)
    assert data.n_pooled == 60 and other.n_pooled == 6
    for part, rows in ((other.X_train, TRAIN), (other.X_conformalize, HELD_OUT)):
        expected = table.iloc[rows] if table is FRAME else table[rows]
        assert type(part) is type(table)
        assert getattr(part, "schema", None) == getattr(table, "schema", None)
        assert_frame_equal(to_pandas(part), to_pandas(expected))
    assert_array_equal(other.y_conformalize, HELD_OUT)
    alone = data.resplit(np.arange(40), None)
    assert alone.X_conformalize is alone.y_conformalize is alone.targets_as_given[1] is None


def test_a_resplit_keeps_a_series_and_the_categories_of_both_parts():
    y = pd.Series(LABELS, FRAME.index, dtype="category", name="kind")
    held_out = FRAME[40:].assign(size=["XL"] + ["S"] * 19)
    data = prepare_data(FRAME[:40], y[:40], held_out, y[40:], None, None, classes=True)
    other = data.resplit(np.array([40, 1, 3, 5]), HELD_OUT)
    assert other.X_train["size"].tolist() == ["XL", "L", "S", "M"]
    assert other.X_conformalize["size"].cat.categories.tolist() == ["S", "M", "L", "XL"]
    assert_series_equal(other.targets_as_given[1], y.iloc[HELD_OUT])


def test_parts_that_both_count_from_zero_give_no_repeated_index():
    parts = [part.reset_index(drop=True) for part in (FRAME[:40], FRAME[40:])]
    data = prepare_data(parts[0], parts[0]["count"], parts[1], parts[1]["count"], None, None)
    other = data.resplit(np.array([0, 40]), np.array([1, 41]))
    assert other.X_train.index.tolist() == other.targets_as_given[0].index.tolist() == [0, 40]
