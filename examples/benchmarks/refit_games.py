"""The games of the two accuracy benchmarks, and their true attributions, which are kept on disk."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from mapie.classification import SplitConformalClassifier
from sklearn import datasets
from sklearn.linear_model import LinearRegression
from sklearn.naive_bayes import GaussianNB

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, ConformalSetExplainer, Game

N_ROWS = 30
EXACT_FEATURES = 16
_MOST_ROWS = 1_000
_FIRST_TRUTH_SPLIT = 1_000  # apart from the splits of the estimates


@dataclass(frozen=True)
class Spec:
    data: str
    n_features: int
    model: str  # "LightGBM", "linear" or "Bayes"
    method: str  # "SMR", "LACP" or "CQR" for intervals, "LAC" for sets

    def __str__(self) -> str:
        return f"{self.data}-{self.n_features}-{self.model}-{self.method}"

    @property
    def values(self) -> tuple[str, ...]:
        return ("size",) if self.method == "LAC" else ("width", "upper")


def _read(name: str, data_dir: Path) -> tuple[pd.DataFrame, np.ndarray]:
    if load := getattr(datasets, f"load_{name}", None):
        X, y = load(return_X_y=True, as_frame=True)
        return X, y.to_numpy()
    return paper_data.read(data_dir, name)


def _predictor(spec: Spec) -> object:
    def model(**params: object) -> object:
        if spec.model == "linear":
            return LinearRegression()
        return paper_data.lightgbm(15, learning_rate=0.2, num_leaves=8, max_bin=63, **params)

    if spec.method == "LAC":
        return SplitConformalClassifier(GaussianNB(), 0.9, prefit=False)
    if spec.method == "CQR":
        return paper_data.cqr(model(objective="quantile", alpha=0.5))
    return paper_data.smr(model()) if spec.method == "SMR" else paper_data.lacp(model(), model())


class RefitGames:
    """Rows to explain, and a pool of other rows that a seed splits."""

    def __init__(self, spec: Spec, data_dir: Path, cache: Path, n_jobs: int = -1) -> None:
        self.spec, self._cache, self._n_jobs = spec, cache, n_jobs
        cache.mkdir(parents=True, exist_ok=True)
        X, y = _read(spec.data, data_dir)
        rng = np.random.default_rng(0)
        columns = np.sort(rng.permutation(X.shape[1])[: spec.n_features])
        rows = rng.permutation(len(X))[:_MOST_ROWS]
        X, y, self._groups = X.iloc[rows, columns], y[rows], None
        if spec.model == "linear":
            X, self._groups = paper_data.one_hot(X)
        self.rows, self._X, self._y = X[:N_ROWS], X[N_ROWS:], y[N_ROWS:]

    def explainer(self, seed: int) -> ConformalExplainer | ConformalSetExplainer:
        """A quarter of the pool conformalizes."""
        order = np.random.default_rng(seed).permutation(len(self._y))
        held_out, train = np.split(order, [len(order) // 4])
        kind = ConformalSetExplainer if self.spec.method == "LAC" else ConformalExplainer
        return kind(
            _predictor(self.spec),
            *(self._X.iloc[train], self._y[train], self._X.iloc[held_out], self._y[held_out]),
            feature_groups=self._groups,
            n_jobs=self._n_jobs,
            progress=False,
            random_state=seed,
        )

    def one_split(self) -> Game:
        """The game of the first value, on the first split of the truth. Few features' coalitions
        are all fitted once, and read from a table."""
        n_features, path = self.spec.n_features, self._cache / f"{self.spec}-table.npy"
        game = self.explainer(_FIRST_TRUTH_SPLIT).game(self.rows)
        if n_features > EXACT_FEATURES:
            return game
        bits = 2 ** np.arange(n_features)
        if not path.exists():
            np.save(path, game((np.arange(2**n_features)[:, None] & bits) > 0))
        table = np.load(path)
        return Game(lambda coalitions: table[coalitions @ bits], n_features)

    def sampled_splits(self, n_splits: int, n_pairs: int) -> tuple[np.ndarray, np.ndarray]:
        """Unbiased Shapley values and their variances, each (values, splits, rows, features).

        They come from pairs of a random order and its reverse, and from none of our estimators.
        No split is run to convergence: its variance is known, and is taken out later.
        """
        path = self._cache / f"{self.spec}-{n_pairs}.npy"
        known = list(np.load(path)) if path.exists() else []
        for split in range(len(known), n_splits):
            known.append(self._sample(_FIRST_TRUTH_SPLIT + split, n_pairs))
            np.save(path, known)
        return tuple(np.moveaxis(known[:n_splits], 0, 2))

    def _sample(self, seed: int, n_pairs: int) -> list[np.ndarray]:
        n_features = self.spec.n_features
        arrivals = np.random.default_rng([seed, 1]).random((n_pairs, n_features)).argsort(axis=1)
        arrivals = np.vstack([arrivals, n_features - 1 - arrivals])
        coalitions = arrivals[:, None] < np.arange(n_features + 1)[:, None]
        values = self._values(seed, coalitions.reshape(-1, n_features))
        steps = np.diff(values.reshape(len(values), *coalitions.shape[:2], -1), axis=2)
        gains = np.take_along_axis(steps, arrivals[None, ..., None], axis=2).swapaxes(2, 3)
        pairs = (gains[:, :n_pairs] + gains[:, n_pairs:]) / 2
        return [pairs.mean(axis=1), pairs.var(axis=1, ddof=1) / n_pairs]

    def _values(self, seed: int, coalitions: np.ndarray) -> np.ndarray:
        """Shape (values, coalitions, rows)."""
        explainer = self.explainer(seed)
        games = [explainer.game(self.rows, value=value) for value in self.spec.values]
        return np.array([game(coalitions) for game in games])
