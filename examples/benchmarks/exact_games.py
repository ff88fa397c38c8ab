"""Games of set sizes and of intervals that are small enough to be known in full."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from mapie.classification import SplitConformalClassifier
from sklearn import datasets
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

import mapie_shapley

N_ROWS = 30
_MOST_ROWS = 1_000
_CLASSIFICATION = ("wine", "breast_cancer", "digits")


@dataclass(frozen=True)
class Spec:
    data: str
    n_features: int
    model: str
    method: str  # "LAC" for sets; "LACP" or "CQR" for intervals

    def __str__(self) -> str:
        return f"{self.data}-{self.n_features}-{self.model}-{self.method}"

    @property
    def value(self) -> str:
        return "size" if self.data in _CLASSIFICATION else "width"


SPECS = [
    Spec("wine", 13, "logistic", "LAC"),
    Spec("breast_cancer", 12, "LightGBM", "LAC"),
    Spec("digits", 14, "Bayes", "LAC"),
    Spec("diabetes", 10, "LightGBM", "CQR"),
    Spec("diabetes", 10, "LightGBM", "LACP"),
    Spec("diabetes", 10, "linear", "LACP"),
    Spec("star", 11, "LightGBM", "LACP"),
    Spec("uscrime", 13, "linear", "LACP"),
]


def _read(spec: Spec, data_dir: Path) -> tuple[pd.DataFrame, np.ndarray]:
    if load := getattr(datasets, f"load_{spec.data}", None):
        X, y = load(return_X_y=True, as_frame=True)
        X = X.loc[:, X.std() > 2] if spec.data == "digits" else X  # not the blank margin
        X, y = (X - X.mean()) / X.std(), y.to_numpy()
    else:
        X, y = paper_data.read(data_dir, spec.data)
    rng = np.random.default_rng(1)
    columns = np.sort(rng.permutation(X.shape[1])[: spec.n_features])
    rows = rng.permutation(len(X))[:_MOST_ROWS]
    return X.iloc[rows, columns], y[rows]


def _model(spec: Spec, **params: object) -> object:
    if spec.model != "LightGBM":
        kinds = {"linear": LinearRegression, "logistic": LogisticRegression, "Bayes": GaussianNB}
        return kinds[spec.model]()
    params |= {"learning_rate": 0.2, "num_leaves": 15, "max_bin": 63, "n_jobs": 1}
    if spec.value == "size":
        return LGBMClassifier(n_estimators=15, verbose=-1, **params)
    return paper_data.lightgbm(15, **params)


class ExactGame:
    def __init__(self, spec: Spec, data_dir: Path, cache: Path, n_jobs: int = -1) -> None:
        self.spec, self._cache, self._n_jobs = spec, cache, n_jobs
        X, y = _read(spec, data_dir)
        self.rows = X[:N_ROWS]
        X_train, X_held_out, y_train, y_held_out = train_test_split(
            X[N_ROWS:], y[N_ROWS:], test_size=0.4, random_state=0
        )
        self.data = X_train, y_train, X_held_out, y_held_out

    def explainer(self, seed: int) -> object:
        spec, options = self.spec, {"n_jobs": self._n_jobs, "progress": False, "random_state": seed}
        if spec.value == "size":
            classifier = SplitConformalClassifier(_model(spec), 0.9, prefit=False)
            return mapie_shapley.ConformalSetExplainer(classifier, *self.data, **options)
        if spec.method == "CQR":
            regressor = paper_data.cqr(_model(spec, objective="quantile", alpha=0.5))
        else:
            regressor = paper_data.lacp(_model(spec), _model(spec))
        return mapie_shapley.ConformalExplainer(regressor, *self.data, **options)

    def game(self) -> mapie_shapley.Game:
        """All of its values are computed once, and kept on disk."""
        n_features, path = self.spec.n_features, self._cache / f"{self.spec}.npy"
        bits = 2 ** np.arange(n_features)
        if not path.exists():
            self._cache.mkdir(parents=True, exist_ok=True)
            coalitions = (np.arange(2**n_features)[:, None] & bits) > 0
            with warnings.catch_warnings(action="ignore"):
                if self.spec.value == "size":
                    np.save(path, [self._sizes(coalition) for coalition in coalitions])
                else:
                    np.save(path, self.explainer(0).game(self.rows)(coalitions))
        table = np.load(path)
        return mapie_shapley.Game(lambda coalitions: table[coalitions @ bits], n_features)

    def _sizes(self, coalition: np.ndarray) -> np.ndarray:
        """By MAPIE alone."""
        X_train, y_train, X_held_out, y_held_out = self.data
        model, columns = _model(self.spec), np.flatnonzero(coalition)
        if not coalition.any():
            model, columns = DummyClassifier(), [0]
        classifier = SplitConformalClassifier(model, 0.9, prefit=False)
        classifier.fit(X_train.to_numpy()[:, columns], y_train)
        classifier.conformalize(X_held_out.to_numpy()[:, columns], y_held_out)
        return classifier.predict_set(self.rows.to_numpy()[:, columns])[1].sum(axis=(1, 2))
