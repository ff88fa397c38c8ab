"""The time and error of `contrast` and `compare`, beside SHAP's permutation explainer.

python examples/benchmarks/contrast.py
python examples/benchmarks/contrast.py --alarms

The predictor is a quantile regressor around LightGBM with 100 trees and 20 features. Errors are a
share of the attributions' norm, against a run with many more walks and another seed.

With --alarms it counts how often `compare` blames a rare flag that widens the intervals: between
batches from one source, and after the flag's share has risen by 25 points in the second batch.
"""

import argparse
import itertools
import logging
import resource
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import shap
from lightgbm import LGBMRegressor
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.linear_model import Ridge

from mapie_shapley import ConformalExplainer, PermutationSampling

warnings.filterwarnings("ignore", "X does not have valid feature names")
logging.disable(logging.WARNING)  # MAPIE logs a line for each of SHAP's calls
rng = np.random.default_rng(0)


def draw(n_rows, shift=0.0):
    X = rng.normal(size=(n_rows, 20))
    X[:, 1:4] += shift
    spread = np.exp(X[:, 1] / 2 + X[:, 2] * (X[:, 3] > 0) / 3)
    return pd.DataFrame(X).add_prefix("x"), X @ 0.8 ** np.arange(20) + spread * rng.normal(
        size=n_rows
    )


def width(regressor, X):
    return np.diff(regressor.predict_interval(X)[1][:, :, 0]).ravel()


def by_shap(regressor, X, reference, n_references, n_orders):
    """Each of SHAP's orders is walked forwards and backwards, from every reference row it has."""
    masker = shap.maskers.Independent(reference.to_numpy(), max_samples=n_references)
    permutation = shap.PermutationExplainer(
        lambda rows: width(regressor, pd.DataFrame(rows, columns=X.columns)), masker, seed=0
    )
    return permutation(X.to_numpy(), max_evals=41 * n_orders, silent=True).values


def show(name, run, truth=None, n_calls=1):
    start = time.perf_counter()
    values = run()
    seconds = (time.perf_counter() - start) / n_calls
    error = "" if truth is None else f"{np.linalg.norm(values - truth) / np.linalg.norm(truth):.1%}"
    print(f"{name:<52}{seconds:7.2f} s {error:>7}", flush=True)


def time_and_error():
    train, held_out = draw(10_000), draw(1_000)
    first, second = draw(1_000)[0], draw(1_000, shift=0.5)[0]
    model = LGBMRegressor(objective="quantile", alpha=0.5, verbose=-1)
    regressor = ConformalizedQuantileRegressor(model).fit(*train).conformalize(*held_out)
    explainer = ConformalExplainer(regressor, *train, *held_out, progress=False)
    judge = ConformalExplainer(regressor, *train, *held_out, progress=False, random_state=1)

    def compared():
        return explainer.compare(first, second).difference[first.columns]

    batch_truth = judge.contrast(second, first, method=PermutationSampling(120)).values.mean(axis=0)
    show("compare, 1,000 rows each", compared, batch_truth)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"peak memory so far: {peak:.2f} GB")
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
    by_shap(regressor, rows[:1], first, 2, 1)  # it compiles
    for n_references, n_orders in [(100, 6), (1_000, 1)]:
        name = f"SHAP, one row, {n_references} reference rows, {n_orders} orders"
        run = partial(by_shap, regressor, rows, held_out[0], n_references, n_orders)
        show(name, run, truth, 4)
    show(
        "SHAP, 1,000 rows, 30 reference rows",
        lambda: by_shap(regressor, second, first, 30, 1).mean(0),
        batch_truth,
    )


def with_flag(n_rows, share):
    return np.c_[rng.normal(size=n_rows), rng.random(n_rows) < share]


def alarms(n_pairs=200, rise=0.25):
    print("share  rows      false alarms  no width | risen: found  limits cover")
    for share in (0.01, 0.05, 0.2):
        X = with_flag(4_000, share)
        y = X[:, 0] + np.exp(1.5 * X[:, 1]) * rng.normal(size=len(X))
        tables = X[:1_000], y[:1_000], X[1_000:], y[1_000:]
        regressor = SplitConformalRegressor(Ridge(), 0.9, "residual_normalized", prefit=False)
        regressor.fit(*tables[:2]).conformalize(*tables[2:])
        explainer = ConformalExplainer(regressor, *tables, progress=False)
        all_or_none = [width(regressor, with_flag(100_000, every)).mean() for every in (1, 0)]
        truth = rise * (all_or_none[0] - all_or_none[1])
        for n_first, n_second in [(400, 20), (20, 400), (20, 20), (100, 100)]:
            limits = np.empty((2, n_pairs, 2))
            for has_risen, pair in itertools.product((0, 1), range(n_pairs)):
                second = with_flag(n_second, share + rise * has_risen)
                table = explainer.compare(with_flag(n_first, share), second)
                limits[has_risen, pair] = table.loc["x1", ["low", "high"]]
            (low, high), (risen_low, risen_high) = limits.transpose(0, 2, 1)
            print(
                f"{share:5.0%} {n_first:4} {n_second:4} {np.mean((low > 0) | (high < 0)):13.1%}"
                f"{np.mean(low == high):10.1%} |{np.mean(risen_low > 0):13.1%}"
                f"{np.mean((risen_low <= truth) & (truth <= risen_high)):14.1%}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--alarms", action="store_true")
    if parser.parse_args().alarms:
        alarms()
    else:
        time_and_error()
