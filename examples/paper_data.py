"""The paper's data sets, its split and its three conformal methods, for the scripts here."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from sklearn.model_selection import train_test_split


@dataclass(frozen=True)
class Split:
    X_train: pd.DataFrame
    y_train: np.ndarray
    X_conformalize: pd.DataFrame
    y_conformalize: np.ndarray
    X_test: pd.DataFrame

    @property
    def fitting(self) -> tuple[pd.DataFrame, np.ndarray, pd.DataFrame, np.ndarray]:
        """The data arguments of ConformalExplainer."""
        return self.X_train, self.y_train, self.X_conformalize, self.y_conformalize


def read(data_dir: Path, name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """``<name>.csv.gz`` or ``<name>.csv``, with the target last. Text becomes categories."""
    paths = [Path(data_dir) / f"{name}{suffix}" for suffix in (".csv.gz", ".csv")]
    path = next((path for path in paths if path.exists()), None)
    if path is None:
        raise SystemExit(f"{paths[0]} is missing. docs/paper.md says where the data comes from.")
    table = pd.read_csv(path)
    X = table.iloc[:, :-1]
    text = [column for column in X if not pd.api.types.is_numeric_dtype(X[column])]
    return X.astype(dict.fromkeys(text, "category")), table.iloc[:, -1].to_numpy(float)


def one_hot(X: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Numbers only, and the `feature_groups` that keep each original column one player."""
    blocks = {name: pd.get_dummies(X[[name]], drop_first=True, dtype=float) for name in X}
    groups = {name: list(block.columns) for name, block in blocks.items()}
    return pd.concat(blocks.values(), axis=1), groups


def split(X: pd.DataFrame, y: np.ndarray, seed: int = 0) -> Split:
    """A fifth is held out for testing, and a fifth of the rest for conformalization."""
    X, X_test, y, _ = train_test_split(X, y, test_size=0.2, random_state=seed)
    X_train, X_held_out, y_train, y_held_out = train_test_split(
        X, y, test_size=0.2, random_state=seed
    )
    return Split(X_train, y_train, X_held_out, y_held_out, X_test)


def split_again(train: tuple, held_out: tuple, seed: int) -> tuple[tuple, tuple]:
    """The rows of two ``(X, y)`` pairs, divided anew into pairs of the same sizes."""
    X, y = pd.concat([train[0], held_out[0]]), np.r_[train[1], held_out[1]]
    parts = np.split(np.random.default_rng(seed).permutation(len(y)), [len(train[1])])
    return tuple((X.iloc[rows].reset_index(drop=True), y[rows]) for rows in parts)


def lightgbm(rounds: int, **params: object) -> LGBMRegressor:
    return LGBMRegressor(n_estimators=rounds, verbose=-1, **params)


def smr(model: object, level: float = 0.9) -> SplitConformalRegressor:
    return SplitConformalRegressor(model, level, prefit=False)


def lacp(model: object, scale_model: object, level: float = 0.9) -> SplitConformalRegressor:
    """The explainer fits the scale model to each coalition's absolute training residuals."""
    score = ResidualNormalisedScore(residual_estimator=scale_model, prefit=True)
    return SplitConformalRegressor(model, level, conformity_score=score, prefit=False)


def cqr(models: object, level: float = 0.9) -> ConformalizedQuantileRegressor:
    """From one quantile model, or from the list [lower, upper, median]."""
    return ConformalizedQuantileRegressor(models, level, prefit=isinstance(models, list))


def sobol_levitan(n_rows: int = 1_000, n_test: int = 50, n_features: int = 16) -> Split:
    """The paper omits the coefficients. These are the first 16 of Moon's."""
    minor = [0.4228, 0.3077, 0.2169, 0.1471, 0.0951, 0.0577, 0.0323, 0.0161]
    beta = np.r_[np.linspace(2, 1.65, 8), minor][:n_features]
    rng = np.random.default_rng(0)
    X = rng.random((n_rows, n_features))
    y = np.exp(X @ beta) + np.prod(np.expm1(beta) / beta) + rng.normal(size=n_rows)
    names = [f"X{index + 1}" for index in range(n_features)]
    X, X_test = (
        pd.DataFrame(rows, columns=names) for rows in (X, rng.random((n_test, n_features)))
    )
    cut = n_rows * 4 // 5
    return Split(X[:cut], y[:cut], X[cut:], y[cut:], X_test)
