"""The paper's first experiment: convergence, models trained and time, against the orders m."""

import argparse
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, Exact, PermutationSampling, allocate


def timed(split: paper_data.Split, method: object) -> float:
    """Seconds from a fresh explainer, on one core as in the paper."""
    start = time.perf_counter()
    regressor = paper_data.smr(LinearRegression())
    ConformalExplainer(regressor, *split.fitting)(split.X_test, method=method)
    return time.perf_counter() - start


def draw(runs: pd.DataFrame, exact: pd.Series, seconds: pd.Series, path: Path) -> None:
    mean, spread = runs.groupby("m").mean(), runs.groupby("m").std()
    m = mean.index
    figure, (values, models, times) = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    for name in exact.abs().nlargest(4).index:
        (line,) = values.plot(m, mean[name], label=name)
        band = (mean[name] - spread[name], mean[name] + spread[name])
        values.fill_between(m, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        values.axhline(exact[name], color=line.get_color(), linestyle=":")
    values.set(title="A. Estimates ± 1 s.d. (dotted: exact)", ylabel="Shapley value")
    models.plot(m, mean.models, label="trained")
    models.plot(m, m * len(exact), "--", label="m \N{MULTIPLICATION SIGN} d")
    models.axhline(2 ** len(exact), color="grey", linestyle=":", label="exact")
    models.set(title="B. Models", ylabel="coalitions")
    times.plot(m, seconds, label="sampling")
    times.axhline(1, color="grey", linestyle=":", label="exact")
    times.set(title="C. Time", ylabel="relative to exact", ylim=0)
    for ax in (values, models, times):
        ax.set_xlabel("orders m")
        ax.legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 features and few repetitions")
    parser.add_argument("--output", type=Path, default=Path("output/paper"))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    split = paper_data.sobol_levitan(n_features=10 if args.quick else 16)
    counts, repetitions = (range(100, 401, 300), 5) if args.quick else (range(100, 5_001, 100), 150)

    # SMR gives all rows one width, so one row is the whole game. Repetitions share its fits.
    explainer = ConformalExplainer(paper_data.smr(LinearRegression()), *split.fitting)
    game = explainer.game(split.X_test[:1])
    exact = pd.Series(allocate(game, method="exact").values[0], game.player_names)
    records = []
    for m in counts:
        for repetition in range(repetitions):
            seed = m * repetitions + repetition
            result = allocate(game, method=PermutationSampling(m), random_state=seed)
            records.append([m, result.n_coalitions, *result.values[0]])
    runs = pd.DataFrame(records, columns=["m", "models", *exact.index])

    exact_seconds = min(timed(split, Exact()) for _ in range(3))
    seconds = pd.Series(
        {m: min(timed(split, PermutationSampling(m)) for _ in range(3)) for m in counts}
    )
    errors = np.linalg.norm(runs[exact.index] - exact, axis=1) / np.linalg.norm(exact)
    table = runs.assign(error=errors).groupby("m")[["error", "models"]].mean()
    table = table.assign(
        **{"m x d": table.index * len(exact), "time / exact": seconds / exact_seconds}
    )
    print(f"Exact: {2 ** len(exact):,} models in {exact_seconds:.2f} s")
    print(table.filter([100, 400, 1_000, 2_500, 5_000], axis=0).round(3).to_string())
    print(
        f"Slope of log error on log m: {np.polyfit(np.log(counts), np.log(table.error), 1)[0]:.3f}"
    )
    draw(runs, exact, seconds / exact_seconds, args.output / "sobol_levitan.png")


if __name__ == "__main__":
    main()
