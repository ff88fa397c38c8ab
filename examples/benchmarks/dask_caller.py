"""What the caller spends on each fit that a Dask cluster runs, and so how many workers it feeds.

python examples/benchmarks/dask_caller.py
"""

import argparse
import time

import joblib
import numpy as np
from distributed import Client
from distributed.deploy.subprocess import SubprocessCluster
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, Game

N_FEATURES = 10
MODELS = {
    "a tree of depth 4": DecisionTreeRegressor(max_depth=4),
    "LightGBM, 100 rounds": LGBMRegressor(verbose=-1),
    "a forest of 10 full trees": RandomForestRegressor(10),
}


def processor_seconds_per_fit(game: Game, coalitions: np.ndarray) -> float:
    start = time.process_time()
    game(coalitions)
    return (time.process_time() - start) / len(coalitions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fits", type=int, default=100)
    n_fits = parser.parse_args().fits
    X, y = make_friedman1(2_600, n_features=N_FEATURES, noise=1, random_state=0)
    numbers = 1 + np.random.default_rng(0).permutation(2**N_FEATURES - 2)
    coalitions = (numbers[:, None] >> np.arange(N_FEATURES)) % 2 == 1

    # The scheduler has a process of its own, as on a real cluster, so that its time is not counted.
    cluster = SubprocessCluster(
        host="127.0.0.1", n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster):
        for name, model in MODELS.items():
            regressor = SplitConformalRegressor(model, prefit=False)
            tables = X[:2_000], y[:2_000], X[2_000:2_500], y[2_000:2_500]
            game = ConformalExplainer(regressor, *tables, progress=False).game(X[2_500:])
            fit = processor_seconds_per_fit(game, coalitions[:10])
            with joblib.parallel_config(backend="dask"):
                game(coalitions[10:14])  # the workers import their libraries
                caller = processor_seconds_per_fit(game, coalitions[14 : 14 + n_fits])
            print(f"{name:26} a fit {1e3 * fit:6.1f} ms, the caller {1e3 * caller:5.1f} ms")


if __name__ == "__main__":
    main()
