"""category_encoders, feature-engine, skrub, imbalanced-learn and quantile-forest."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Ridge
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder, StandardScaler

from mapie_shapley.conformal.models._copies import refittable_copy
from mapie_shapley.conformal.models.libraries import CannotRewrite, Reads, library_of

pytestmark = pytest.mark.filterwarnings(
    "ignore:The inplace keyword", "ignore:Could not infer format", "ignore:Series.dt.dayofweek"
)


def among(wanted, names):
    return [name for name in wanted if name in names]


def at(wanted, names):
    return [names.index(name) for name in wanted if name in names]


def only(values, names):
    return {name: value for name, value in values.items() if name in names}


def encoder(kind, **params):
    return getattr(pytest.importorskip("category_encoders"), f"{kind}Encoder")(**params)


def engine(path, **params):
    module, kind = path.split(".")
    return getattr(pytest.importorskip(f"feature_engine.{module}"), kind)(**params)


def if_any(cols, make):
    return make(cols) if cols else None


CODES = {"a": {"p": 3, "q": 1, "r": 2}, "c": {"s": 0, "t": 9, "u": 4, "v": 5}}
LEVELS = {"a": {"first": ("p", "q"), "last": ("r",)}}


def composite(names):
    if among("ac", names) == ["a", "c"]:
        return encoder("Target", cols=[], composite_cols=[("a", "c")])
    return if_any(among("ac", names), lambda cols: encoder("Target", cols=cols))


ENCODERS = {
    "list": lambda n: if_any(among("ca", n), lambda cols: encoder("LeaveOneOut", cols=cols)),
    "found": lambda n: if_any(among("ac", n), lambda _: encoder("Binary")),
    "one name": lambda n: encoder("OneHot", cols="c") if "c" in n else None,
    "noise": lambda n: if_any(
        among("ac", n), lambda cols: encoder("CatBoost", cols=cols, sigma=0.1, random_state=0)
    ),
    "hashing": lambda n: if_any(
        among("ac", n), lambda cols: encoder("Hashing", cols=cols, max_process=1)
    ),
    "mapping": lambda n: if_any(
        [{"col": name, "mapping": codes} for name, codes in only(CODES, n).items()],
        lambda mapping: encoder("Ordinal", mapping=mapping),
    ),
    "hierarchy": lambda n: if_any(
        among("ac", n), lambda cols: encoder("Target", cols=cols, hierarchy=only(LEVELS, n) or None)
    ),
    "counts": lambda n: if_any(
        among("ac", n), lambda _: encoder("Count", normalize=only({"c": True}, n))
    ),
    "composite": composite,
    "wrapped": lambda n: if_any(
        among("c", n),
        lambda cols: pytest.importorskip("category_encoders.wrapper").PolynomialWrapper(
            encoder("Target", cols=cols)
        ),
    ),
}


@pytest.mark.parametrize("write", ENCODERS.values(), ids=ENCODERS)
def test_category_encoders(compare, mixed, write):
    compare.every_coalition(write, mixed[0][["a", "b", "c"]], np.digitize(mixed[1], [3, 4]))


def test_category_encoders_on_an_array(compare, numbers):
    def write(names):
        return if_any(at("c", names), lambda cols: encoder("Target", cols=cols))

    compare.every_coalition(write, numbers[0].to_numpy(), numbers[1])


@pytest.mark.parametrize(
    "kind", ["Binary", "CatBoost", "Count", "Helmert", "LeaveOneOut", "OneHot", "Ordinal", "Target"]
)
def test_category_encoders_that_are_apart(compare, mixed, kind):
    compare.apart(encoder(kind), *mixed)


@pytest.mark.parametrize("kind", ["Ordinal", "Target"])
def test_a_copy_of_a_fitted_encoder_has_learnt_nothing(mixed, kind):
    X, y = mixed
    fitted = encoder(kind).fit(X, y)
    fresh = refittable_copy(fitted, X[:2], 0)
    other = X[::-1].reset_index(drop=True).astype({"b": str})
    pd.testing.assert_frame_equal(
        fresh.fit_transform(other, y), encoder(kind).fit_transform(other, y)
    )
    assert fitted.cols == ["a", "c"]


def math(names):
    cols = among("abc", names)
    if len(cols) < 2:
        return None
    return engine("creation.MathFeatures", variables=cols, func=["sum", "max"])


def relative(names):
    if "b" not in names or not among("ac", names):
        return None
    return engine(
        "creation.RelativeFeatures", variables=among("ac", names), reference=["b"], func=["div"]
    )


def capper(names):
    if not among("ac", names):
        return None
    return engine(
        "outliers.ArbitraryOutlierCapper",
        max_capping_dict=only({"a": 3}, names) or None,
        min_capping_dict=only({"c": 2}, names) or None,
    )


ON_NUMBERS = {
    "math": math,
    "relative": relative,
    "capper": capper,
    "one name": lambda n: engine("outliers.Winsorizer", variables="c") if "c" in n else None,
    "bins": lambda n: if_any(
        only({"a": [-1, 2, 9], "b": [-1, 1, 9]}, n),
        lambda bins: engine("discretisation.ArbitraryDiscretiser", binning_dict=bins),
    ),
    "periods": lambda n: if_any(
        only({"a": 7, "c": 12}, n),
        lambda tops: engine("creation.CyclicalFeatures", variables=list(tops), max_values=tops),
    ),
    "correlated": lambda n: if_any(
        n[1:], lambda _: engine("selection.DropCorrelatedFeatures", threshold=0.01)
    ),
    "above the mean": lambda n: if_any(
        n[1:],
        lambda _: engine(
            "selection.SelectBySingleFeaturePerformance", estimator=Ridge(), scoring="r2"
        ),
    ),
    "wrapped": lambda n: if_any(
        among("ab", n),
        lambda cols: engine(
            "wrappers.SklearnTransformerWrapper",
            transformer=SelectKBest(f_regression, k=len(cols)),
            variables=cols,
        ),
    ),
}


@pytest.mark.parametrize("write", ON_NUMBERS.values(), ids=ON_NUMBERS)
def test_feature_engine(compare, numbers, write):
    compare.every_coalition(write, *numbers)


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("encoding.MeanEncoder", "a"),
        ("imputation.CategoricalImputer", "a"),
        ("transformation.LogTransformer", "b"),
        ("datetime.DatetimeFeatures", "c"),
        ("imputation.AddMissingIndicator", "abc"),
    ],
)
def test_feature_engine_finds_no_variable_of_its_kind(compare, mixed, path, kind):
    X = mixed[0][["a", "b"]].assign(c=pd.date_range("2020", periods=90))
    compare.every_coalition(lambda n: engine(path) if among(kind, n) else None, X, mixed[1])


def test_feature_engine_on_an_array(compare, numbers):
    def write(names):
        cols = [f"x{position}" for position in at("b", names)]
        return if_any(cols, lambda cols: engine("transformation.LogTransformer", variables=cols))

    compare.every_coalition(write, numbers[0].to_numpy(), numbers[1])


@pytest.mark.parametrize(
    ("path", "params"),
    [
        ("encoding.OneHotEncoder", {"drop_last": True}),
        ("encoding.MeanEncoder", {}),
        ("creation.CyclicalFeatures", {}),
        ("outliers.Winsorizer", {"add_indicators": True}),
        ("encoding.RareLabelEncoder", {"n_categories": 2, "tol": 0.25}),
        ("discretisation.EqualFrequencyDiscretiser", {}),
        ("imputation.AddMissingIndicator", {"missing_only": False}),
        ("selection.DropFeatures", {"features_to_drop": ["b", "c"]}),
        ("creation.RelativeFeatures", {"variables": ["b"], "reference": ["d"], "func": ["div"]}),
    ],
)
def test_feature_engine_steps_that_are_apart(compare, mixed, path, params):
    compare.apart(engine(path, **params), *mixed)


def test_new_columns_keep_their_names(compare, numbers):
    X = numbers[0]
    step = compare.rewritten(math("abc"), X, "ac")[0]
    assert list(step.fit_transform(X[["a", "c"]])) == ["a", "c", "sum_a_b_c", "max_a_b_c"]
    dates = X.apply(pd.to_datetime, unit="D")
    step = engine(
        "datetime.DatetimeSubtraction",
        variables=["a", "b"],
        reference="c",
        new_variables_names=["since a", "since b"],
    )
    step = compare.rewritten(step, dates, "bc")[0]
    assert list(step.fit_transform(dates[["b", "c"]])) == ["b", "c", "since b"]


def test_a_users_function_of_several_columns_is_not_rewritten(compare, numbers):
    step = math("abc").set_params(func=lambda row: row.iloc[0] - row.iloc[2])
    assert library_of(step).reads(step) is Reads.UNKNOWN
    with pytest.raises(CannotRewrite, match="func"):
        compare.rewritten(step, numbers[0], "bc")


def vectorizer(skrub, names):
    specific = [(OrdinalEncoder(), among("c", names)), ("passthrough", among("b", names))]
    return skrub.TableVectorizer(specific_transformers=[pair for pair in specific if pair[1]])


SKRUB = {
    "vectorizer": vectorizer,
    "select": lambda skrub, n: skrub.SelectCols(among("ca", n)),
    "drop": lambda skrub, n: skrub.DropCols("b" if "b" in n else []),
    "selector": lambda skrub, n: skrub.SelectCols(
        skrub.selectors.cols(*among("c", n)) | skrub.selectors.numeric()
    ),
    "apply": lambda skrub, n: if_any(
        among("ac", n), lambda cols: skrub.ApplyToCols(OneHotEncoder(sparse_output=False), cols)
    ),
    "apply with settings": lambda skrub, n: if_any(
        among("ac", n),
        lambda cols: skrub.ApplyToCols(
            OrdinalEncoder(categories=[list(CODES[name])[::-1] for name in cols]),
            skrub.selectors.string(),
        ),
    ),
    "apply to a kind": lambda skrub, n: skrub.ApplyToCols(
        StandardScaler(), skrub.selectors.numeric()
    ),
}


@pytest.mark.parametrize("write", SKRUB.values(), ids=SKRUB)
def test_skrub(compare, mixed, write):
    skrub = pytest.importorskip("skrub")
    compare.every_coalition(lambda names: write(skrub, names), mixed[0][["a", "b", "c"]], mixed[1])


def test_skrub_steps_that_are_apart_and_that_are_not(compare, mixed):
    skrub = pytest.importorskip("skrub")
    high = skrub.StringEncoder(n_components=2)
    X = mixed[0].assign(c=lambda X: X.c + X.a + " street", d=1.0)
    compare.apart(
        skrub.TableVectorizer(cardinality_threshold=4, high_cardinality=high), X, mixed[1]
    )
    compare.apart(skrub.Cleaner(), X, mixed[1])
    step = skrub.ApplyToCols(PCA(), ["b", "d"])
    assert library_of(step).reads(step) is Reads.MIXED


def test_a_wrapped_step_asks_for_no_more_columns_than_it_gets(compare, numbers):
    skrub = pytest.importorskip("skrub")

    def write(names):
        return if_any(among("ca", names), lambda cols: skrub.ApplyToCols(PCA(len(cols)), cols))

    compare.every_coalition(write, *numbers)


def test_a_join_goes_with_its_key(compare, mixed):
    skrub = pytest.importorskip("skrub")
    step = skrub.AggJoiner(mixed[0], "mean", key=["a", "c"], cols="d")
    assert compare.rewritten(step, mixed[0], "ac")[0] is step
    assert compare.rewritten(step, mixed[0], "bd")[0] is None
    with pytest.raises(CannotRewrite, match="key"):
        compare.rewritten(step, mixed[0], "ab")


@pytest.mark.parametrize(
    "categorical",
    [
        lambda n: at("ac", n),
        lambda n: among("ac", n),
        lambda n: [name != "b" for name in n],
        lambda n: "auto",
    ],
)
@pytest.mark.filterwarnings("ignore:`(distance_matrix|minkowski_distance).* is deprecated")
def test_smote_with_categories(compare, mixed, categorical):
    samplers = pytest.importorskip("imblearn.over_sampling")
    X = mixed[0][["a", "b", "c"]].astype({"a": "category", "c": "category"})

    def write(names):
        shared = {"k_neighbors": 3, "random_state": 0, "sampling_strategy": 0.9}
        if "b" not in names:
            return samplers.SMOTEN(**shared)
        if names == ["b"]:
            return samplers.SMOTE(**shared)
        return samplers.SMOTENC(categorical(names), **shared)

    compare.every_coalition(write, X, mixed[1] > 4.5)
    assert library_of(write("abc")).reads(write("abc")) is Reads.TOGETHER


def test_a_quantile_forest_takes_a_forests_settings(compare, numbers):
    forest = pytest.importorskip("quantile_forest").RandomForestQuantileRegressor(
        3, max_features=0.7, max_samples_leaf=1, random_state=0
    )
    compare.every_coalition(
        lambda n: clone(forest).set_params(monotonic_cst=[int(name == "b") for name in n]), *numbers
    )
