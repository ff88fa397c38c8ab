"""A rule of your own: each dividend goes to the feature that is cheapest to measure."""

import numpy as np
import pandas as pd
from mapie.regression import SplitConformalRegressor
from sklearn.datasets import load_diabetes
from sklearn.linear_model import LinearRegression

from mapie_shapley import ConformalExplainer, PermutationSampling, WeightSystem


class CheapestTakesAll(WeightSystem):
    """Members that are equally cheap share equally."""

    def __init__(self, costs):
        self.costs = costs

    def shares(self, coalitions, game):
        costs = np.where(coalitions, [self.costs[name] for name in game.player_names], np.inf)
        cheapest = costs == costs.min(axis=1, keepdims=True)
        return cheapest / cheapest.sum(axis=1, keepdims=True)

    def sample_orders(self, n_orders, game, rng):
        # Whoever arrives last gets the dividend, so the cheapest comes last.
        costs = np.tile([self.costs[name] for name in game.player_names], (n_orders, 1))
        return np.lexsort((rng.random(costs.shape), -costs))


X, y = load_diabetes(return_X_y=True, as_frame=True)
rule = CheapestTakesAll(dict.fromkeys(X, 20) | {"age": 0, "sex": 0, "bmi": 1, "bp": 1})
regressor = SplitConformalRegressor(LinearRegression(), prefit=False)
explainer = ConformalExplainer(regressor, X[:220], y[:220], X[220:440], y[220:440])

widths = {
    "Shapley": explainer(X[440:]),
    "cheapest": explainer(X[440:], allocation=rule),
    "cheapest, sampled": explainer(X[440:], allocation=rule, method=PermutationSampling(500)),
}
print(pd.DataFrame({name: width.values[0] for name, width in widths.items()}, X.columns).round(1))
