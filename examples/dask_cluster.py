"""The same call on a Dask cluster. Needs the extra: pip install ".[dask]"."""

import joblib
from distributed import Client, LocalCluster
from mapie.regression import SplitConformalRegressor
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

from mapie_shapley import ConformalExplainer


def main():
    X, y = make_friedman1(810, n_features=6, noise=1, random_state=0)
    regressor = SplitConformalRegressor(RandomForestRegressor(10), prefit=False)
    explainer = ConformalExplainer(regressor, X[:500], y[:500], X[500:800], y[500:800])

    # For a real cluster, give Client the scheduler's address. Each worker needs this package.
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        width = explainer(X[800:])

    for name, effect in zip(width.feature_names, width.values[0], strict=True):
        print(f"{name}: {effect:+.2f}")


if __name__ == "__main__":
    main()
