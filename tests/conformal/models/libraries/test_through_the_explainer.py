"""Models of other libraries, explained and compared with the plain loop over hand-written ones."""

import importlib
import json

import numpy as np
import pandas as pd
import pytest
from mapie.regression import SplitConformalRegressor
from oracle import assert_same_game, change_tables, make_data, plain_loop, split, subsets
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor, KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler

from mapie_shapley import ConformalExplainer

pytestmark = [
    pytest.mark.filterwarnings("ignore:The inplace keyword", "ignore:Could not infer format"),
    pytest.mark.usefixtures("no_short_cut_fails"),
]


def new(path, *args, **params):
    module, _, kind = path.rpartition(".")
    pytest.importorskip(module.partition(".")[0])
    return getattr(importlib.import_module(module), kind)(*args, **params)


def among(wanted, names):
    return [name for name in wanted if name in names]


def at(wanted, names):
    return [names.index(name) for name in wanted if name in names]


def signs(names):
    return [{"a": -1, "b": 1, "c": 0}[name] for name in names]


def chain(*steps):
    return make_pipeline(*(step for step in steps if not isinstance(step, bool | list)))


def lgbm(**params):
    quiet = {"verbose": -1, "n_jobs": 1}
    return new("lightgbm.LGBMRegressor", n_estimators=4, colsample_bytree=0.7, **quiet, **params)


def xgb(**params):
    return new("xgboost.XGBRegressor", n_estimators=4, colsample_bynode=0.7, n_jobs=1, **params)


def cat(**params):
    quiet = {"silent": True, "allow_writing_files": False, "thread_count": 1}
    given = {name: value for name, value in params.items() if value}
    return new("catboost.CatBoostRegressor", iterations=4, depth=3, rsm=0.7, **quiet, **given)


def forest(**params):
    return RandomForestRegressor(3, max_features=0.7, random_state=0, **params)


ON_NUMBERS = {
    "lightgbm": lambda n: lgbm(mc=signs(n)),
    "lightgbm behind a scaler": lambda n: chain(StandardScaler(), lgbm(mc=signs(n))),
    "lightgbm with one group": lambda n: (
        lgbm(interaction_constraints=[at("ab", n)]) if at("ab", n) else DummyRegressor()
    ),
    "xgboost": lambda n: xgb(monotone_constraints=dict(zip(n, signs(n), strict=True))),
    "xgboost behind a selector": lambda n: chain(
        SelectKBest(f_regression, k=3 if len(n) == 3 else "all").set_output(transform="pandas"),
        xgb(monotone_constraints=dict.fromkeys(among("a", n), -1)),
    ),
    "catboost": lambda n: cat(monotone_constraints=signs(n)),
    "catboost ignoring": lambda n: (
        cat(ignored_features=at("b", n)) if n != ["b"] else DummyRegressor()
    ),
    "forest behind a normalizer": lambda n: chain(Normalizer(), forest(monotonic_cst=signs(n))),
    "gaussian process": lambda n: GaussianProcessRegressor(
        RBF([2 + sign for sign in signs(n)]), alpha=1.0, optimizer=None
    ),
    "precomputed": lambda n: chain(
        KNeighborsTransformer(n_neighbors=6), KNeighborsRegressor(metric="precomputed")
    ),
    "sums": lambda n: chain(
        len(n) > 1 and new("feature_engine.creation.MathFeatures", n, "sum"), forest()
    ),
    "ratio": lambda n: chain(
        among("ab", n) == ["a", "b"]
        and new("feature_engine.creation.RelativeFeatures", ["a"], ["b"], ["div"]),
        forest(),
    ),
    "dropped behind a normalizer": lambda n: (
        chain(
            Normalizer().set_output(transform="pandas"),
            "b" in n and new("feature_engine.selection.DropFeatures", ["b"]),
            Ridge(),
        )
        if n != ["b"]
        else DummyRegressor()
    ),
    "components of some": lambda n: chain(
        among("ac", n) and new("skrub.ApplyToCols", PCA(len(among("ac", n))), among("ac", n)),
        forest(),
    ),
    "selected": lambda n: (
        chain(new("skrub.SelectCols", among("ca", n)), forest()) if n != ["b"] else DummyRegressor()
    ),
}
ON_TEXT = {
    "catboost": lambda n: cat(cat_features=among("b", n)),
    "leave one out": lambda n: chain(
        "b" in n and new("category_encoders.LeaveOneOutEncoder"), lgbm(mc=signs(n))
    ),
    "noise": lambda n: chain(
        "b" in n and new("category_encoders.CatBoostEncoder", sigma=0.1, random_state=0), forest()
    ),
    "hashing": lambda n: chain(
        "b" in n and new("category_encoders.HashingEncoder", cols=["b"], max_process=1), forest()
    ),
    "feature-engine": lambda n: chain(
        among("ac", n) and new("feature_engine.transformation.LogTransformer"),
        "b" in n and new("feature_engine.encoding.OneHotEncoder"),
        forest(),
    ),
    "skrub": lambda n: chain(new("skrub.TableVectorizer"), forest()),
}


def assert_as_by_hand(write, data, X_test, *, arrays=False, fit=False, **options):
    expected = plain_loop(split(lambda X: write(list(X))), data, X_test)
    model = write(list("abc"))
    if fit:
        model.fit(*data[:2])
    if arrays:
        data, X_test = change_tables(data, X_test, pd.DataFrame.to_numpy)
    explainer = ConformalExplainer(
        SplitConformalRegressor(model, prefit=False), *data, progress=False, **options
    )
    game = explainer.game(X_test, value="upper")
    np.testing.assert_allclose(game(subsets(3)), expected["upper"], rtol=1e-6)


@pytest.mark.parametrize("write", ON_NUMBERS.values(), ids=ON_NUMBERS)
def test_on_numbers(write):
    assert_as_by_hand(write, *make_data())


@pytest.mark.parametrize("write", ON_TEXT.values(), ids=ON_TEXT)
@pytest.mark.parametrize("dtype", [str, "category"])
def test_on_text(write, dtype):
    def with_text(X):
        return X.assign(b=pd.cut(X.b, [0, 1, 1.5, 2], labels=list("pqr")).astype(dtype))

    assert_as_by_hand(write, *change_tables(*make_data(), with_text), fit=True)


@pytest.mark.usefixtures("quick_work_leaves_the_caller")
def test_a_rewritten_file_reaches_the_workers(tmp_path, sent_away):
    def write(names):
        path = tmp_path / "".join(names)
        path.write_text(
            json.dumps([{"feature": i, "bin_upper_bound": [0.6]} for i in at("b", names)])
        )
        return lgbm(max_bin=3, forcedbins_filename=str(path))

    assert_as_by_hand(write, *make_data(), n_jobs=2)
    assert sent_away


def test_catboost_stops_early_on_a_pool():
    data, X_test = make_data()

    def params(X):
        return {"eval_set": new("catboost.Pool", data[2][list(X)], data[3][::-1])}

    expected = plain_loop(split(lambda X: cat(), params=params), data, X_test)
    regressor = SplitConformalRegressor(cat(), prefit=False)
    explainer = ConformalExplainer(regressor, *data, fit_params=params(X_test), progress=False)
    assert_same_game(explainer, X_test, expected)


def test_steps_that_make_up_names_for_the_columns_of_an_array():
    def write(names):
        logged = [f"x{position}" for position in at("b", names)]
        return chain(
            FunctionTransformer(np.asarray),
            Normalizer("l1"),
            new("feature_engine.imputation.MeanMedianImputer"),
            logged and new("feature_engine.transformation.PowerTransformer", logged, exp=3),
            Ridge(),
        )

    assert_as_by_hand(write, *make_data(), arrays=True)


class OnSome(Ridge):
    def __init__(self, cols=None, alpha=1.0):
        super().__init__(alpha=alpha)
        self.cols = cols

    def fit(self, X, y):
        return super().fit(X[self.cols], y)

    def predict(self, X):
        return super().predict(X[self.cols])


def test_a_subclass_that_names_its_columns():
    def write(names):
        return OnSome(among("ab", names)) if among("ab", names) else DummyRegressor()

    assert_as_by_hand(write, *make_data())
