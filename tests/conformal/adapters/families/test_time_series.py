"""TimeSeriesRegressor against the plain loop, as fitted and online."""

import numpy as np
import pandas as pd
import pytest
from mapie.conformity_scores import AbsoluteConformityScore, ResidualNormalisedScore
from mapie.regression import SplitConformalRegressor, TimeSeriesRegressor
from mapie.subsample import BlockBootstrap
from numpy.testing import assert_allclose
from oracle import by_orders, change_tables, columns, make_data, subsets
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, Online

pytestmark = [
    pytest.mark.filterwarnings(
        "ignore:(?s).*(at least one point|empty slice|never holds|in divide)",
        "ignore:(?s).*(behavior has|Deprecated)",
        "error:A refit on",
    ),
    pytest.mark.usefixtures("no_short_cut_fails"),
]

(X, Y, X_LATER, Y_LATER), _ = change_tables(*make_data(n_held_out=40), pd.DataFrame.to_numpy)
Y_LATER = Y_LATER + np.linspace(0, 3, 40)  # a drift, so that updating matters
X_TEST, Y_TEST = X_LATER[:14], Y_LATER[-14:]


class OwnScore(AbsoluteConformityScore):
    pass


def series(model=None, method="enbpi", score=None, seed=0):
    resamples = BlockBootstrap(6, length=8, random_state=seed)
    return TimeSeriesRegressor(model or Ridge(), method, resamples, conformity_score=score)


def loop(make, online=None, rows=slice(None), **params):
    """The bounds, of shape (subsets, rows, 2)."""
    table = []
    for mask in subsets(3):
        regressor = make(Ridge() if mask.any() else DummyRegressor()).fit(
            columns(X, mask)[rows], Y[rows]
        )
        later, bounds, size = columns(X_TEST, mask), [], online.every if online else len(X_TEST)
        for start in range(0, len(later), size):
            block = later[start : start + size], Y_TEST[start : start + size]
            bounds.append(regressor.predict(block[0], confidence_level=0.8, **params)[1][:, :, 0])
            if online and online.update:
                update(regressor, *block)
            if online and online.gamma:
                regressor.adapt_conformal_inference(*block, gamma=online.gamma)
        table.append(np.vstack(bounds))
    return np.array(table)


def update(regressor, X, y):
    """In MAPIE 1.0, `update` leaves the scores of ACI alone, and `partial_fit` replaces them."""
    getattr(regressor, "partial_fit", regressor.update)(X, y)


def assert_same(explainer, bounds, X_test=X_TEST):
    for side, value in enumerate(("lower", "upper")):
        game = explainer.game(X_test, Y_TEST, value=value, confidence_level=0.8)
        assert_allclose(game(subsets(3)), bounds[:, :, side], rtol=0, atol=1e-8)


@pytest.mark.parametrize("params", [{}, {"ensemble": True, "optimize_beta": True}])
@pytest.mark.parametrize("method", ["enbpi", "aci"])
def test_as_fitted(method, params):
    explainer = ConformalExplainer(series(method=method), X, Y, interval_params=params)
    assert_same(explainer, loop(lambda model: series(model, method), **params))
    explainer(X_TEST, confidence_level=0.7)
    assert explainer.n_fits == 8


@pytest.mark.parametrize(
    ("method", "online", "score"),
    [
        ("enbpi", Online(), None),
        ("enbpi", Online(4), OwnScore(sym=False)),
        ("aci", Online(3, gamma=0.02), None),
        ("aci", Online(update=False, gamma=0.02), OwnScore()),
    ],
)
def test_online(method, online, score):
    def make(model):
        return series(model, method, score)

    bounds = loop(make, online)
    assert np.abs(bounds - loop(make)).max() > 0.01
    regressor = make(Ridge()).fit(X, Y)
    scores = regressor.conformity_scores_.copy()
    explainer = ConformalExplainer(regressor, X, Y, online=online)
    explainer(X_LATER, Y_LATER, confidence_level=0.8)  # which must leave no trace in the fits
    assert_same(explainer, bounds)
    assert explainer.n_fits == 8
    assert_allclose(regressor.conformity_scores_, scores)


@pytest.mark.parametrize("score", [None, OwnScore(sym=False)])
def test_online_with_a_frame_and_a_pipeline_by_name(score):
    def frame(X):
        return pd.DataFrame(X, columns=list("abc"))

    def make(model):
        return TimeSeriesRegressor(model, "aci", KFold(2), conformity_score=score)

    same = StandardScaler(with_mean=False, with_std=False)
    model = make_pipeline(
        make_column_transformer((same, ["a", "b"]), ("passthrough", ["c"])), Ridge()
    )
    online = Online(3, gamma=0.02)
    explainer = ConformalExplainer(make(model), frame(X), Y, online=online)
    assert_same(explainer, loop(make, online), frame(X_TEST))


class Forecaster(Ridge):
    """Takes the rows of a call for the next steps, along which a trend goes on."""

    def predict(self, X):
        return super().predict(X) + 0.1 * np.arange(len(X))


class Centring(Ridge):
    """Centres a single column on the rows of the call, so that only some subsets show it."""

    def predict(self, X):
        return super().predict(X - X.mean() if X.shape[1] == 1 else X)


@pytest.mark.parametrize("online", [Online(), Online(3, gamma=0.02)])
@pytest.mark.parametrize("kind", [Forecaster, Centring])
def test_a_model_whose_predictions_depend_on_the_other_rows(kind, online):
    def make(model):
        return TimeSeriesRegressor(kind() if isinstance(model, Ridge) else model, "aci", KFold(2))

    assert_same(ConformalExplainer(make(Ridge()), X, Y, online=online), loop(make, online))


@pytest.mark.parametrize(("short_cuts", "is_few"), [(True, True), (False, False)])
def test_other_models_predict_all_rows_at_once(short_cuts, is_few, monkeypatch):
    regressor = TimeSeriesRegressor(Ridge(), cv=KFold(2))
    explainer = ConformalExplainer(regressor, X[:, :1], Y, online=Online(), short_cuts=short_cuts)
    explainer(X_TEST[:, :1], Y_TEST, confidence_level=0.8)
    calls, predict = [], Ridge.predict
    monkeypatch.setattr(Ridge, "predict", lambda *given: calls.append(1) or predict(*given))
    explainer(X_LATER[:, :1], Y_LATER, confidence_level=0.8)
    assert calls and (len(calls) < len(X_LATER)) == is_few


def test_an_infinite_interval_can_be_clipped():
    regressor = TimeSeriesRegressor(Ridge(), "aci", KFold(2))
    explainer = ConformalExplainer(regressor, X, Y, online=Online(gamma=0.5, update=False))
    rows = X_TEST[:4], Y_TEST[:4] + 50
    with pytest.raises(ValueError, match=r"not finite.*`gamma`.*`value` function that clips"):
        explainer(*rows, confidence_level=0.8)
    width = explainer(
        *rows, confidence_level=0.8, value=lambda i: np.minimum(i.upper - i.lower, 99)
    )
    assert width.base_values[0] < width.base_values[1] == 99


def test_prefit():
    table = []
    for mask in subsets(3):
        model = (Ridge() if mask.any() else DummyRegressor()).fit(columns(X, mask), Y)
        regressor = TimeSeriesRegressor(model, cv="prefit").fit(columns(X_LATER, mask), Y_LATER)
        table.append(regressor.predict(columns(X_TEST, mask), confidence_level=0.8)[1][:, :, 0])
    for given in (regressor, TimeSeriesRegressor(model, cv="prefit")):
        assert_same(ConformalExplainer(given, X, Y, X_LATER, Y_LATER), np.array(table))


def normalized(mask, cv, prefit):
    model, scale = Ridge(), DecisionTreeRegressor(max_depth=2, random_state=0)
    if not mask.any():
        model, scale = DummyRegressor(), DummyRegressor()
    if cv == "prefit" or prefit:
        residuals = np.abs(Y - model.fit(columns(X, mask), Y).predict(columns(X, mask)))
    if prefit:
        scale.fit(columns(X, mask), residuals)
    score = ResidualNormalisedScore(scale, prefit, random_state=0)
    return TimeSeriesRegressor(model, "aci", cv, conformity_score=score, random_state=0)


@pytest.mark.parametrize(
    ("cv", "prefit", "online"),
    [
        ("prefit", False, None),
        ("prefit", False, Online(7)),
        ("prefit", True, Online(7, gamma=0.01)),
        ("split", False, None),
        ("split", True, None),
    ],
)
def test_a_normalized_score_keeps_its_scale_model(cv, prefit, online):
    held_out = (X_LATER, Y_LATER) if cv == "prefit" else ()
    X_fit, y_fit = held_out or (X, Y)
    bounds = []
    for mask in subsets(3):
        regressor = normalized(mask, cv, prefit).fit(columns(X_fit, mask), y_fit)
        first, second = np.split(columns(X_TEST, mask), 2)
        bounds.append(regressor.predict(first, confidence_level=0.6)[1])
        if online:
            update(regressor, first, Y_TEST[:7])
        if online and online.gamma:
            regressor.adapt_conformal_inference(first, Y_TEST[:7], online.gamma)
        bounds.append(regressor.predict(second, confidence_level=0.6)[1])
    upper = np.concatenate(bounds)[:, 1, 0].reshape(8, -1)
    everything = subsets(3)[-1]
    fitted = normalized(everything, cv, prefit).fit(X_fit, y_fit)
    for given in (normalized(everything, cv, prefit), fitted):
        explainer = ConformalExplainer(given, X, Y, *held_out, online=online)
        explainer(X_LATER[:14], Y_LATER[:14] + 1, confidence_level=0.6)  # it leaves no trace
        game = explainer.game(X_TEST, Y_TEST, value="upper", confidence_level=0.6)
        assert_allclose(game(subsets(3)), upper, rtol=0, atol=1e-8)
    scale = fitted.conformity_score.residual_estimator_.predict(X_TEST[:7])
    game = explainer.game(X_TEST, Y_TEST, value="dispersion", confidence_level=0.6)
    assert_allclose(game(everything)[0, :7], scale if prefit else np.exp(scale))


def test_a_regressor_that_has_been_updated_is_noticed():
    regressor = series().fit(X, Y)
    update(regressor, X_LATER, Y_LATER)
    with pytest.warns(UserWarning, match="has been updated.*`online`"):
        ConformalExplainer(regressor, X, Y)(X_TEST, confidence_level=0.8)


def test_a_splitter_gives_the_windows_to_fit_on():
    windows = [train for train, _ in TimeSeriesSplit(2).split(X)]
    each = [by_orders(np.diff(loop(series, rows=rows))[:, :, 0]) for rows in windows]
    explainer = ConformalExplainer(series(), X, Y)
    width = explainer(X_TEST, confidence_level=0.8, splits=TimeSeriesSplit(2))
    assert_allclose(width.values, np.mean(each, axis=0), atol=1e-8)
    with pytest.raises(ValueError, match=r"`splits`.*no integer"):
        explainer(X_TEST, confidence_level=0.8, splits=4)


def test_unseeded_resamples_are_shared_and_warned_of():
    constant = np.c_[X[:, :2], np.zeros(len(X))]
    with pytest.warns(UserWarning, match="BlockBootstrap has no integer seed.*too narrow"):
        width = ConformalExplainer(series(seed=None), constant, Y)(
            constant[:3], confidence_level=0.8
        )
    assert_allclose(width.values[:, 2], 0, atol=1e-10)


def test_what_is_missing_or_out_of_place():
    with pytest.raises(ValueError, match="`confidence_level` is missing"):
        ConformalExplainer(series(), X, Y)(X_TEST)
    with pytest.raises(ValueError, match="`confidence_level` must be a number between"):
        ConformalExplainer(series(), X, Y)(X_TEST, confidence_level=90)
    with pytest.raises(ValueError, match="Pass them as `y`"):
        ConformalExplainer(series(), X, Y, online=Online())(X_TEST, confidence_level=0.8)
    with pytest.raises(ValueError, match="method='aci'"):
        ConformalExplainer(series(), X, Y, online=Online(gamma=0.1))
    with pytest.raises(ValueError, match="Lower `every`"):
        ConformalExplainer(series(), X, Y, online=Online(500))
    with pytest.raises(ValueError, match="TimeSeriesRegressor only"):
        ConformalExplainer(SplitConformalRegressor(), X, Y, X_LATER, Y_LATER, online=Online())
    with pytest.raises(ValueError, match=r"`interval_params` does not suit.*ensembles"):
        ConformalExplainer(series(), X, Y, interval_params={"ensembles": True})
    with pytest.raises(ValueError, match="the level goes to the call"):
        ConformalExplainer(series(), X, Y, interval_params={"confidence_level": 0.5})
    for settings in ({"every": 0}, {"gamma": 2}, {"update": "yes"}):
        with pytest.raises(ValueError, match=f"`{next(iter(settings))}`"):
            Online(**settings)
