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
from peak_memory import PeakMemory
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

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


def share_out(n_players: int, allocation: str, method: object) -> Callable[[], object]:
    """A game of 1,000 rows that costs next to nothing, so that the time is the method's own."""
    skill = np.random.default_rng(0).exponential(3 / n_players, (n_players, 1_000))
    game = Game(lambda coalitions: 1 + np.exp(-(coalitions @ skill)), n_players)
    return lambda: allocate(game, allocation, method=method)


CASES = {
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
    print(f"{names[0]:28} {seconds:7.1f} s {memory.gigabytes:6.2f} GB", flush=True)


if __name__ == "__main__":
    main()
