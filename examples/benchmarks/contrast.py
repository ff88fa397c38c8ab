"""The time and error of `contrast` and `compare`, beside SHAP's permutation explainer.

python examples/benchmarks/contrast.py

The predictor is a quantile regressor around LightGBM with 100 trees and 20 features. Errors are a
share of the attributions' norm, against a run with many more walks and another seed.
"""

import resource
import time
import warnings

import numpy as np
import pandas as pd
import shap
from lightgbm import LGBMRegressor
from mapie.regression import ConformalizedQuantileRegressor

from mapie_shapley import ConformalExplainer, PermutationSampling

warnings.filterwarnings("ignore", "X does not have valid feature names")
rng = np.random.default_rng(0)


def draw(n_rows, shift=0.0):
    X = rng.normal(size=(n_rows, 20))
    X[:, 1:4] += shift
    spread = np.exp(X[:, 1] / 2 + X[:, 2] * (X[:, 3] > 0) / 3)
    return pd.DataFrame(X).add_prefix("x"), X @ 0.8 ** np.arange(20) + spread * rng.normal(
        size=n_rows
    )


train, held_out = draw(10_000), draw(1_000)
first, second = draw(1_000)[0], draw(1_000, shift=0.5)[0]
regressor = ConformalizedQuantileRegressor(
    LGBMRegressor(objective="quantile", alpha=0.5, verbose=-1)
)
regressor.fit(*train).conformalize(*held_out)
explainer = ConformalExplainer(regressor, *train, *held_out, progress=False)
judge = ConformalExplainer(regressor, *train, *held_out, progress=False, random_state=1)


def width(X):
    return np.diff(
        regressor.predict_interval(pd.DataFrame(X, columns=first.columns))[1][:, :, 0]
    ).ravel()


def by_shap(X, reference, n_references, n_orders):
    """Each of SHAP's orders is walked forwards and backwards, from every reference row it has."""
    masker = shap.maskers.Independent(reference.to_numpy(), max_samples=n_references)
    permutation = shap.PermutationExplainer(width, masker, seed=0)
    return permutation(X.to_numpy(), max_evals=41 * n_orders, silent=True).values


def show(name, run, truth=None, n_calls=1):
    start = time.perf_counter()
    values = run()
    seconds = (time.perf_counter() - start) / n_calls
    error = "" if truth is None else f"{np.linalg.norm(values - truth) / np.linalg.norm(truth):.1%}"
    print(f"{name:<52}{seconds:7.2f} s {error:>7}", flush=True)


def compared():
    return explainer.compare(first, second).difference[first.columns]


batch_truth = judge.contrast(second, first, method=PermutationSampling(120)).values.mean(axis=0)
show("compare, 1,000 rows each", compared, batch_truth)
print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")
twice = draw(2_000, shift=0.5)[0]
show("compare, 2,000 rows in the second", lambda: explainer.compare(first, twice))

rows = second[:4]
truth = judge.contrast(rows, method=PermutationSampling(12_000)).values
show(
    "contrast, one row",
    lambda: np.vstack([explainer.contrast(rows[k : k + 1]).values for k in range(4)]),
    truth,
    4,
)
by_shap(rows[:1], first, 2, 1)  # it compiles
for n_references, n_orders in [(100, 6), (1_000, 1)]:
    name = f"SHAP, one row, {n_references} reference rows, {n_orders} orders"
    show(name, lambda n=n_references, k=n_orders: by_shap(rows, held_out[0], n, k), truth, 4)
show(
    "SHAP, 1,000 rows, 30 reference rows",
    lambda: by_shap(second, first, 30, 1).mean(0),
    batch_truth,
)
