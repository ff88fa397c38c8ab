"""The user's own functions and classes, each against the model that is written by hand."""

import numpy as np
import oracle
import pandas as pd
import pytest
from mapie.regression import CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from oracle import assert_same_game, change_tables, make_data, plain_loop
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction import DictVectorizer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer as Function
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, TargetEncoder

from mapie_shapley import ConformalExplainer

pytestmark = pytest.mark.usefixtures("no_short_cut_fails")

NUMBERS = make_data()
ARRAYS = change_tables(*NUMBERS, lambda X: X.to_numpy().copy())
TEXT = change_tables(*NUMBERS, lambda X: X.assign(b=np.array(["pp", "qq", "rr"])[X.index % 3]))
RARE = change_tables(*TEXT, lambda X: X.assign(b=X.b.where(X.index != 5, "once")))
ONE_YEAR = change_tables(
    *NUMBERS, lambda X: X.assign(b=pd.Timestamp("2020-01-01") + pd.to_timedelta(X.index, "D"))
)


def forest(**settings):
    """It draws among its columns, so one column too many changes it."""
    return RandomForestRegressor(2, max_features=0.6, max_depth=3, random_state=0, **settings)


def among(X, names):
    return [name for name in names if name in X]


def splines(columns):
    return make_column_transformer((SplineTransformer(), columns), remainder="passthrough")


def needing(name, step):
    return lambda X: make_pipeline(step if name in X else None, forest())


def on_folds(write):
    def build(X, y, _, __, empty):
        model = DummyRegressor() if empty else write(X)
        return CrossConformalRegressor(model, cv=2, random_state=0).fit_conformalize(X, y)

    return build


def check_split(tables, write, model=None):
    data, X_test = tables
    regressor = Split(write(data[0]) if model is None else model, prefit=False)
    expected = plain_loop(oracle.split(write), data, X_test)
    assert_same_game(ConformalExplainer(regressor, *data), X_test, expected, ["upper"])


def check_folds(tables, write, model=None):
    (X, y, *_), X_test = tables
    regressor = CrossConformalRegressor(write(X) if model is None else model, cv=2, random_state=0)
    expected = plain_loop(on_folds(write), (X, y, None, None), X_test)
    assert_same_game(ConformalExplainer(regressor, X, y), X_test, expected, ["upper"])


class WithoutBaseEstimator:
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X.assign(cube=X.a**3)


def picked_apart(X):
    words = make_pipeline(Function(lambda X: X["b"].tolist()), CountVectorizer())
    numbers = Function(lambda rows: rows[among(X, "ac")])
    return make_pipeline(make_union(*[words][: "b" in X], numbers), forest())


def reindexed(X):
    names = among(X, "cba")
    signs = [{"a": -1, "b": 0, "c": 1}[name] for name in names]
    step = Function(lambda X: X.reindex(columns=names, fill_value=0).to_numpy())
    return make_pipeline(step, forest(monotonic_cst=signs))


def date_parts(X):
    return X.assign(year=X.b.dt.year, day=X.b.dt.day).drop(columns="b")


CASES = {
    "no BaseEstimator": (NUMBERS, needing("a", WithoutBaseEstimator())),
    "a list of texts": (TEXT, picked_apart),
    "records": (
        TEXT,
        lambda X: make_pipeline(
            Function(lambda X: X.to_dict("records")), DictVectorizer(), forest()
        ),
    ),
    "a year that never changes": (ONE_YEAR, needing("b", Function(date_parts))),
    "a flag that is never raised": (
        NUMBERS,
        needing("a", Function(lambda X: X.assign(gap=X.a.isna()))),
    ),
    "it makes up for absent columns": (NUMBERS, reindexed),
    "first in a pipeline within the pipeline": (
        NUMBERS,
        lambda X: make_pipeline(
            make_pipeline(Function(lambda X: X**3), SplineTransformer()), forest()
        ),
    ),
    "a sum over some names": (
        NUMBERS,
        lambda X: make_pipeline(
            Function(lambda X: X.assign(total=X.filter(regex="a|b").sum(axis=1))), Ridge(30)
        ),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_own_steps(name):
    check_split(*CASES[name])


@pytest.mark.parametrize("name", ["no BaseEstimator", "a list of texts"])
def test_own_steps_on_folds(name):
    check_folds(*CASES[name])


@pytest.mark.parametrize(
    "later",
    [
        lambda X: splines(among(X, "a")),
        lambda X: splines(make_column_selector("^a")),
        lambda X: splines([-1] if "c" in X else []),
        lambda X: splines(slice(-len(among(X, "ac")), None) if among(X, "ac") else []),
        lambda X: splines(lambda X: [name for name in X if name.startswith("b_")]),
        lambda X: Function(lambda X: X.assign(minus=-X.a)) if "a" in X else None,
    ],
)
def test_names_still_hold_on_a_fold_that_lacks_a_label(later):
    def write(X):
        encode = make_column_transformer(
            (OneHotEncoder(handle_unknown="ignore", sparse_output=False), among(X, "b")),
            remainder="passthrough",
            verbose_feature_names_out=False,
        )
        return make_pipeline(encode.set_output(transform="pandas"), later(X), Ridge(30))

    check_folds(RARE, write)


@pytest.mark.filterwarnings("ignore:k=2 is greater")
def test_names_behind_a_step_that_chooses():
    def write(columns):
        steps = (SelectKBest(f_regression, k=2), splines(columns), forest())
        return make_pipeline(*steps).set_output(transform="pandas")

    check_split(NUMBERS, lambda X: write(lambda X: among(X, "a")), write(["a"]))


class MeanEncoder(TransformerMixin, BaseEstimator):
    def fit(self, X, y):
        self.means_ = y.groupby(X.b).mean()
        return self

    def transform(self, X):
        return X.assign(b=X.b.map(self.means_))


def test_an_encoder_that_needs_the_target_as_a_series():
    (X, y, *held_out), X_test = TEXT
    check_split(((X, pd.Series(y, X.index), *held_out), X_test), needing("b", MeanEncoder()))


class FillsByGroup(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.medians_ = X.groupby("b").c.median()
        return self

    def transform(self, X):
        return X.assign(c=X.c.fillna(X.b.map(self.medians_)))


def test_a_column_that_is_filled_by_groups_goes_although_the_groups_stay():
    def write(X):
        encode = make_column_transformer(
            (OneHotEncoder(), among(X, "b")), (SimpleImputer(strategy="median"), among(X, "ac"))
        )
        return make_pipeline(FillsByGroup() if len(among(X, "bc")) == 2 else None, encode, forest())

    check_split(change_tables(*TEXT, lambda X: X.assign(c=X.c.where(X.a > 0.8))), write)


def doubles(X):
    X *= 2
    return X


def test_a_step_that_is_fitted_once_may_write_into_an_array():
    def write(function):
        return make_pipeline(Function(function), Ridge(30))

    (X, y, *_), X_test = ARRAYS
    regressor = CrossConformalRegressor(write(doubles), cv=2, random_state=0)
    expected = plain_loop(on_folds(lambda X: write(lambda X: 2 * X)), (X, y, None, None), X_test)
    assert_same_game(ConformalExplainer(regressor, X, y), X_test, expected)


class Centres(RegressorMixin, BaseEstimator):
    def __init__(self, in_place):
        self.in_place = in_place

    def fit(self, X, y):
        y, self.mean_ = y if self.in_place else y.copy(), y.mean()
        y -= self.mean_
        self.model_ = Ridge().fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X) + self.mean_


def test_a_model_may_write_into_the_target():
    check_split(NUMBERS, lambda X: Centres(False), Centres(True))


class Bundle(RegressorMixin, BaseEstimator):
    def __init__(self, prepare, model):
        self.prepare, self.model = prepare, model

    def fit(self, X, y):
        self.pipeline_ = make_pipeline(clone(self.prepare), clone(self.model)).fit(X, y)
        return self

    def predict(self, X):
        return self.pipeline_.predict(X)


def test_a_model_that_keeps_column_positions_within_it():
    check_split(NUMBERS, lambda X: Bundle(splines([0] if "a" in X else []), Ridge()))


def test_such_a_model_is_refused_if_a_constant_could_become_the_target():
    encode = make_column_transformer((TargetEncoder(), ["b"]), remainder="passthrough")
    with pytest.raises(ValueError, match=r"Bundle.*TargetEncoder.*pass a function"):
        ConformalExplainer(Split(Bundle(encode, Ridge()), prefit=False), *TEXT[0])(TEXT[1])


def test_a_wide_table_is_probed_by_halves():
    calls = []

    def square(X):
        calls.append(1)
        return X.assign(square=X.b**2)

    data, X_test = make_data(300)
    regressor = Split(make_pipeline(Function(square), Ridge()), prefit=False)
    explainer = ConformalExplainer(regressor, *data)
    assert len(calls) < 200
    masks = np.arange(300) % 2 == np.array([[0], [1]])
    build = oracle.split(lambda X: make_pipeline(Function(square) if "b" in X else None, Ridge()))
    assert_same_game(explainer, X_test, plain_loop(build, data, X_test, masks), masks=masks)
