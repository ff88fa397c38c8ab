"""Folds and resamples: rows that get no score, groups, and seeds."""

import warnings

import numpy as np
import pytest
from mapie.regression import CrossConformalRegressor, JackknifeAfterBootstrapRegressor
from mapie.regression import TimeSeriesRegressor as Series
from mapie.subsample import BlockBootstrap, Subsample
from numpy.testing import assert_allclose
from oracle import columns, make_data, subsets
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, PredefinedSplit, ShuffleSplit, TimeSeriesSplit

from mapie_shapley import ConformalExplainer

pytestmark = pytest.mark.usefixtures("no_short_cut_fails")

(X, Y, _, _), X_TEST = make_data()
WEIGHTS = np.random.default_rng(0).integers(0, 4, len(Y)).astype(float)
SHUFFLES = ShuffleSplit(2, test_size=0.4, random_state=0)
BLOCKS = BlockBootstrap(2, length=10, random_state=0)

WITH_UNSCORED_ROWS = {
    "plus": lambda model: CrossConformalRegressor(model, cv=SHUFFLES),
    "base": lambda model: CrossConformalRegressor(model, method="base", cv=TimeSeriesSplit(2)),
    "jackknife": lambda model: JackknifeAfterBootstrapRegressor(
        model, resampling=Subsample(3, random_state=0), aggregation_method="median"
    ),
    "enbpi": lambda model: Series(model, cv=BLOCKS),
    "enbpi, median": lambda model: Series(model, cv=BLOCKS, agg_function="median"),
}


def fit_and_predict(regressor, mask, params):
    rows, later = (columns(X, mask), Y), columns(X_TEST, mask)
    if isinstance(regressor, Series):
        return regressor.fit(*rows).predict(later, confidence_level=0.9)
    return regressor.fit_conformalize(*rows, fit_params=params).predict_interval(later)


@pytest.mark.parametrize("name", WITH_UNSCORED_ROWS)
def test_unscored_rows_bring_one_warning_and_the_same_intervals(name):
    make = WITH_UNSCORED_ROWS[name]
    params = {} if "enbpi" in name else {"sample_weight": WEIGHTS}
    expected = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for mask in subsets(3):
            regressor = make(Ridge() if mask.any() else DummyRegressor())
            prediction, bounds = fit_and_predict(regressor, mask, params)
            expected.append([prediction, *bounds[:, :, 0].T])
    for given in (make(Ridge()), regressor):
        with pytest.warns(UserWarning, match="never holds out") as caught:
            explainer = ConformalExplainer(given, X, Y, fit_params=params)
            actual = [
                explainer.game(X_TEST, value=value, confidence_level=0.9)(subsets(3))
                for value in ("prediction", "lower", "upper")
            ]
        assert len(caught) == 1
        assert_allclose(np.swapaxes(actual, 0, 1), expected, rtol=0, atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*(at least one point|NaN|empty slice|invalid value)")
def test_minmax_with_unscored_rows_names_the_cause():
    regressor = CrossConformalRegressor(method="minmax", cv=SHUFFLES)
    with pytest.raises(ValueError, match=r"'minmax'.*never hold out"):
        ConformalExplainer(regressor, X, Y)(X_TEST)


@pytest.mark.parametrize("cv", [3, KFold(3)])
def test_folds_that_ignore_the_groups_say_so_once(cv):
    regressor = CrossConformalRegressor(cv=cv, random_state=0)
    with pytest.warns(UserWarning, match="folds ignore `groups`") as caught:
        width = ConformalExplainer(regressor, X, Y, groups=np.arange(len(Y)) % 5)(X_TEST)
    assert len(caught) == 1
    assert_allclose(width.values, ConformalExplainer(regressor, X, Y)(X_TEST).values)


def test_a_generator_in_place_of_a_seed_is_warned_of_before_any_fit():
    regressor = CrossConformalRegressor(cv=3, random_state=np.random.RandomState(0))
    with pytest.warns(UserWarning, match="no integer seed.*too narrow"):
        ConformalExplainer(regressor, X, Y)(X_TEST)


class FirstHalf(KFold):
    """Folds that are written out, whatever rows it is given."""

    def split(self, X, y=None, groups=None):
        first, second = np.split(np.arange(len(Y)), 2)
        yield from [(first, second), (second, first)]


@pytest.mark.parametrize("cv", [PredefinedSplit(np.arange(len(Y)) % 2), FirstHalf(2)])
def test_folds_that_are_tied_to_the_rows_refuse_other_rows(cv):
    explainer = ConformalExplainer(CrossConformalRegressor(Ridge(), cv=cv), X, Y)
    with pytest.raises(ValueError, match=rf"`splits`.*{type(cv).__name__} are tied to the rows"):
        explainer(X_TEST, splits=ShuffleSplit(2, random_state=0))
    assert explainer.n_fits == 0
    assert explainer._pool.workflow.subsamples(3) == []
