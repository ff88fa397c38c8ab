"""The games of the split benchmark, and their mean allocation over many splits."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, PermutationSampling, allocate

N_ROWS = 30
VALUES = ("width", "upper")
_MOST_ROWS = 1_500
_FIRST_TRUTH_SPLIT = 1_000  # apart from the splits of the estimates


@dataclass(frozen=True)
class Spec:
    data: str
    n_features: int
    model: str  # "LightGBM" or "linear"
    method: str  # "SMR", "LACP" or "CQR"
    truth_orders: int  # for each split
    truth_splits: int = 40
    n_runs: int = 4

    def __str__(self) -> str:
        return f"{self.data}-{self.n_features}-{self.model}-{self.method}"


SPECS = [
    Spec("uscrime", 10, "linear", "SMR", 200, truth_splits=200, n_runs=12),
    Spec("bike", 12, "linear", "LACP", 150),
    Spec("bike", 12, "LightGBM", "SMR", 16),
    Spec("bike", 12, "LightGBM", "CQR", 16),
    Spec("uscrime", 14, "LightGBM", "LACP", 12, truth_splits=80, n_runs=8),
    Spec("uscrime", 16, "linear", "LACP", 150, truth_splits=200, n_runs=12),
    Spec("star", 39, "linear", "LACP", 50),
    Spec("star", 39, "LightGBM", "SMR", 8),
    Spec("uscrime", 60, "linear", "SMR", 60, truth_splits=200, n_runs=12),
    Spec("uscrime", 100, "linear", "LACP", 30, truth_splits=120, n_runs=8),
]


def _regressor(spec: Spec) -> object:
    def model(**params: object) -> object:
        if spec.model == "linear":
            return LinearRegression()
        return paper_data.lightgbm(15, learning_rate=0.2, num_leaves=15, max_bin=63, **params)

    if spec.method == "CQR":
        return paper_data.cqr(model(objective="quantile", alpha=0.5))
    return paper_data.smr(model()) if spec.method == "SMR" else paper_data.lacp(model(), model())


class SplitGames:
    """Rows to explain, and a pool of other rows to train and conformalize on."""

    def __init__(self, spec: Spec, data_dir: Path, cache: Path, n_jobs: int = -1) -> None:
        self.spec, self._cache, self._n_jobs = spec, cache, n_jobs
        X, y = paper_data.read(data_dir, spec.data)
        rng = np.random.default_rng(0)
        columns = np.sort(rng.permutation(X.shape[1])[: spec.n_features])
        rows = rng.permutation(len(X))[:_MOST_ROWS]
        X, y, self._groups = X.iloc[rows, columns], y[rows], None
        if spec.model == "linear":
            X, self._groups = paper_data.one_hot(X)
        self.rows, self._X, self._y = X[:N_ROWS], X[N_ROWS:], y[N_ROWS:]

    def split(self, seed: int) -> tuple:
        """The data arguments of an explainer. A quarter of the pool conformalizes."""
        order = np.random.default_rng(seed).permutation(len(self._y))
        held_out, train = np.split(order, [len(order) // 4])
        return self._X.iloc[train], self._y[train], self._X.iloc[held_out], self._y[held_out]

    def explainer(self, seed: int) -> ConformalExplainer:
        return ConformalExplainer(
            _regressor(self.spec),
            *self.split(seed),
            feature_groups=self._groups,
            n_jobs=self._n_jobs,
            progress=False,
            random_state=seed,
        )

    def truths(self, value: str) -> tuple[np.ndarray, np.ndarray]:
        """Unbiased allocations and their standard errors, each (splits, rows, features).

        No split is run to convergence: its own variance is known, and is taken out later.
        """
        path = self._cache / f"{self.spec}.npy"
        known = list(np.load(path)) if path.exists() else []
        if missing := range(len(known), self.spec.truth_splits):
            self._cache.mkdir(parents=True, exist_ok=True)
            known += [self._sample(_FIRST_TRUTH_SPLIT + split) for split in missing]
            np.save(path, known)
        return tuple(np.array(known)[:, VALUES.index(value)].swapaxes(0, 1))

    def _sample(self, seed: int) -> list:
        explainer, method = self.explainer(seed), PermutationSampling(self.spec.truth_orders)
        with warnings.catch_warnings(action="ignore"):  # few orders are meant to be noisy
            games = [explainer.game(self.rows, value=value) for value in VALUES]
            results = [allocate(game, method=method, random_state=seed) for game in games]
        return [[result.values, result.standard_errors] for result in results]
