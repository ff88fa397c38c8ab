"""The error of `splits="auto"` and the coverage of its limits, for three budgets, on real data.

    python examples/benchmarks/split_accuracy.py --data-dir DATA

Truths and estimates are kept under --output, so a run can be stopped and taken up again.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from refit_games import RefitGames, Spec

# Each game, with the splits of its truth and the pairs of orders in each.
GAMES = {
    Spec("diabetes", 10, "LightGBM", "LACP"): (100, 6),
    Spec("uscrime", 11, "linear", "LACP"): (400, 20),
    Spec("bike", 12, "linear", "LACP"): (300, 10),
    Spec("bike", 12, "LightGBM", "CQR"): (64, 8),
    Spec("uscrime", 20, "linear", "SMR"): (300, 20),
    Spec("star", 39, "linear", "LACP"): (120, 6),
    Spec("uscrime", 40, "linear", "LACP"): (200, 20),
    Spec("uscrime", 100, "linear", "LACP"): (150, 16),
}
RUNS = {"default": 3, "50 per feature": 2, "10 per feature": 6}


def budgets(spec: Spec) -> dict[str, int | None]:
    """A quick linear model's default is far larger, so it is also given that of other models."""
    result: dict[str, int | None] = {"default": None}
    if spec.model == "linear" and spec.data != "star":  # whose dummies are wide and collinear
        result["50 per feature"] = max(50 * spec.n_features, 1_000)
    if spec.n_features <= 40:
        result["10 per feature"] = 10 * spec.n_features
    return result


def estimate(games: RefitGames, max_fits: int | None, seed: int, folder: Path) -> dict:
    """Each array has a first axis for the values, such as the width."""
    path = folder / f"{games.spec}-{max_fits}-{seed}.npz"
    if not path.exists():
        explainer, values, margins, mean_margins = games.explainer(seed), [], [], []
        for value in games.spec.values:
            options = {"value": value, "splits": "auto", "max_fits": max_fits}
            result = explainer(games.rows, **options)
            values.append(result.values)
            margins.append(result.upper_bounds - result.values)
            errors = explainer.summary(games.rows, **options).error_std[result.feature_names]
            mean_margins.append(errors * margins[-1].sum() / result.error_std.sum())
        arrays = {"values": values, "margins": margins, "mean_margins": mean_margins}
        np.savez(path, fits=explainer.n_fits, **arrays)
    return dict(np.load(path))


def compare(values: np.ndarray, margins: np.ndarray, truths: np.ndarray) -> tuple[float, float]:
    """The mean squared error and the coverage of some runs, about the mean of ``truths``.

    That mean has an error of its own, which is taken out of the one and added to the limits.
    """
    gaps, of_truth = np.abs(values - truths.mean(axis=0)), truths.var(axis=0, ddof=1) / len(truths)
    covered = gaps <= np.sqrt(margins**2 + 1.96**2 * of_truth)
    return max((gaps**2).mean() - of_truth.mean(), 0), covered.mean()


def score(runs: dict[str, np.ndarray], truths: np.ndarray, variances: np.ndarray) -> dict:
    # What one split would be off by if it were exact: the spread, less that of the sampling.
    of_one_split = truths.var(axis=0, ddof=1).mean() - variances.mean()
    squared, coverage = compare(runs["values"], runs["margins"], truths)
    means = truths.mean(axis=1)
    of_means, mean_coverage = compare(runs["values"].mean(axis=1), runs["mean_margins"], means)
    return {
        "one split": np.sqrt(of_one_split / (truths.mean(axis=0) ** 2).mean()),
        "error over that": np.sqrt(squared / of_one_split),
        "coverage": coverage,
        "error of means": np.sqrt(of_means / (means.mean(axis=0) ** 2).mean()),
        "their coverage": mean_coverage,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--output", type=Path, default=Path("output/split_accuracy"))
    parser.add_argument("--games", nargs="+", choices=list(map(str, GAMES)))
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # a linear scale can fall below zero

    lines = {}
    for spec, size in GAMES.items():
        if args.games is not None and str(spec) not in args.games:
            continue
        games = RefitGames(spec, args.data_dir, args.output / "cache", args.n_jobs)
        truths, variances = games.sampled_splits(*size)
        for budget, max_fits in budgets(spec).items():
            runs = [estimate(games, max_fits, seed, args.output) for seed in range(RUNS[budget])]
            fits = {"fits": max(int(run.pop("fits")) for run in runs)}
            for index, value in enumerate(spec.values):
                of_value = {name: np.array([run[name][index] for run in runs]) for name in runs[0]}
                scores = score(of_value, truths[index], variances[index])
                lines[budget, str(spec), value] = fits | scores
    table = pd.DataFrame.from_dict(lines, orient="index")
    print(table.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
