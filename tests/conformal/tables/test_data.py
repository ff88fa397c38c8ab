"""Messy data gives what its clean form gives, or an error that names the cause."""

import io
from decimal import Decimal

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import assert_same_game, by_orders, change_tables, make_data, plain_loop, subsets
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.tables import prepare_data, to_pandas

DATA, X_TEST = change_tables(*make_data(), lambda X: (X * 8).round())
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
BOOSTED = LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1)
MODELS = {
    "tree": TREE,
    "linear": Ridge(tol=1e-12),
    "LightGBM": BOOSTED,
    "tied": make_pipeline(make_column_transformer(("passthrough", slice(0, 3))), TREE),
}
FORMS = {
    "array": pd.DataFrame.to_numpy,
    "integers": lambda X: X.to_numpy(int),
    "objects": lambda X: X.to_numpy(object),
    "lists": lambda X: X.to_numpy().tolist(),
    "polars": lambda X: pl.DataFrame(X.to_dict("list")),
    "csr": lambda X: sparse.csr_matrix(X.to_numpy()),
    "coo": lambda X: sparse.coo_array(X.to_numpy()),
    "float32": lambda X: X.astype("float32"),
    "nullable": lambda X: X.astype({"a": "Int64", "b": "Float64"}),
    "object columns": lambda X: X.astype({"a": object}).assign(b=X.b.map(Decimal)),
    "integer names": lambda X: X.set_axis([2, 0, 1], axis=1),
    "odd names": lambda X: X.set_axis(["a b", '$x_{"1"}$', "ü:[0]"], axis=1),
    "repeated index": lambda X: X.set_axis(np.arange(len(X))[::-1] % 3),
}


def explain(model, data=DATA, X=X_TEST, **options):
    return ConformalExplainer(Split(model, prefit=False), *data, **options)(X, value="upper")


@pytest.mark.filterwarnings("ignore:Converting data to scipy sparse matrix")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form, model):
    expected = by_orders(plain_loop(oracle.split(MODELS[model]), DATA, X_TEST)["upper"])
    result = explain(MODELS[model], *change_tables(DATA, X_TEST, FORMS[form]))
    assert_allclose(result.values, expected, atol=1e-4 if form == "float32" else 1e-8)
    assert_allclose(result.data, X_TEST)


@pytest.mark.parametrize("training", ["array", "polars", "csr", "nullable"])
@pytest.mark.parametrize("rows", ["array", "lists", "polars", "csr", "float32"])
def test_rows_may_come_in_another_container(training, rows):
    data = change_tables(DATA, X_TEST, FORMS[training])[0]
    assert_allclose(explain(MODELS["tied"], data, FORMS[rows](X_TEST)).values, explain(TREE).values)


@pytest.mark.parametrize(
    "target", [pd.DataFrame, pl.Series, list, lambda y: pd.Series(y, dtype="Float64")]
)
def test_forms_of_the_target(target):
    data = (DATA[0], target(DATA[1]), DATA[2], target(DATA[3]))
    assert_allclose(explain(TREE, data).values, explain(TREE).values)


@pytest.mark.parametrize("model", [TREE, LinearRegression()])
def test_float32_and_huge_targets_pass_where_mapie_checks_consistency(model):
    def with_target(change):
        return explain(model, (DATA[0], change(DATA[1]), DATA[2], change(DATA[3]))).values

    assert_allclose(with_target(np.float32), explain(model).values, atol=1e-4)
    assert_allclose(with_target(lambda y: (y - 22) * 1e10) / 1e10, explain(model).values, atol=1e-8)


def messy(X):
    return pd.DataFrame(
        {
            "text": np.where(X.a > 10, "high", "low"),
            "kind": pd.Categorical(np.where(X.b > 9, "x", "y"), categories=["y", "x"]),
            "flag": X.c > 14,
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(X.b, "D"),
            "count": X.a.astype(int),
        }
    )


def days(X):
    return pd.DataFrame({"day": X["day"].dt.day})


def messy_model(X):
    steps = [(OneHotEncoder(), "text"), (OneHotEncoder(), "kind"), ("passthrough", "flag")]
    steps += [(FunctionTransformer(days), "day"), (StandardScaler(), "count")]
    return make_pipeline(make_column_transformer(*[(s, [c]) for s, c in steps if c in X]), Ridge())


def test_mixed_types_in_any_order_and_as_a_single_row():
    data, X_test = change_tables(DATA, X_TEST, messy)
    copies = data[0].copy(), X_test.copy()
    explainer = ConformalExplainer(Split(messy_model(X_test), prefit=False), *data)
    expected = by_orders(plain_loop(oracle.split(messy_model), data, X_test)["upper"])
    assert_allclose(explainer(X_test[X_test.columns[::-1]], value="upper").values, expected)
    row = X_test.iloc[2]
    for single in (row, row[::-1], row.to_numpy(), row.tolist()):
        result = explainer(single, value="upper")
        assert_allclose(result.values, expected[[2]])
        assert result.display_data[0, :3].tolist() == [row.text, row.kind, str(row.flag)]
    assert_frame_equal(data[0], copies[0])
    assert_frame_equal(X_test, copies[1])


def test_labels_of_digits_come_back_from_csv():
    def coded(X):
        return pd.DataFrame({"zip": pd.Categorical(np.where(X.a > 10, "007", "10")), "b": X.b})

    data, X_test = change_tables(DATA, X_TEST, coded)
    expected = by_orders(plain_loop(oracle.split(BOOSTED), data, X_test)["upper"])
    held_out, rows = (pd.read_csv(io.StringIO(X.to_csv(index=False))) for X in (data[2], X_test))
    result = explain(BOOSTED, (*data[:2], held_out, data[3]), rows)
    assert np.abs(expected[:, 0]).min() > 0.01
    assert_allclose(result.values, expected, atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*never had")
@pytest.mark.parametrize("form", [lambda X: X, FORMS["polars"]])
def test_text_goes_to_a_bare_model_as_categories(form):
    data, X_test = change_tables(DATA, X_TEST, lambda X: messy(X)[["text", "flag", "count"]])
    X_test = X_test.assign(text=["low", "new", None, "high", "low", "low"])
    clean = change_tables(data, X_test, lambda X: X.astype({"text": "category"}))
    expected = by_orders(plain_loop(oracle.split(BOOSTED), *clean)["upper"])
    X_test = X_test.astype({"text": object}).replace({np.nan: None})
    assert_allclose(
        explain(BOOSTED, *change_tables(data, X_test, form)).values, expected, atol=1e-8
    )


@pytest.mark.filterwarnings("ignore:.*never had")
@pytest.mark.parametrize(
    "form",
    [
        lambda X: sparse.csr_matrix(X.to_numpy(int)),
        lambda X: X.astype(int).astype("category"),
        lambda X: X.astype(object),
    ],
)
def test_values_that_training_never_saw_are_kept(form):
    data, rows = change_tables(DATA, X_TEST, form)[0], X_TEST + 0.7
    assert_allclose(explain(TREE, data, rows).values, explain(TREE, X=rows).values)


def test_later_changes_to_the_users_data_do_not_reach_the_explainer():
    X, y = DATA[0].to_numpy().copy(), DATA[1].copy()
    explainer = ConformalExplainer(Split(TREE, prefit=False), X, y, *DATA[2:])
    X[:], y[:] = 0, 0
    assert_allclose(explainer(X_TEST, value="upper").values, explain(TREE).values)


def test_names_of_an_array_order_the_columns_of_a_frame():
    data = change_tables(DATA, X_TEST, FORMS["array"])[0]
    result = explain(TREE, data, X_TEST[["c", "a", "b"]], feature_names=["a", "b", "c"])
    assert result.feature_names == ["a", "b", "c"]
    assert_allclose(result.values, explain(TREE).values)


@pytest.mark.parametrize("model", [TREE, Ridge()])
def test_one_feature(model):
    data, X_test = change_tables(DATA, X_TEST, lambda X: X[["a"]])
    table = plain_loop(oracle.split(model), data, X_test)["upper"]
    for rows in (X_test, X_test.a, X_test.a.to_numpy()):
        assert_allclose(explain(model, data, rows).values[:, 0], table[1] - table[0])


@pytest.mark.parametrize("model", [BOOSTED, LinearRegression()])
def test_constant_and_duplicate_columns(model):
    data, X_test = change_tables(DATA, X_TEST, lambda X: X.assign(b=3.0, c=X.a))
    result = explain(model, data, X_test)
    assert_allclose(
        result.values, by_orders(plain_loop(oracle.split(model), data, X_test)["upper"]), atol=1e-8
    )
    assert_allclose(result.values[:, 0], result.values[:, 2])


@pytest.mark.parametrize("model", [TREE, Ridge(), BOOSTED])
def test_a_group_is_one_player(model):
    data, X_test = make_data(5)
    groups = {"pair": ["e", "b"], "first": [0]}
    explainer = ConformalExplainer(Split(model, prefit=False), *data, feature_groups=groups)
    masks = subsets(4)[:, [1, 0, 2, 3, 0]]
    assert_same_game(explainer, X_test, plain_loop(oracle.split(model), data, X_test, masks))
    assert explainer(X_test).feature_names == ["pair", "first", "c", "d"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y_train": DATA[1][:-1]}, "`y_train`.*160 rows"),
        ({"y_train": np.where(DATA[1] > 25, np.nan, 1)}, "`y_train`.*NaN"),
        ({"y_conformalize": ["a"] * 120}, "`y_conformalize` must hold numbers"),
        ({"y_conformalize": None}, "go together"),
        ({"X_conformalize": None, "y_conformalize": None}, "`X_conformalize`.*missing"),
        ({"X_conformalize": DATA[2][["a", "b"]]}, r"`X_conformalize` lacks the columns \['c'\]"),
        ({"X_conformalize": DATA[2].to_numpy()[:, :2]}, "2 columns, but `X_train` has 3"),
        ({"X_conformalize": DATA[2][:5], "y_conformalize": DATA[3][:5]}, "5 rows, too few.*0.9"),
        ({"X_train": DATA[0].set_axis(list("aab"), axis=1)}, r"repeated.*\['a'\]"),
        ({"X_train": [[1, 2], [3]]}, "`X_train` must be a table"),
        ({"feature_names": ["x"]}, "`feature_names`"),
        ({"feature_groups": {"g": ["a", "b"], "h": ["b"]}}, "overlap.*'b'"),
        ({"feature_groups": {"g": ["a", "z"]}}, "unknown column 'z'"),
        ({"feature_groups": {"g": []}}, "empty"),
        ({"feature_groups": {"c": ["a", "b"]}}, r"`feature_groups`.*\['c'\]"),
        ({"fit_params": {"sample_weight": [1, 2]}}, "sample_weight must hold 160"),
        ({"interval_params": {"symmetric_correction": True}}, "`interval_params`"),
        ({"groups": np.zeros(160)}, "`groups`"),
        ({"n_jobs": 0}, "`n_jobs`"),
        ({"progress": "yes"}, "`progress`"),
        ({"cache_dir": __file__}, "`cache_dir`"),
    ],
)
def test_bad_arguments_fail_at_construction(change, message):
    names = ("X_train", "y_train", "X_conformalize", "y_conformalize")
    with pytest.raises(ValueError, match=message):
        ConformalExplainer(
            Split(TREE, prefit=False), **dict(zip(names, DATA, strict=True)) | change
        )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (X_TEST.drop(columns="b"), r"`X` lacks the columns \['b'\]"),
        (X_TEST.assign(y=1), r"unknown columns \['y'\]"),
        (X_TEST[:0], "at least one row"),
        ([1.0, 2.0], "2 columns"),
        (X_TEST.assign(a="text"), "text"),
    ],
)
def test_bad_rows(rows, message):
    with pytest.raises(ValueError, match=message):
        explain(TREE, X=rows)


def arrow(column):
    return pytest.importorskip("pyarrow").table({"a": column})


def with_lists(column):
    return pd.DataFrame({"a": list(column[:, None])})


@pytest.mark.parametrize(
    "make",
    [
        lambda column: column[:, None],
        lambda column: pd.DataFrame({"a": column}, pd.Index(column, copy=False), copy=False),
        lambda column: pl.DataFrame({"a": column}),
        lambda column: pl.DataFrame({"a": column})[:1],
        lambda column: arrow(column).to_pandas(types_mapper=pd.ArrowDtype),
        lambda column: sparse.csr_matrix((column, np.zeros(6, int), np.arange(7))),
        arrow,
        with_lists,
    ],
)
def test_tables_share_no_memory_with_the_users_arrays(make):
    column = np.arange(1.0, 7)
    X = make(column)
    data = prepare_data(X, column[: X.shape[0]], X, column[: X.shape[0]], None, None)
    ours = [data.X_train, data.X_conformalize, data.align(X)]
    before = [to_pandas(table).to_csv() for table in ours]
    column[:] = -1
    assert [to_pandas(table).to_csv() for table in ours] == before
    assert data.y_train[0] == data.y_conformalize[0] == 1
