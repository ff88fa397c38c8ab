"""The paper's second experiment: X1 to X5 set the variance, X6 to X10 the mean, X11 nothing."""

import argparse
import sys
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from mapie.regression import SplitConformalRegressor
from sklearn.base import BaseEstimator, RegressorMixin, clone

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, Exact, Surrogate, plots

LEVEL = 0.99
ROLES = {"X1-X5 (variance)": slice(5), "X6-X10 (mean)": slice(5, 10), "X11 (noise)": slice(10, 11)}


class ConditionalVariance(RegressorMixin, BaseEstimator):
    """A model of the squared residuals of a model of the mean."""

    def __init__(self, model: object) -> None:
        self.model = model

    def fit(self, X: pd.DataFrame, y: np.ndarray) -> "ConditionalVariance":
        residuals = y - clone(self.model).fit(X, y).predict(X)
        self.variance_ = clone(self.model).fit(X, residuals**2)
        self.n_features_in_ = X.shape[1]
        return self

    def predict(self, X: pd.DataFrame) -> np.ndarray:
        return self.variance_.predict(X)


def variance_regressor(model: object, X: pd.DataFrame, y: np.ndarray, *held_out: object) -> object:
    """As a function, so that the empty coalition predicts the variance of y and not its mean."""
    return SplitConformalRegressor(ConditionalVariance(model).fit(X, y)).conformalize(*held_out)


def simulate(n_rows: int, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    def friedman(x: np.ndarray) -> np.ndarray:
        signal = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]
        return signal + rng.normal(size=n_rows)

    X = rng.random((n_rows, 11))
    variance = np.maximum(friedman(X.T[:5]), 0)  # the noise can take it below zero
    y = rng.normal(friedman(X.T[5:10]), np.sqrt(variance))
    return pd.DataFrame(X, columns=[f"X{index}" for index in range(1, 12)]), y


def explain(
    train: tuple,
    held_out: tuple,
    X_test: pd.DataFrame,
    rounds: int,
    method: object,
    n_jobs: int | None,
) -> dict:
    """The four games' explanations."""
    model = paper_data.lightgbm(rounds, num_leaves=10, n_jobs=1)
    quantiles = [clone(model).set_params(objective="quantile", alpha=q) for q in (0.1, 0.9, 0.5)]

    def explainer(regressor: object, **options: object) -> ConformalExplainer:
        return ConformalExplainer(regressor, *train, *held_out, n_jobs=n_jobs, **options)

    lacp = explainer(paper_data.lacp(model, model, LEVEL))
    return {
        "conditional mean": lacp(X_test, value="prediction", method=method),
        "LACP width": lacp(X_test, method=method),
        "CQR width": explainer(
            paper_data.cqr(quantiles, LEVEL), interval_params={"symmetric_correction": True}
        )(X_test, method=method),
        "conditional variance": explainer(partial(variance_regressor, model))(
            X_test, value="prediction", method=method
        ),
    }


def shares_of(results: dict) -> pd.DataFrame:
    """Each role's share of the mean absolute attribution, for each game."""
    sizes = pd.DataFrame(
        {name: np.abs(result.values).mean(axis=0) for name, result in results.items()}
    )
    return pd.DataFrame(
        {role: sizes[columns].sum() / sizes.sum() for role, columns in ROLES.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer rows, and an estimate")
    parser.add_argument("--output", type=Path, default=Path("output/paper"))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    sizes, rounds = ((600, 400, 30), 5) if args.quick else ((10_000, 5_000, 5_000), 30)
    method = Surrogate(30) if args.quick else Exact()
    rng = np.random.default_rng(0)
    train, held_out, (X_test, _) = (simulate(size, rng) for size in sizes)

    results = explain(train, held_out, X_test, rounds, method, None if args.quick else -1)
    shares = shares_of(results)
    print("Share of the mean absolute Shapley value:")
    print(shares.round(3).to_string())
    share = shares["X1-X5 (variance)"]
    low, high = sorted(share[["conditional mean", "conditional variance"]])
    for name in ("LACP width", "CQR width"):
        print(f"{name}: X1-X5 lie between the mean and the variance: {low < share[name] < high}")

    figure, axes = plt.subplots(1, 4, figsize=(16, 4.5), layout="constrained")
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        plots.importance(result, ax=ax, show=False).set_title(name)
    figure.savefig(args.output / "friedman.png", dpi=80)


if __name__ == "__main__":
    main()
