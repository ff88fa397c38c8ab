"""Errors, warnings, and what the explainer must leave alone."""

import logging
import os
import subprocess
import sys
import threading
import warnings

import numpy as np
import oracle
import pytest
from lightgbm import LGBMRegressor
from mapie.classification import SplitConformalClassifier
from mapie.conformity_scores import AbsoluteConformityScore, ResidualNormalisedScore
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    JackknifeAfterBootstrapRegressor,
)
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose, assert_array_equal
from oracle import make_data, plain_loop
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor, Ridge
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, Exact, PermutationSampling, Surrogate, allocate
from mapie_shapley.games import _problem

DATA, X_TEST = make_data()
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)


def explainer_of(model=TREE, data=DATA, **options):
    return ConformalExplainer(Split(model, prefit=False), *data, **options)


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        (Ridge(), "MAPIE regressor.*got Ridge"),
        (Split, "the class SplitConformalRegressor"),
        (SplitConformalClassifier(), "SplitConformalClassifier is a classifier"),
        (
            type("Mine", (Split,), {"predict_interval": print})(),
            "Mine is a subclass.*`predict_interval`.*pass a function",
        ),
    ],
)
def test_other_objects_are_refused_by_name(regressor, message):
    with pytest.raises(TypeError, match=message):
        ConformalExplainer(regressor, *DATA)


@pytest.mark.parametrize(
    "attribute", ["_alphas", "_mapie_regressor", "_is_conformalized", "_predict_params"]
)
def test_a_private_attribute_that_has_moved_is_one_clear_error(attribute):
    regressor = Split(TREE, prefit=False)
    delattr(regressor, attribute)
    with pytest.raises(RuntimeError, match=r"settings cannot be read.*MAPIE 1"):
        ConformalExplainer(regressor, *DATA)


def test_cross_conformal_takes_no_conformalization_rows():
    with pytest.raises(ValueError, match="`X_conformalize` has no use"):
        ConformalExplainer(CrossConformalRegressor(), *DATA)


def test_the_default_residual_model_and_missing_values():
    data, _ = oracle.change_tables(DATA, X_TEST, lambda X: X.where(X > 0.6))
    with pytest.raises(ValueError, match=r"default residual model.*NaN"):
        ConformalExplainer(Split(TREE, conformity_score="residual_normalized"), *data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "height"}, "`value` must be one of 'width'"),
        ({"value": "dispersion"}, "scale model"),
        ({"value": lambda i: i.upper.mean()}, "elementwise"),
        ({"value": lambda i: np.log(i.lower - i.upper)}, "`value` is not finite"),
        ({"allocation": "equal"}, "`allocation`"),
        ({"method": Exact}, "`method`"),
        ({"normalize": "yes"}, "`normalize`"),
        ({"confidence_level": 0.5}, r"`confidence_level`.*\[0.9\]"),
    ],
)
def test_bad_calls_fail_before_the_long_work(options, message):
    explainer = explainer_of()
    with pytest.raises(ValueError, match=message):
        explainer(X_TEST, **options)
    assert explainer.n_fits <= 2


def test_an_exact_run_too_large_states_the_limit():
    data, X_test = make_data(25)
    explainer = explainer_of(data=data)
    with pytest.raises(ValueError, match="limit is 20"):
        explainer(X_test, method="exact")
    assert explainer.n_fits == 0


def test_infinite_bounds_are_refused_before_the_long_work():
    regressor = Split(Ridge(), 0.99, AbsoluteConformityScore(sym=False), prefit=False)
    data = (*DATA[:2], DATA[2][:20], DATA[3][:20])
    if np.isfinite(
        oracle.split(Ridge(), lambda: AbsoluteConformityScore(sym=False), 0.99)(
            *data, False
        ).predict_interval(X_TEST, allow_infinite_bounds=True)[1]
    ).all():
        pytest.skip("this MAPIE clips the level instead")
    explainer = ConformalExplainer(
        regressor, *data, interval_params={"allow_infinite_bounds": True}
    )
    with pytest.raises(ValueError, match=r"Infinite bounds.*too few rows"):
        explainer(X_TEST)
    assert explainer.n_fits <= 2


class Fragile(Ridge):
    broken = True

    def fit(self, X, y):
        if Fragile.broken and list(X.columns) == ["b"]:
            raise ZeroDivisionError("out of luck")
        return super().fit(X, y)


def test_a_failed_fit_names_its_coalition_and_loses_nothing(monkeypatch):
    explainer = explainer_of(Fragile())
    with pytest.raises(ValueError, match=r"\{'b'\} with ZeroDivisionError: out of luck") as caught:
        explainer(X_TEST)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    assert explainer.n_fits == 6
    monkeypatch.setattr(Fragile, "broken", False)
    assert_allclose(explainer(X_TEST).values, explainer_of(Ridge())(X_TEST).values)
    assert explainer.n_fits == 8


@pytest.mark.parametrize("model", [LinearRegression(), Ridge(solver="lsqr", alpha=1e-6)])
def test_the_gamma_score_names_the_coalition_that_predicts_below_zero(model):
    X = np.random.default_rng(0).uniform(1, 2, (200, 2))
    X[:, 1] += 10 * X[:, 0]
    y = 0.1 + X[:, 1] - 10 * X[:, 0]
    regressor = Split(model, conformity_score="gamma", prefit=False)
    explainer = ConformalExplainer(regressor, X[:100], y[:100], X[100:], y[100:])
    with pytest.raises(ValueError, match=r"(?s)coalition \{'x[01]'\}.*cannot predict zero"):
        explainer([[-1000.0, -9998.0], [1000.0, 10002.0]])


def crossing_regressor():
    models = [QuantileRegressor(quantile=q, alpha=0).fit(*DATA[:2]) for q in (0.05, 0.95, 0.5)]
    return ConformalizedQuantileRegressor(models, prefit=True), models


def test_crossed_bounds_are_kept_and_counted_once():
    regressor, models = crossing_regressor()
    rows = X_TEST.assign(a=[-30, 1, -30, 1, 1, 1])
    widths = plain_loop(oracle.cqr(models), DATA, rows)["width"]
    with pytest.warns(
        UserWarning, match=f"in {(widths < 0).sum()} of the 48 .* 2 of them"
    ) as caught:
        result = ConformalExplainer(regressor, *DATA)(rows)
    assert len(caught) == 1
    assert_allclose(result.base_values + result.values.sum(axis=1), widths[-1])


def test_conformalizing_on_training_rows_warns_once():
    with pytest.warns(UserWarning, match="are training rows") as caught:
        explainer_of(data=(*DATA[:2], DATA[0][100:20:-1], DATA[1][100:20:-1]))(X_TEST)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_coarse_data_that_repeats_by_chance_does_not_warn():
    data = tuple(part.round() for part in DATA)
    assert explainer_of(data=data)(X_TEST).shape == (6, 3)


class Chatty(Ridge):
    def fit(self, X, y):
        warnings.warn(f"fitting {X.shape[1]} columns", FutureWarning, stacklevel=1)
        logging.getLogger("chatty").warning("fitting")
        print("fitting")
        return super().fit(X, y)


def test_in_workers_the_models_own_warnings_come_once_and_its_chatter_never(capfd, caplog):
    with pytest.warns(FutureWarning, match="fitting") as caught:
        explainer_of(Chatty(), n_jobs=2)(X_TEST)
    assert len(caught) == 1
    assert capfd.readouterr().out == "" and not caplog.records


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "model",
    [LGBMRegressor(n_estimators=2), RandomForestRegressor(2, verbose=3)],
    ids=["boosted", "forest"],
)
@pytest.mark.usefixtures("quick_work_leaves_the_caller")
def test_a_model_is_quietened_through_its_parameters(model, n_jobs, capfd, sent_away):
    explainer_of(model, n_jobs=n_jobs, progress=False)(X_TEST)
    assert bool(sent_away) == (n_jobs == 2)
    assert capfd.readouterr() == ("", "")


@pytest.mark.filterwarnings("ignore:Bounds are crossed")
@pytest.mark.parametrize("backend", ["sequential", "threading"])
@pytest.mark.usefixtures("quick_work_leaves_the_caller")
def test_global_state_is_left_as_it_was(backend, monkeypatch, sent_away):
    import joblib
    import shap  # noqa: F401 - its import adds warning filters of its own

    def state():
        random = np.random.get_state()  # noqa: NPY002
        root = logging.root
        logs = (list(root.handlers), root.level, root.manager.disable)
        return (
            logs,
            list(warnings.filters),
            random[1].tolist(),
            random[2],
            sys.stdout,
            dict(os.environ),
        )

    regressor = crossing_regressor()[0]
    monkeypatch.setattr(logging.root, "handlers", [])
    before = state()
    with joblib.parallel_config(backend, n_jobs=2):
        ConformalExplainer(regressor, *DATA)(X_TEST.assign(a=-30))
        explainer_of(RandomForestRegressor(2))(X_TEST)
    assert bool(sent_away) == (backend == "threading")
    assert state() == before


def test_a_class_from_a_notebook_keeps_its_methods():
    class Mine(Ridge):
        def predict(self, X):
            return super().predict(X)

    method = Mine.predict
    explainer = explainer_of(Mine())
    explainer(X_TEST[:1])
    assert_allclose(explainer(X_TEST).values, explainer_of(Ridge())(X_TEST).values)
    assert Mine.predict is method


def test_unset_seeds_come_from_random_state():
    def explain(seed, random_state):
        model = RandomForestRegressor(2, random_state=seed)
        return explainer_of(model, random_state=random_state)(X_TEST).values

    assert_array_equal(explain(None, 3), explain(3, 0))
    assert not np.allclose(explain(None, 3), explain(None, 4))


@pytest.mark.filterwarnings("ignore:The estimate is mostly noise", "ignore:Reweighting left")
@pytest.mark.parametrize("allocation", ["shapley", "proportional"])
@pytest.mark.parametrize("method", [Exact(), PermutationSampling(4)])
def test_rows_taken_in_parts_give_the_same(allocation, method, monkeypatch):
    options = {"value": "upper", "allocation": allocation, "method": method, "normalize": True}
    whole = explainer_of()(X_TEST, **options)
    monkeypatch.setattr(_problem, "_BATCH_CELLS", 8 * 4)
    assert_allclose(explainer_of()(X_TEST, **options).values, whole.values)
    assert_allclose(whole.values.sum(axis=1), 1)
    assert not whole.base_values.any()


def test_the_game_is_what_a_call_allocates():
    explainer = explainer_of()
    game = explainer.game(X_TEST, value="lower")
    assert game.player_names == ["a", "b", "c"]
    assert_array_equal(allocate(game).values, explainer(X_TEST, value="lower").values)


def test_a_result_that_cannot_be_pickled_still_serves_one_process():
    class Locked:
        def __init__(self, X, y, *_):
            self.lock, self.model = threading.Lock(), Ridge().fit(X, y)

        def predict_interval(self, X):
            prediction = self.model.predict(X)
            return prediction, np.column_stack([prediction - 1, prediction + 1])

    explainer = ConformalExplainer(lambda *data: Locked(*data), *DATA)
    explainer(X_TEST[:2])
    expected = explainer_of(Ridge())(X_TEST, value="prediction")
    assert_allclose(explainer(X_TEST, value="upper").values, expected.values)


def test_importing_the_package_does_not_import_shap():
    code = "import sys, mapie_shapley; sys.exit('shap' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_repr_says_what_it_wraps_and_holds():
    explainer = explainer_of(feature_groups={"pair": ["a", "b"]})
    explainer(X_TEST)
    assert repr(explainer) == (
        "<ConformalExplainer of SplitConformalRegressor(DecisionTreeRegressor): "
        "2 features ('pair', 'c'), 4 fits>"
    )


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_scale_model_from_other_rows_is_named_as_the_cause():
    model = clone(TREE).fit(*DATA[:2])
    scale = clone(TREE).fit(DATA[2], np.abs(DATA[3] - model.predict(DATA[2])))
    own = Split(model, 0.9, ResidualNormalisedScore(scale, prefit=True)).conformalize(*DATA[2:])
    with pytest.warns(UserWarning, match="does not reproduce.*scale model.*other rows") as caught:
        ConformalExplainer(own, *DATA)(X_TEST)
    # Older MAPIE hands the scale model an array, of which scikit-learn warns.
    assert sum("feature names" not in str(warning.message) for warning in caught) == 1


@pytest.mark.filterwarnings("ignore:.*(at least one point|empty slice)")
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize(
    "make",
    [
        lambda: JackknifeAfterBootstrapRegressor(TREE, resampling=10),
        lambda: CrossConformalRegressor(TREE, cv=KFold(3, shuffle=True), random_state=0),
        lambda: CrossConformalRegressor(
            TREE, cv=KFold(3, shuffle=True, random_state=np.random.RandomState(0))
        ),
    ],
)
def test_resamples_that_mapie_draws_twice_bring_one_warning(make, fitted):
    regressor = make().fit_conformalize(*DATA[:2]) if fitted else make()
    with pytest.warns(UserWarning) as caught:
        ConformalExplainer(regressor, *DATA[:2])(X_TEST)
    (ours,) = [str(warning.message) for warning in caught if warning.filename == __file__]
    assert "too narrow" in ours and "integer `random_state`" in ours


def test_a_value_function_that_holds_an_array_for_the_rows_can_be_estimated():
    data, X_test = make_data(5)
    limits, explainer = np.arange(6.0), explainer_of(data=data)
    result = explainer(X_test, value=lambda i: i.upper - limits, method=Surrogate(24))
    upper = explainer(X_test, value="upper")
    assert_allclose(result.base_values, upper.base_values - limits)
    assert_allclose(result.values.sum(axis=1), upper.values.sum(axis=1))


def test_an_estimate_does_not_depend_on_earlier_calls():
    data, X_test = make_data(7)
    used, options = explainer_of(data=data), {"value": "upper", "method": Surrogate(60)}
    together = used(X_test, **options)
    n_fits = used.n_fits
    alone = explainer_of(data=data)(X_test[2:3], **options)
    assert_array_equal(used(X_test[2:3], **options).values, alone.values)
    assert_allclose(together.values[2], alone.values[0], atol=1e-8)
    assert used.n_fits == n_fits
