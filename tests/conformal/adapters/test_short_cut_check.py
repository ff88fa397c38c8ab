"""A short cut that is broken on purpose is switched off, and the numbers are right all the same."""

import logging
import pickle
from dataclasses import dataclass, replace

import cloudpickle
import numpy as np
import oracle
import pandas as pd
import polars
import pytest
from lightgbm import LGBMClassifier, LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import assert_same_game, make_classes, make_data, plain_loop, subsets
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.adapters import OWN_SPLIT, _workflow
from mapie_shapley.conformal.adapters.families.folds._linear import LinearFolds
from mapie_shapley.conformal.adapters.families.quantile._direct import DirectQuantileAdapter
from mapie_shapley.conformal.adapters.families.sets._direct import DirectSetAdapter
from mapie_shapley.conformal.adapters.families.split._score_quantiles import SplitRule
from mapie_shapley.conformal.models.short_cuts import LinearLearner, _encoding, _plain_tables
from mapie_shapley.conformal.models.short_cuts._lean_lightgbm import Boosted, LeanLightGBM

pytestmark = pytest.mark.filterwarnings("ignore:.*(crossed|are empty|valid feature names)")

DATA, X_TEST = make_data()
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
BOOSTED = LGBMRegressor(n_estimators=4, num_leaves=4, verbose=-1, n_jobs=1)
QUANTILES = LGBMRegressor(objective="quantile", alpha=0.5, n_estimators=4, verbose=-1, n_jobs=1)
SCALED = make_pipeline(StandardScaler(), Ridge())


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "mapie_shapley")
    return caplog


@pytest.fixture
def spoil(monkeypatch):
    def change_result(owner, name, change):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: change(original(*a, **k)))

    return change_result


def fail(result):
    raise IndexError("broken on purpose")


def doubled(result):
    return 2 * result


@dataclass(frozen=True)
class Fault:
    """``change`` is applied to what the method returns. ``innocent`` must stay on."""

    model: object
    method: tuple
    change: object
    culprit: str
    innocent: str


FAULTS = {
    "quantile": Fault(TREE, (SplitRule, "quantiles"), doubled, "direct scores", "plain tables"),
    "quantile of a batch": Fault(
        Ridge(), (SplitRule, "quantiles"), doubled, "direct scores", "plain tables"
    ),
    "solution": Fault(
        SCALED,
        (LinearLearner, "fit"),
        lambda fits: fits * 1.0001,
        "least squares",
        "encoding once, direct scores, plain tables",
    ),
    "solution for some columns": Fault(
        Ridge(),
        (LinearLearner, "fit"),
        lambda fits: np.where(fits == 0, 0.1, fits),
        "least squares",
        "direct scores, plain tables",
    ),
    "error in a batch": Fault(
        Ridge(), (LinearLearner, "design"), fail, "least squares", "direct scores"
    ),
    "steps": Fault(
        make_pipeline(StandardScaler(), TREE),
        (_encoding, "_encoding"),
        lambda encoding: replace(encoding, fitted=()),
        "encoding once",
        "direct scores, plain tables",
    ),
    "booster": Fault(
        BOOSTED, (Boosted, "predict"), np.round, "lean trainer", "direct scores, plain tables"
    ),
    "error in a trainer": Fault(
        BOOSTED, (LeanLightGBM, "_train"), fail, "lean trainer", "direct scores, plain tables"
    ),
    "used columns": Fault(
        BOOSTED,
        (LeanLightGBM, "used_columns"),
        lambda used: None if used is None else np.arange(len(used)) == 0,
        "spare columns",
        "lean trainer, direct scores, plain tables",
    ),
    "array": Fault(TREE, (_plain_tables, "_as_array"), np.round, "plain tables", "direct scores"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_in_a_split_regressor(name, spoil, log):
    fault = FAULTS[name]
    spoil(*fault.method, fault.change)
    explainer = ConformalExplainer(Split(fault.model, prefit=False), *DATA)
    assert_same_game(explainer, X_TEST, plain_loop(oracle.split(fault.model), DATA, X_TEST))
    assert f"are on: {fault.innocent}" in log.text
    verdict = "fails with IndexError" if fault.change is fail else "gives"
    assert f"Switched off: {fault.culprit}, because it {verdict}" in log.text


def test_in_a_quantile_regressor(spoil, log):
    spoil(DirectQuantileAdapter, "_ask_rank", lambda rank: rank - 1)
    explainer = ConformalExplainer(ConformalizedQuantileRegressor(QUANTILES), *DATA)
    assert_same_game(explainer, X_TEST, plain_loop(oracle.cqr(QUANTILES), DATA, X_TEST))
    assert "Switched off: direct scores, because it gives" in log.text


def test_on_folds(spoil, log):
    def build(X, y, _, __, empty):
        model = DummyRegressor() if empty else Ridge()
        return CrossConformalRegressor(model, cv=2, random_state=0).fit_conformalize(X, y)

    spoil(LinearFolds, "scores", doubled)
    explainer = ConformalExplainer(
        CrossConformalRegressor(Ridge(), cv=2, random_state=0), *DATA[:2]
    )
    assert_same_game(explainer, X_TEST, plain_loop(build, (*DATA[:2], None, None), X_TEST))
    assert "Switched off: least squares, because it gives" in log.text


def test_in_a_classifier(spoil, log):
    (data, X_test), masks = make_classes(), subsets(3)[1:]
    model = LGBMClassifier(n_estimators=4, verbose=-1, n_jobs=1)
    spoil(DirectSetAdapter, "_probabilities", lambda probabilities: probabilities[:, ::-1])
    explainer = ConformalSetExplainer(SplitConformalClassifier(model, prefit=False), *data)
    expected = [
        model.fit(data[0].loc[:, mask], data[1]).predict_proba(X_test.loc[:, mask])[:, 0]
        for mask in masks
    ]
    assert_allclose(explainer.game(X_test, value="probability", label="high")(masks), expected)
    assert "Switched off: direct scores, because it gives" in log.text


def test_two_faults_leave_the_plain_way(spoil, log):
    spoil(SplitRule, "quantiles", doubled)
    spoil(_plain_tables, "_as_array", np.round)
    explainer = ConformalExplainer(Split(TREE, prefit=False), *DATA)
    assert_same_game(explainer, X_TEST, plain_loop(oracle.split(TREE), DATA, X_TEST))
    assert "are on: none" in log.text


def test_the_tolerance_is_a_share_of_the_width_and_not_of_the_bound(spoil):
    data = DATA[0], DATA[1] + 1e7, DATA[2], DATA[3] + 1e7
    spoil(SplitRule, "quantiles", lambda quantiles: 1.01 * quantiles)
    width = ConformalExplainer(Split(TREE, prefit=False), *data).game(X_TEST)(subsets(3))
    assert_allclose(width, plain_loop(oracle.split(TREE), data, X_TEST)["width"], rtol=1e-6)


@pytest.mark.parametrize("n_rows", [40, len(DATA[1])], ids=["in the sample", "on all rows"])
def test_many_rows_are_sampled_but_for_one_feature(n_rows, monkeypatch):
    monkeypatch.setattr(_workflow, "_MANY_ROWS", 100)
    monkeypatch.setattr(_workflow, "_SAMPLE_ROWS", 40)
    train, seen = LeanLightGBM._train, []

    def spoilt(self, columns, X, y):
        seen.append((len(y), columns.sum()))
        return train(self, columns, X, y + (len(y) == n_rows))

    monkeypatch.setattr(LeanLightGBM, "_train", spoilt)
    explainer = ConformalExplainer(Split(BOOSTED, prefit=False), *DATA)
    assert_same_game(explainer, X_TEST, plain_loop(oracle.split(BOOSTED), DATA, X_TEST))
    assert any(rows == n_rows for rows, _ in seen)
    assert all(rows == 40 or width == 1 for rows, width in seen)


def test_the_verdict_is_reached_once_and_holds_for_every_split(spoil, log):
    def result(**options):
        explainer = ConformalExplainer(Split(Ridge(), prefit=False), *DATA, **options)
        return explainer(X_TEST, splits=3).values

    expected = result(short_cuts=False)
    spoil(LinearLearner, "fit", doubled)
    log.clear()
    assert_allclose(result(), expected, rtol=0, atol=1e-9)
    assert log.text.count("are on:") == 1


def test_the_log_says_what_a_short_cut_lacks(log):
    ConformalExplainer(Split(SCALED, prefit=False), *DATA)(X_TEST)
    assert "are on: least squares, encoding once, direct scores, plain tables." in log.text
    assert "lean trainer (direct scores, and LightGBM" in log.text


def test_a_model_that_refuses_the_users_names_still_gets_plain_ones(log):
    data, X_test = oracle.change_tables(DATA, X_TEST, lambda X: X.add_suffix(":{}"))
    explainer = ConformalExplainer(Split(BOOSTED, prefit=False), *data)
    assert_same_game(explainer, X_test, plain_loop(oracle.split(BOOSTED), DATA, X_TEST))
    assert "are on: spare columns, lean trainer" in log.text


@pytest.mark.parametrize("short_cuts", [True, False])
@pytest.mark.parametrize("kind", ["pandas", "String", "Categorical", "Enum"])
def test_text_becomes_categories_with_or_without_short_cuts(kind, short_cuts):
    def with_text(X):
        X = X.assign(a=np.where(X.a > 1.2, "high", "low"))
        if kind == "pandas":
            return X
        dtype = polars.Enum(["high", "low"]) if kind == "Enum" else getattr(polars, kind)
        return polars.DataFrame(X.to_dict("list")).cast({"a": dtype})

    def with_categories(X):
        return X.assign(a=pd.Categorical(np.where(X.a > 1.2, "high", "low"), ["high", "low"]))

    expected = plain_loop(
        oracle.split(BOOSTED), *oracle.change_tables(DATA, X_TEST, with_categories)
    )
    data, X_test = oracle.change_tables(DATA, X_TEST, with_text)
    explainer = ConformalExplainer(Split(BOOSTED, prefit=False), *data, short_cuts=short_cuts)
    assert_same_game(explainer, X_test, expected, ["upper"])
    with pytest.raises(ValueError, match=r"cannot read the types of \['a'\]"):
        explainer.predictor(["a", "c"])
    if kind == "pandas":  # older LightGBM takes no polars frame at all
        upper = explainer.predictor(["b", "c"]).predict_interval(X_test[["b", "c"]])[1][:, 1, 0]
        assert_allclose(upper, expected["upper"][0b011])


class Counting(DecisionTreeRegressor):
    fits = 0

    def fit(self, X, y):
        Counting.fits += 1
        return super().fit(X, y)


def test_a_model_that_goes_to_workers_is_read_and_checked_there(spoil, log):
    def elsewhere(function):
        verdict = pickle.loads(cloudpickle.dumps(function))()
        assert Counting.fits > before
        Counting.fits = before
        return pickle.loads(pickle.dumps(verdict))

    spoil(SplitRule, "quantiles", doubled)
    before = Counting.fits
    workflow = ConformalExplainer(Split(Counting(max_depth=3), prefit=False), *DATA)._pool.workflow
    assert not workflow.adapter(OWN_SPLIT, elsewhere).short_cuts
    assert Counting.fits == before
    assert "Switched off: direct scores, because it gives" in log.text


@pytest.mark.parametrize("short_cuts", ["no", None, 0])
def test_short_cuts_is_true_or_false(short_cuts):
    with pytest.raises(ValueError, match="`short_cuts` must be True or False"):
        ConformalExplainer(Split(TREE, prefit=False), *DATA, short_cuts=short_cuts)
