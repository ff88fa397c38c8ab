"""Time and peak memory at scale, on synthetic data. Each case runs in a fresh process.

python examples/benchmarks/scale.py
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from mapie.regression import CrossConformalRegressor
from peak_memory import PeakMemory
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, Game, Surrogate, allocate


def explain(model: object, n_features: int, n_rows: int, n_test: int) -> Callable[[], object]:
    import shap  # noqa: F401 - its import is not what is measured

    split = paper_data.sobol_levitan(n_rows, n_test, n_features)
    regressor = paper_data.smr(model)
    return lambda: ConformalExplainer(regressor, *split.fitting, n_jobs=-1, progress=False)(
        split.X_test, value="upper"
    )


def share_out(
    n_players: int, allocation: str, method: object, n_rows: int = 1_000
) -> Callable[[], object]:
    """A game that costs next to nothing, so that the time is the method's own."""
    skill = np.random.default_rng(0).exponential(3 / n_players, (n_players, n_rows))
    game = Game(lambda coalitions: 1 + np.exp(-(coalitions @ skill)), n_players)
    return lambda: allocate(game, allocation, method=method)


def explain_many_rows(model: object, n_test: int) -> Callable[[], object]:
    """30 features, with the default method."""
    import shap  # noqa: F401

    X = np.random.default_rng(0).random((1_000 + n_test, 30))
    y = np.sin(3 * X) @ np.linspace(2, 0, 30)
    data = (X[:800], y[:800], X[800:1_000], y[800:1_000])
    regressor = paper_data.smr(model)
    return lambda: ConformalExplainer(regressor, *data, progress=False)(X[1_000:], value="upper")


def ask_with_folds(model: object, question: str, n_test: int) -> Callable[[], object]:
    """CV+ on 5,000 training rows, with each of which MAPIE pairs every row that it predicts."""
    import shap  # noqa: F401

    rng = np.random.default_rng(0)
    X = rng.normal(size=(5_000 + n_test, 3))
    y = X @ [3, 1, 0] + rng.normal(size=len(X))
    regressor = CrossConformalRegressor(model, random_state=0)
    regressor.fit_conformalize(X[:5_000], y[:5_000])
    explainer = ConformalExplainer(regressor, X[:5_000], y[:5_000], progress=False)
    options = {"drop": "x2"} if question == "what_if" else {}
    return partial(getattr(explainer, question), X[5_000:], splits=None, **options)


TREE = DecisionTreeRegressor(max_depth=4, random_state=0)
CASES = {
    "30-features-25000-rows": partial(explain_many_rows, TREE, 25_000),
    "30-features-100000-rows": partial(explain_many_rows, TREE, 100_000),
    "30-features-100000-rows-linear": partial(explain_many_rows, LinearRegression(), 100_000),
    "folds-1000-rows": partial(ask_with_folds, TREE, "what_if", 1_000),
    "folds-10000-rows": partial(ask_with_folds, TREE, "what_if", 10_000),
    "folds-1000-rows-linear": partial(ask_with_folds, LinearRegression(), "summary", 1_000),
    "folds-10000-rows-linear": partial(ask_with_folds, LinearRegression(), "summary", 10_000),
    "30-players-100000-rows": partial(share_out, 30, "shapley", "auto", 100_000),
    "linear-1000-rows": partial(explain, LinearRegression(), 16, 1_000, 1_000),
    "linear-10000-rows": partial(explain, LinearRegression(), 16, 1_000, 10_000),
    "linear-10000-training-rows": partial(explain, LinearRegression(), 16, 10_000, 1_000),
    "4096-forests": partial(explain, RandomForestRegressor(10), 12, 1_000, 200),
    "exact-16-shapley": partial(share_out, 16, "shapley", "exact"),
    "exact-16-proportional": partial(share_out, 16, "proportional", "exact"),
    "surrogate-280-shapley": partial(share_out, 280, "shapley", Surrogate(5_000)),
    "surrogate-280-proportional": partial(share_out, 280, "proportional", Surrogate(5_000)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    names = parser.parse_args().cases
    if len(names) > 1:
        for name in names:
            subprocess.run([sys.executable, __file__, "--cases", name], check=True)
        return
    warnings.simplefilter("ignore")
    work = CASES[names[0]]()
    with PeakMemory() as memory:
        start = time.perf_counter()
        work()
        seconds = time.perf_counter() - start
    print(f"{names[0]:32} {seconds:7.1f} s {memory.gigabytes:6.2f} GB", flush=True)


if __name__ == "__main__":
    main()
