"""What the tests compare against: the plain MAPIE loop, and allocations by enumeration.

Nothing here imports the package.
"""

import warnings
from itertools import permutations, product
from math import factorial

import numpy as np
import pandas as pd
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.base import clone
from sklearn.dummy import DummyRegressor


def make_data(n_features=3, n_train=160, n_held_out=120, n_test=6, seed=0):
    """(X_train, y_train, X_conformalize, y_conformalize), X_test. The target is positive."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(0.5, 2, (n_train + n_held_out + n_test, n_features))
    X[:, -1] += 0.5 * X[:, 0]
    y = 20 + X @ np.linspace(3, -1, n_features) + X[:, 0] * rng.normal(size=len(X))
    X = pd.DataFrame(X, columns=[*"abcdefghijklmnopqrstuvwxyz", *map(str, range(300))][:n_features])
    held_out = slice(n_train, n_train + n_held_out)
    return (X[:n_train], y[:n_train], X[held_out], y[held_out]), X[held_out.stop :]


def change_tables(data, X_test, change):
    return (change(data[0]), data[1], change(data[2]), data[3]), change(X_test)


def subsets(n_players):
    return np.array(list(product([False, True], repeat=n_players)))


def columns(X, mask):
    if not np.any(mask):
        return np.ones((X.shape[0], 1))
    return X.loc[:, mask] if isinstance(X, pd.DataFrame) else X[:, np.flatnonzero(mask)]


def plain_loop(build, data, X_test, masks=None, level=0, **interval_params):
    """``build(X_train, y_train, X_conformalize, y_conformalize, empty)`` for each mask."""
    X_train, y_train, X_held_out, y_held_out = data
    results = []
    for mask in subsets(X_train.shape[1]) if masks is None else masks:
        held_out = None if X_held_out is None else columns(X_held_out, mask)
        with warnings.catch_warnings():
            # MAPIE tries a prefit model out on an array of zeros, whatever it was fitted on.
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            regressor = build(columns(X_train, mask), y_train, held_out, y_held_out, not mask.any())
        prediction, bounds = regressor.predict_interval(columns(X_test, mask), **interval_params)
        results.append([prediction, bounds[:, 0, level], bounds[:, 1, level]])
    prediction, lower, upper = np.array(results, dtype=float).transpose(1, 0, 2)
    return {
        "prediction": prediction,
        "lower": lower,
        "upper": upper,
        "width": upper - lower,
        "midpoint": (lower + upper) / 2,
    }


def _model_for(model, X):
    """``model`` is an estimator, or a function that writes one for the columns of ``X``."""
    return clone(model) if hasattr(model, "fit") else model(X)


def split(model, score=lambda: "absolute", level=0.9, weights=None, params=None):
    def build(X, y, X_held_out, y_held_out, empty):
        if empty:
            fitted = DummyRegressor().fit(X, y, sample_weight=weights)
        else:
            fitted = _model_for(model, X).fit(X, y, **(params(X) if params else {}))
        regressor = SplitConformalRegressor(_Opaque(fitted), level, score())
        return regressor.conformalize(X_held_out, y_held_out)

    return build


def lacp(model, scale_model, level=0.9, weights=None, scale_weights=None, **options):
    def fit(model, X, y, weights, empty):
        model = DummyRegressor() if empty else _model_for(model, X)
        return model.fit(X, y, **({} if weights is None else {"sample_weight": weights}))

    def build(X, y, X_held_out, y_held_out, empty):
        fitted = fit(model, X, y, weights, empty)
        scale = fit(scale_model, X, np.abs(y - fitted.predict(X)), scale_weights, empty)
        score = ResidualNormalisedScore(scale, prefit=True, **options)
        return SplitConformalRegressor(fitted, level, score).conformalize(X_held_out, y_held_out)

    return build


def log_lacp(model, scale_model=None, **options):
    def build(X, y, X_held_out, y_held_out, empty):
        scale = DummyRegressor() if empty else scale_model and _model_for(scale_model, X)
        score = ResidualNormalisedScore(scale, **{"random_state": 0, **options})
        return split(model, lambda: score)(X, y, X_held_out, y_held_out, empty)

    return build


def cqr(models, quantiles=(0.05, 0.95, 0.5), weights=None):
    """From one model that MAPIE fits, or from a list of three."""

    def build(X, y, X_held_out, y_held_out, empty):
        params = {} if weights is None else {"sample_weight": weights}
        three = [DummyRegressor(strategy="quantile", quantile=q) for q in quantiles]
        if empty or isinstance(models, list):
            fitted = [clone(model).fit(X, y, **params) for model in (three if empty else models)]
            regressor = ConformalizedQuantileRegressor(fitted, prefit=True)
        else:
            regressor = ConformalizedQuantileRegressor(_model_for(models, X)).fit(X, y, params)
        return regressor.conformalize(X_held_out, y_held_out)

    return build


class _Opaque(DummyRegressor):
    """Hides a fitted model from MAPIE's trial prediction, which pipelines by name fail."""

    def __init__(self, model):
        self.model, self.fitted_ = model, True

    def predict(self, X, **params):
        return self.model.predict(X, **params)


def assert_same_game(explainer, X_test, expected, values=("lower", "upper"), masks=None, **options):
    for value in values:
        game = explainer.game(X_test, value=value, **options)
        actual = game(subsets(game.n_players) if masks is None else masks)
        np.testing.assert_allclose(actual, expected[value], rtol=1e-9, atol=1e-8, err_msg=value)


def by_orders(table, weights=None):
    """Weighted Shapley values (rows, players) of a table that is ordered as ``subsets``."""
    n_players, n_rows = len(table).bit_length() - 1, table.shape[1]
    weights = np.broadcast_to(1.0 if weights is None else weights, (n_rows, n_players))
    values = np.zeros((n_rows, n_players))
    for order in permutations(range(n_players)):
        chances = np.array([order_probability(order, row) for row in weights])
        before = 0
        for player in order:
            after = before + 2 ** (n_players - 1 - player)
            values[:, player] += chances * (table[after] - table[before])
            before = after
    return values


def order_probability(order, weights):
    ordered = np.array([weights[player] for player in order], dtype=float)
    n_zero = np.count_nonzero(ordered == 0)
    if ordered[:n_zero].any():
        return 0.0
    return np.prod(ordered[n_zero:] / np.cumsum(ordered[n_zero:])) / factorial(n_zero)


def lookup(table):
    """A value function from a table that is ordered as ``subsets``."""
    n_players = len(table).bit_length() - 1
    return lambda coalitions: table[coalitions @ 2 ** np.arange(n_players)[::-1]]


def singletons(table):
    return lookup(table)(np.eye(len(table).bit_length() - 1, dtype=bool)).T


def smooth_table(n_players, n_rows=4, seed=0, noise=0.02):
    """A game like a refit's: gains that saturate, some interactions and a little noise."""
    rng = np.random.default_rng(seed)
    members = subsets(n_players).astype(float)
    skill = rng.exponential(0.4, (n_players, 1)) * rng.uniform(0.5, 1.5, (n_players, n_rows))
    table = 2 + 8 * np.exp(-members @ skill)
    table += members[:, [0]] * members[:, [1]] * rng.normal(size=n_rows)
    return table + noise * rng.normal(size=table.shape)


def make_classes(n_features=3, labels=("high", "low", "mid"), **sizes):
    """As ``make_data``, with the target cut into equally common classes."""
    (X, y, X_held_out, y_held_out), X_test = make_data(n_features, **sizes)
    edges = np.quantile(y, np.linspace(0, 1, len(labels) + 1)[1:-1])
    y, y_held_out = (np.array(labels)[np.digitize(part, edges)] for part in (y, y_held_out))
    return (X, y, X_held_out, y_held_out), X_test


def plain_sets(build, data, X_test, level=0, **params):
    """Whether each set holds each class, of shape (subsets, rows, classes)."""
    X_train, y_train, X_held_out, y_held_out = data
    sets = []
    for mask in subsets(X_train.shape[1]):
        held_out = None if X_held_out is None else columns(X_held_out, mask)
        classifier = build(columns(X_train, mask), y_train, held_out, y_held_out, not mask.any())
        sets.append(classifier.predict_set(columns(X_test, mask), **params)[1][:, :, level])
    return np.array(sets)
