"""Per-column settings of LightGBM, XGBoost and CatBoost, in models that sample columns."""

import copy
import gc
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from mapie_shapley.conformal.models._copies import quiet_fit_params
from mapie_shapley.conformal.models.libraries import CannotRewrite, CoalitionColumns, library_of

pytestmark = pytest.mark.filterwarnings(
    "ignore:categorical_feature keyword has been found",
    "ignore:X does not have valid feature names",
    "ignore:The argument 'eval_set' is deprecated",
    "ignore:.*`feature_weights` in `fit` method is deprecated",
)

SIGNS = {"a": -1, "b": 1, "c": 0}
WEIGHTS = {"a": 0.1, "b": 1.0, "c": 3.0}


def each(values, names):
    return [values[name] for name in names]


def at(wanted, names):
    return [names.index(name) for name in wanted if name in names]


def among(wanted, names):
    return [name for name in wanted if name in names]


def text(values):
    return ",".join(map(str, values))


def groups(names, find=at):
    return [kept for group in ("ab", "c") if (kept := find(group, names))]


def lgbm(kind="LGBMRegressor", **params):
    common = {"n_estimators": 4, "colsample_bytree": 0.7, "min_data_per_group": 5, "n_jobs": 1}
    return getattr(pytest.importorskip("lightgbm"), kind)(verbose=-1, **common, **params)


def xgb(kind="XGBRegressor", **params):
    common = {"n_estimators": 4, "colsample_bynode": 0.7, "n_jobs": 1}
    return getattr(pytest.importorskip("xgboost"), kind)(**common, **params)


def cat(kind="CatBoostRegressor", **params):
    common = {"iterations": 4, "depth": 3, "rsm": 0.7, "thread_count": 1, "silent": True}
    given = {name: value for name, value in params.items() if len(value)}
    model = getattr(pytest.importorskip("catboost"), kind)
    return model(allow_writing_files=False, **common, **given)


LIGHTGBM = [
    ("categorical_feature", lambda n: at("ac", n)),
    ("categorical_features", lambda n: text(at("ac", n))),
    ("categorical_column", lambda n: 0 if "a" in n else None),
    ("cat_feature", lambda n: set(at("c", n))),
    ("cat_column", lambda n: np.array(at("c", n), dtype=int)),
    ("monotone_constraints", lambda n: each(SIGNS, n)),
    ("monotone_constraint", lambda n: text(each(SIGNS, n))),
    ("monotonic_cst", lambda n: np.array(each(SIGNS, n))),
    ("mc", lambda n: tuple(each(SIGNS, n))),
    ("feature_contri", lambda n: each(WEIGHTS, n)),
    ("fp", lambda n: text(each(WEIGHTS, n))),
    ("cegb_penalty_feature_lazy", lambda n: each(WEIGHTS, n)),
    ("cegb_penalty_feature_coupled", lambda n: each({"a": 900, "b": 0, "c": 5}, n)),
    ("max_bin_by_feature", lambda n: each({"a": 2, "b": 30, "c": 3}, n)),
    ("interaction_constraints", groups),
    ("interaction_constraints", lambda n: text(groups(n)).replace(" ", "")),
]


@pytest.mark.parametrize(("name", "value"), LIGHTGBM)
def test_lightgbm_settings(compare, numbers, name, value):
    compare.every_coalition(lambda names: lgbm(**{name: value(names)}), *numbers)


def test_every_lightgbm_alias_is_known():
    aliases = pytest.importorskip("lightgbm").basic._ConfigAliases
    known = set(library_of(lgbm()).settings)
    mains = known & set(aliases._get_all_param_aliases())
    assert len(mains) == 9
    assert {alias for name in mains for alias in aliases.get(name)} == known


def test_lightgbm_uses_no_column_outside_its_groups(compare, numbers):
    def write(names):
        return lgbm(interaction_constraints=[at("ab", names)]) if at("ab", names) else None

    compare.every_coalition(write, *numbers)


def test_lightgbm_names_in_text(compare, numbers):
    model = lgbm(categorical_feature="name:a,c")
    assert compare.rewritten(model, numbers[0], "bc")[0].categorical_feature == "name:c"
    assert compare.rewritten(model, numbers[0], "b")[0].categorical_feature is None


@pytest.mark.parametrize("find", [at, among])
def test_lightgbm_categories_in_fit(compare, numbers, find):
    X, y = numbers
    X = X.astype({"a": "category"})  # left out of the list, so it is taken as numbers
    compare.every_coalition(lambda n: (lgbm(), {"categorical_feature": find("c", n)}), X, y)


def test_lightgbm_names_given_in_fit(compare, numbers):
    def write(names):
        names = [name.upper() for name in names]
        return lgbm(), {"feature_name": names, "categorical_feature": among("C", names)}

    compare.every_coalition(write, numbers[0].to_numpy(), numbers[1])


def test_lightgbm_validation_tables_are_cut_and_scores_for_each_class_are_not(compare, numbers):
    X, y = numbers[0], np.digitize(numbers[1], [0, 2])
    start = np.random.default_rng(0).normal(size=(len(X), 3))

    def write(names):
        params = {"eval_set": [(X[names][:50], np.roll(y[:50], 1))], "init_score": start}
        return lgbm("LGBMClassifier", early_stopping_round=1), params

    compare.every_coalition(write, X, y)
    tables = compare.rewritten(lgbm(), X, "ac", {"eval_X": (X, X)})[1]["eval_X"]
    assert [list(table) for table in tables] == [["a", "c"]] * 2


def test_lightgbm_files(compare, numbers, tmp_path):
    def write(names):
        bins, splits = (tmp_path / f"{kind}_{''.join(names)}" for kind in ("bins", "splits"))
        edges = [{"feature": i, "bin_upper_bound": [0.2, 0.4]} for i in at("b", names)]
        bins.write_text(json.dumps(edges))
        root = {}
        if "c" in names:
            root = {"feature": names.index("c"), "threshold": 2.5}
            if "a" in names:
                root["left"] = {"feature": 0, "threshold": 1.5}
        splits.write_text(json.dumps(root))
        return lgbm(max_bin=6, forcedbins_filename=bins, fs=str(splits) if root else None)

    compare.every_coalition(write, *numbers)


def test_a_rewritten_file_lives_as_long_as_its_estimator(compare, numbers, tmp_path):
    (tmp_path / "bins").write_text(json.dumps([{"feature": 2, "bin_upper_bound": [1]}]))
    model = compare.rewritten(lgbm(forcedbins_filename=tmp_path / "bins"), numbers[0], "c")[0]
    twin, sent = clone(model), pickle.dumps(model)
    path = Path("".join(list(model.forcedbins_filename)))
    del model
    gc.collect()
    assert path.exists()
    del twin
    gc.collect()
    assert not path.exists()
    received = pickle.loads(sent)
    assert json.loads(Path(received.forcedbins_filename).read_text())[0]["feature"] == 0


XGBOOST = [
    ("monotone_constraints", lambda n: f"({text(each(SIGNS, n))})"),
    ("monotone_constraints", lambda n: tuple(each(SIGNS, among("ab", n)))),
    ("monotone_constraints", lambda n: {name: SIGNS[name] for name in among("b", n)}),
    ("interaction_constraints", lambda n: str(groups(n))),
    ("interaction_constraints", lambda n: groups(n, among)),
    ("interaction_constraints", lambda n: [["a"]] if "a" in n else [[name] for name in n]),
    ("feature_types", lambda n: each({"a": "c", "b": "q", "c": "q"}, n)),
    ("feature_weights", lambda n: np.array(each(WEIGHTS, n))),
]


@pytest.mark.parametrize(("name", "value"), XGBOOST)
def test_xgboost_settings(compare, numbers, name, value):
    compare.every_coalition(lambda n: xgb(enable_categorical=True, **{name: value(n)}), *numbers)


def test_xgboost_fit(compare, numbers):
    X, y = numbers[0], numbers[1] > 1

    def write(names):
        params = {"eval_set": [(X[names][:50], y[50:100])], "feature_weights": each(WEIGHTS, names)}
        return xgb("XGBClassifier", early_stopping_rounds=1), params

    compare.every_coalition(write, X, y)


def span(positions):
    return [f"{positions[0]}-{positions[-1]}"] if positions else []


CATBOOST = [
    ("cat_features", lambda n: at("ac", n)),
    ("cat_features", lambda n: np.array(among("c", n))),
    ("monotone_constraints", lambda n: each(SIGNS, n)),
    ("monotone_constraints", lambda n: f"({text(each(SIGNS, n))})"),
    ("monotone_constraints", lambda n: text(f"{i}:1" for i in at("bc", n)) or []),
    ("monotone_constraints", lambda n: text(f"{name}:-1" for name in among("ac", n)) or []),
    ("monotone_constraints", lambda n: dict.fromkeys(at("c", n), 1)),
    ("feature_weights", lambda n: {name: WEIGHTS[name] for name in n}),
    ("feature_weights", lambda n: each(WEIGHTS, among("ab", n))),
    ("first_feature_use_penalties", lambda n: "0:1000" if "a" in n else []),
    ("per_object_feature_penalties", lambda n: np.array(each(WEIGHTS, n))),
    ("per_float_feature_quantization", lambda n: [f"{i}:border_count=1" for i in at("bc", n)]),
]


@pytest.mark.parametrize(("name", "value"), CATBOOST)
def test_catboost_settings(compare, numbers, name, value):
    compare.every_coalition(lambda names: cat(**{name: value(names)}), *numbers)


@pytest.mark.parametrize(
    "ignored",
    [
        lambda n: at("bc", n),
        lambda n: among("bc", n),
        lambda n: span(at("bc", n)),
        lambda n: span(among("bc", n)),
    ],
)
def test_catboost_ignored_features(compare, numbers, ignored):
    compare.every_coalition(
        lambda n: cat(ignored_features=ignored(n)) if "a" in n else None, *numbers
    )


def test_catboost_counts_columns_of_every_kind(compare, mixed, tmp_path):
    X, y = mixed[0][["a", "b", "c"]], mixed[1]

    def write(names):
        borders = tmp_path / "".join(names)
        borders.write_text("".join(f"{i}\t2.5\n" for i in at("b", names)))
        model = cat(
            per_feature_ctr=[f"{i}:Counter:Prior=0.5" for i in at("c", names)],
            input_borders=str(borders) if "b" in names else [],
        )
        return model, {"cat_features": among("ac", names)}

    compare.every_coalition(write, X.astype({"a": "category"}), y)


def test_catboost_texts_and_embeddings(compare, mixed):
    model = cat("CatBoostClassifier", text_features=["c"], embedding_features=[3])
    params = compare.rewritten(model, mixed[0], "bd")[0].get_params()
    assert "text_features" not in params
    assert params["embedding_features"] == [1]


@pytest.mark.parametrize("form", ["pair", "pool", "weighted pools"])
def test_catboost_validation_sets(compare, numbers, form):
    catboost = pytest.importorskip("catboost")
    X, y = numbers

    def write(names):
        rows, target = X[names][:50], y[:50] * np.linspace(-1, 1, 50)
        sets = {
            "pair": (rows, target),
            "pool": catboost.Pool(rows, target),
            "weighted pools": [catboost.Pool(rows, target, weight=np.linspace(0, 1, 50) ** 4)],
        }
        return cat(), {"eval_set": sets[form]}

    compare.every_coalition(write, X, y)
    params = quiet_fit_params(*write(list(X)))
    sent = pickle.loads(pickle.dumps(copy.deepcopy(params)))
    assert cat().fit(X, y, **sent).best_score_ == cat().fit(X, y, **params).best_score_


def test_a_pool_with_categories_is_refused(compare, mixed):
    X, y = mixed
    pool = pytest.importorskip("catboost").Pool(X, y, cat_features=["a", "c"])
    with pytest.raises(CannotRewrite, match=r"eval_set.*\(X, y\)"):
        compare.rewritten(cat(), X, "ab", {"eval_set": pool})
    with pytest.raises(ValueError, match=r"fit_params.*eval_set.*\(X, y\)"):
        quiet_fit_params(cat(), {"eval_set": [pool]})


@pytest.mark.parametrize(
    ("make", "params", "fit_params", "setting"),
    [
        (lgbm, {"mc": [1, 0]}, {}, "mc"),
        (lgbm, {"forced_splits": "no such file"}, {}, "forced_splits"),
        (lgbm, {}, {"init_model": "model.txt"}, "init_model"),
        (xgb, {"monotone_constraints": {"z": 1}}, {}, "monotone_constraints"),
        (xgb, {}, {"eval_set": [(np.ones((4, 7)), np.ones(4))]}, "eval_set"),
        (xgb, {}, {"xgb_model": "model.json"}, "xgb_model"),
        (cat, {"ignored_features": ["#tag"]}, {}, "ignored_features"),
        (cat, {"text_processing": {"feature_processing": {"1": []}}}, {}, "text_processing"),
    ],
)
def test_what_cannot_be_rewritten_is_named(compare, numbers, make, params, fit_params, setting):
    model = make(**params)
    assert library_of(model).column_settings(model, fit_params) == [setting]
    with pytest.raises(CannotRewrite) as caught:
        compare.rewritten(model, numbers[0], "bc", fit_params)
    assert caught.value.setting == setting


def test_behind_a_selector_names_work_and_positions_do_not(numbers):
    columns = CoalitionColumns(numbers[0][["b", "c"]], np.ones(2, dtype=bool), in_place=False)
    by_name, by_position = xgb(monotone_constraints={"a": 1, "c": -1}), lgbm(mc=[1, 0])
    assert library_of(by_name).rewrite(by_name, columns).monotone_constraints == {"c": -1}
    with pytest.raises(CannotRewrite, match="positions"):
        library_of(by_position).rewrite(by_position, columns)
