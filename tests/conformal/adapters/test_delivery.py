"""``predictor`` gives what was judged, as an object that needs nothing of this package.

The models and families are those of the other test files. One other process loads them all.
"""

import gc
import io
import pickle
import subprocess
import sys
import threading
import warnings
from dataclasses import dataclass
from functools import cache, cached_property

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from conformal.adapters.families import test_common
from conformal.models.libraries import test_through_the_explainer as libraries
from conformal.models.rewriting import test_models, test_own_steps, test_pipelines
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import CrossConformalRegressor, TimeSeriesRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import change_tables
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.ensemble import BaggingRegressor
from sklearn.feature_selection import SelectFromModel, SelectKBest, f_regression
from sklearn.linear_model import Lasso, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OrdinalEncoder, StandardScaler, TargetEncoder

import mapie_shapley
from mapie_shapley import ConformalExplainer

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(Bounds are crossed|are empty|never holds|No features were selected)",
    "ignore:.*(The inplace keyword|Could not infer format|behavior has|Deprecated)",
    "ignore:.*(feature names|Failed to import numba)",  # plain MAPIE warns of these too
)

KEPT = np.array([False, True, True])  # so that every position shifts
NUMBERS, TEXT = test_models.NUMBERS, test_pipelines.TEXT
SPARSE = change_tables(*NUMBERS, sparse.csr_matrix)


def behind_a_selector(X):
    steps = (SelectKBest(f_regression, k=2), test_own_steps.splines(["b"]), Ridge())
    return make_pipeline(*steps).set_output(transform="pandas")


def made_up_names(X):
    steps = (FunctionTransformer(np.asarray), StandardScaler().set_output(transform="pandas"))
    return make_pipeline(*steps, libraries.xgb(monotone_constraints={"x2": 1}))


class SquaredError:
    def calc_ders_range(self, predictions, targets, weights):
        return [(target - each, -1) for each, target in zip(predictions, targets, strict=True)]


MODELS = {
    **{f"models: {name}": case for name, case in test_models.CASES.items()},
    **{f"pipelines: {name}": case for name, case in test_pipelines.CASES.items()},
    **{f"own steps: {name}": case for name, case in test_own_steps.CASES.items()},
    **{
        f"libraries, {kind}: {name}": (tables, lambda X, write=write: write(list(X)))
        for kind, tables, cases in [
            ("numbers", NUMBERS, libraries.ON_NUMBERS),
            ("text", TEXT, libraries.ON_TEXT),
        ]
        for name, write in cases.items()
    },
    "too many components": (NUMBERS, lambda X: make_pipeline(PCA(3), Ridge())),
    "one sparse column": (
        SPARSE,
        lambda X: make_pipeline(
            make_column_transformer((TruncatedSVD(2), [0, 1]), remainder="passthrough"), Ridge()
        ),
    ),
    "nothing is selected": (NUMBERS, lambda X: make_pipeline(SelectFromModel(Lasso(9)), Ridge())),
    "nothing is read": (
        NUMBERS,
        lambda X: make_pipeline(make_column_transformer(("passthrough", ["a"])), Ridge()),
    ),
    "names behind a selector": (NUMBERS, behind_a_selector),
    "made-up names": (NUMBERS, made_up_names),
    "an unseeded target encoder": (TEXT, test_pipelines.encoded(TargetEncoder, Ridge)),
    "CatBoost, own loss": (
        NUMBERS,
        lambda X: libraries.cat(loss_function=SquaredError(), eval_metric="RMSE"),
    ),
}
# Each has a step that picks a column, and so gets a constant in the place of the absent one.
HELD = {
    "models: function of a column",
    "models: own transformer",
    "pipelines: own target encoder",
    "pipelines: a step that refuses a constant",
    "pipelines: frozen scaler",
    "own steps: no BaseEstimator",
    "own steps: a list of texts",
    "own steps: a year that never changes",
    "own steps: a flag that is never raised",
    "own steps: it makes up for absent columns",
}
# What stands around the model. This one has a part that is rewritten, and one that is wrapped.
MODEL = make_pipeline(test_own_steps.splines([0, 2]), PCA(9), Ridge())
FAMILIES = {
    "folds": lambda: CrossConformalRegressor(MODEL, cv=2, random_state=0),
    "scale model": lambda: Split(MODEL, 0.9, ResidualNormalisedScore(MODEL), prefit=False),
    "prefit scale model": lambda: Split(
        MODEL, 0.9, ResidualNormalisedScore(MODEL, prefit=True), prefit=False
    ),
}
NAMES = [*MODELS, *FAMILIES, *(f"families: {name}" for name in test_common.CASES)]


@dataclass
class Delivered:
    predictor: object
    warned: list
    method: str
    options: dict
    rows: object
    judged: np.ndarray  # the upper bounds or the sizes, from the explainer's own refit


@cache
def delivered(name):
    method, options, value = "predict_interval", {}, "upper"
    if name.startswith("families: "):
        case = test_common.CASES[name.removeprefix("families: ")]
        data, X = test_common.data_of(case)
        explainer, options = test_common.explainer_of(case, data, short_cuts=False), case.options
        if case.sets:
            method, value = "predict_set", "size"
        elif options:
            method = "predict"
    elif name in FAMILIES:
        data, X = NUMBERS
        data = data[:2] if name == "folds" else data
        explainer = ConformalExplainer(FAMILIES[name](), *data, short_cuts=False)
    else:
        (data, X), write = MODELS[name]
        regressor = Split(write(data[0]), prefit=False)
        explainer = ConformalExplainer(
            regressor, *data, feature_names=list("abc"), short_cuts=False
        )
    judged = explainer.game(X, value=value, **options)(KEPT[None])[0]
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "This predictor needs")
        predictor = explainer.predictor(np.array(list("abc"))[KEPT].tolist())
    rows = X.loc[:, KEPT] if isinstance(X, pd.DataFrame) else X[:, KEPT]
    return Delivered(predictor, [str(w.message) for w in caught], method, options, rows, judged)


SERVICE = """
import pickle, sys
sys.modules["mapie_shapley"] = None  # so that importing it fails
outputs = {}
for name, pickled in pickle.load(sys.stdin.buffer).items():
    try:
        predictor, method, options, rows = pickle.loads(pickled)
        outputs[name] = getattr(predictor, method)(rows, **options)[1]
    except Exception as error:
        outputs[name] = error
with open(sys.argv[1], "wb") as file:
    pickle.dump(outputs, file)
"""


@pytest.fixture(scope="module")
def outputs_elsewhere(tmp_path_factory):
    """The test files import this package, so their own functions and classes travel by value."""
    modules = [sys.modules[__name__], test_common, test_models, test_own_steps, test_pipelines]
    jobs = {}
    for name in NAMES:
        try:
            each = delivered(name)
        except pytest.skip.Exception:  # its library is not installed
            continue
        jobs[name] = each.predictor, each.method, each.options, each.rows
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    pickled = pickle.dumps({name: cloudpickle.dumps(job) for name, job in jobs.items()})
    for module in modules:
        cloudpickle.unregister_pickle_by_value(module)
    path = tmp_path_factory.mktemp("service") / "outputs"
    subprocess.run([sys.executable, "-c", SERVICE, path], input=pickled, check=True)
    return pickle.loads(path.read_bytes())


def test_each_gives_what_was_judged_in_a_process_without_this_package(outputs_elsewhere):
    """One test for all, so that they share one process also where the tests are spread out."""
    assert len(outputs_elsewhere) > 80
    failed = {name for name, output in outputs_elsewhere.items() if isinstance(output, Exception)}
    assert failed == {name for name in outputs_elsewhere if delivered(name).warned} == HELD
    for name, output in outputs_elsewhere.items():
        each = delivered(name)
        if name in HELD:
            assert isinstance(output, ImportError)
            assert f"needs mapie-shapley {mapie_shapley.__version__}" in each.warned[0]
            loaded = pickle.loads(cloudpickle.dumps(each.predictor))
            output = getattr(loaded, each.method)(each.rows)[1]
        actual = output[:, :, 0].sum(axis=1) if each.method == "predict_set" else output[:, 1, 0]
        assert_allclose(actual, each.judged, rtol=1e-7, err_msg=name)


def upper(regressor, X):
    return regressor.predict_interval(X)[1][:, 1, 0]


def portable(predictor):
    pickled = pickle.dumps(predictor)
    assert b"mapie_shapley" not in pickled
    return pickle.loads(pickled)


def test_its_width_is_the_one_that_what_if_judged():
    data, X = NUMBERS
    explainer = ConformalExplainer(FAMILIES["scale model"](), *data)
    judged = explainer.what_if(X, keep=["b", "c"], splits=None).loc["width", "subset"]
    bounds = explainer.predictor(["b", "c"]).predict_interval(X[["b", "c"]])[1]
    assert_allclose(np.diff(bounds, axis=1).mean(), judged)


def test_an_object_of_ours_stays_if_the_intervals_would_change_without_it():
    def doubles(X):  # each fold's model would get what the one before it has doubled
        X *= 2
        return X

    (X, y, *_), X_test = test_own_steps.ARRAYS
    model = make_pipeline(FunctionTransformer(doubles), Ridge())
    explainer = ConformalExplainer(CrossConformalRegressor(model, cv=2, random_state=0), X, y)
    with pytest.warns(UserWarning, match="needs mapie-shapley.*Guarded"):
        predictor = explainer.predictor(["x1", "x2"])
    judged = explainer.game(X_test, value="upper")(KEPT[None])[0]
    assert_allclose(upper(predictor, X_test[:, KEPT]), judged)


class Locking(Ridge):
    def fit(self, X, y):
        self.lock_ = threading.Lock()
        return super().fit(X, y)


def test_a_model_that_cannot_be_pickled_is_still_delivered():
    data, X = NUMBERS
    predictor = ConformalExplainer(Split(Locking(), prefit=False), *data).predictor("a")
    expected = Split(Ridge(), prefit=False).fit(data[0][["a"]], data[1])
    expected.conformalize(data[2][["a"]], data[3])
    assert_allclose(upper(predictor, X[["a"]]), upper(expected, X[["a"]]))


def test_the_estimator_of_a_search_is_the_one_for_these_columns():
    data, X = NUMBERS
    search = GridSearchCV(make_pipeline(MODEL[0], Ridge()), {"ridge__alpha": [0.1, 30]}, cv=2)
    predictor = ConformalExplainer(Split(search, prefit=False), *data).predictor(["b", "c"])
    fitted, rows = predictor._mapie_regressor.estimator, X[["b", "c"]]
    refitted = clone(fitted).fit(data[0][["b", "c"]], data[1])
    assert_allclose(refitted.predict(rows), fitted.predict(rows))


class Forecaster(TimeSeriesRegressor):
    def __init__(self, model, notes):
        super().__init__(model, method="aci", cv=KFold(2))
        self.notes = notes

    @cached_property
    def spread(self):
        return self.conformity_scores_.std()


def test_a_subclass_keeps_its_attributes_but_not_what_its_own_fit_has_learnt():
    data, X = change_tables(*NUMBERS, np.asarray)
    own = Forecaster(Ridge(), ["mine"]).fit(*data[:2])
    own.adapt_conformal_inference(data[2][:9], data[3][:9] + 9, gamma=0.01, confidence_level=0.8)
    assert own.spread and own.current_alpha
    predictor = ConformalExplainer(own, *data[:2]).predictor(["x1", "x2"])
    expected = Forecaster(Ridge(), []).fit(data[0][:, KEPT], data[1])
    assert type(predictor) is Forecaster and predictor.notes == ["mine"]
    assert predictor.spread == pytest.approx(expected.spread)
    assert_allclose(
        *(each.predict(X[:, KEPT], confidence_level=0.8)[1] for each in (predictor, expected))
    )


def changeable_parts(value):
    """By their ids: every list, dict, array and estimator that pickling ``value`` meets."""
    found = {}

    class Collector(cloudpickle.Pickler):
        def persistent_id(self, part):
            if isinstance(part, list | dict | set | np.ndarray | BaseEstimator):
                found[id(part)] = part

    Collector(io.BytesIO()).dump(value)
    return found


@pytest.mark.parametrize("name", FAMILIES)
def test_it_shares_nothing_with_the_explainer_the_user_or_another_predictor(name):
    own, data = FAMILIES[name](), NUMBERS[0][: 2 if name == "folds" else 4]
    own.notes = ["mine"]
    explainer = ConformalExplainer(own, *data)
    gc.collect()  # the explainer's copy of an unfitted predictor is garbage by now
    first, second = explainer.predictor(["b", "c"]), explainer.predictor(["b", "c"])
    ours, others = changeable_parts(first), changeable_parts((explainer, own, data, second))
    assert first.notes == ["mine"] and len(ours) > 10
    assert not [ours[key] for key in ours.keys() & others.keys()]


def by_name_map(X):
    return np.c_[np.ones(len(X)), X["a"] > 1.2, X["c"] > 1.5]


def only_of_a(X):
    return np.c_[X[:, 0] - np.sort(NUMBERS[0][0].a)[80]]  # zero where `a` is at its median


@pytest.mark.parametrize(
    ("feature_map", "container"),
    [(by_name_map, "pandas"), (by_name_map, "polars"), (only_of_a, "pandas")],
)
def test_a_conditional_predictor_of_frames(feature_map, container):
    pytest.importorskip("cvxpy")
    module = pytest.importorskip("mapie.conditional_conformal_prediction")
    frame = pytest.importorskip(container).DataFrame
    data, X = change_tables(*NUMBERS, lambda X: frame(X.to_dict("list")))
    model = test_pipelines.encoded(StandardScaler, Ridge)(X)
    own = module.ConditionalSplitConformalRegressor(feature_map, model, prefit=False)
    explainer = ConformalExplainer(own, *data)
    judged = explainer.game(X, value="upper")(KEPT[None])[0]
    assert_allclose(upper(portable(explainer.predictor(["b", "c"])), X[["b", "c"]]), judged)


def lightgbm(**params):
    return libraries.lgbm(min_child_samples=5, min_data_per_group=2, **params)


def named_by_scikit_learn(labels):
    """Behind a step, the columns of a frame without text labels are x0, x1 and x2."""
    codes = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1)
    steps = codes, test_own_steps.splines(["c" if "c" in labels else "x2"]), Ridge()
    return make_pipeline(*steps).set_output(transform="pandas")


def codes(X):
    return X.apply(lambda column: column.cat.codes if column.dtype == "category" else column)


LABELLED = {
    "LightGBM": lambda labels: lightgbm(),
    "LightGBM with a setting": lambda labels: lightgbm(monotone_constraints=[1, 0, -1]),
    "LightGBM in a search": lambda labels: GridSearchCV(lightgbm(), {"num_leaves": [3]}, cv=2),
    "LightGBM, bagged": lambda labels: make_pipeline(
        FunctionTransformer(codes), BaggingRegressor(lightgbm(), 2, random_state=0)
    ),
    "XGBoost": lambda labels: libraries.xgb(enable_categorical=True),
    "a pipeline": lambda labels: test_models.by_dtype(None),
    "made-up names": named_by_scikit_learn,
}


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("LightGBM", [0, 1, 2]),
        ("LightGBM", [1, 2, 0]),
        ("LightGBM", ["a[0]", "b:1", ("c", 2)]),
        ("LightGBM with a setting", [10, 20, 30]),
        ("LightGBM in a search", [0, 1, 2]),
        ("LightGBM, bagged", ["a[0]", "b", "c"]),
        ("XGBoost", ["a", "b[0]", "c<1"]),
        ("a pipeline", [0, "b", 2]),
        ("a pipeline", [0, 1, 2]),
        ("made-up names", [0, 1, 2]),
    ],
    ids=str,
)
def test_the_labels_of_a_frame_make_no_difference(name, labels):
    # The category stands for another column's steps, in an order that is not that of its codes.
    data, X = change_tables(
        *NUMBERS, lambda X: X.assign(b=pd.cut(X.a, [0, 1, 1.5, 2], labels=[*"qrp"], ordered=False))
    )
    masks = np.array([KEPT, [True, True, False]])
    with_text = ConformalExplainer(Split(LABELLED[name]([*"abc"]), prefit=False), *data)
    expected = with_text.game(X, value="upper")(masks)

    data, X = change_tables(data, X, lambda X: X.set_axis(labels, axis=1))
    explainer = ConformalExplainer(Split(LABELLED[name](labels), prefit=False), *data)
    assert_allclose(explainer.game(X, value="upper")(masks), expected)
    predictor = portable(explainer.predictor(list(map(str, X.columns[1:]))))
    assert_allclose(upper(predictor, X[X.columns[1:]]), expected[0])
