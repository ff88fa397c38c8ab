"""The error of `splits=8` with `method="auto"`, and the coverage of its limits, on real data.

    python examples/benchmarks/split_accuracy.py --data-dir DATA

Truths and estimates are cached under --output, so a run can be stopped and taken up again.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from split_games import SPECS, VALUES, SplitGames

N_SPLITS = 8


def estimate(source: SplitGames, seed: int, path: Path) -> dict[str, np.ndarray]:
    if not path.exists():
        explainer = source.explainer(seed)
        results = [explainer(source.rows, value=value, splits=N_SPLITS) for value in VALUES]
        values = [result.values for result in results]
        margins = [result.upper_bounds - result.values for result in results]
        np.savez(path, values=values, margins=margins, fits=explainer.n_fits)
    return dict(np.load(path))


def score(values: np.ndarray, margins: np.ndarray, truths: np.ndarray, errors: np.ndarray) -> dict:
    """``values`` and ``margins`` have one entry per run, ``truths`` and ``errors`` per split."""
    mean, spread = truths.mean(axis=0), truths.var(axis=0, ddof=1)
    of_mean = spread / len(truths)
    # What one split would be off by if it were exact: the spread, less that of the sampling.
    of_one_split = spread.mean() - (errors**2).mean()
    gaps = np.abs(values - mean)
    return {
        "one split": np.sqrt(of_one_split / (mean**2).mean()),
        "ratio": np.sqrt(max((gaps**2).mean() - of_mean.mean(), 0) / of_one_split),
        "coverage": (gaps <= margins).mean(),
        "with the mean's error": (gaps <= np.sqrt(margins**2 + 1.96**2 * of_mean)).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--output", type=Path, default=Path("output/split_accuracy"))
    parser.add_argument("--games", nargs="+", choices=list(map(str, SPECS)))
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # a linear scale can fall below zero
    args.output.mkdir(parents=True, exist_ok=True)

    lines = {}
    for spec in SPECS:
        if args.games is not None and str(spec) not in args.games:
            continue
        source = SplitGames(spec, args.data_dir, args.output / "cache", args.n_jobs)
        runs = [
            estimate(source, seed, args.output / f"{spec}-{seed}.npz")
            for seed in range(spec.n_runs)
        ]
        for index, value in enumerate(VALUES):
            values, margins = (
                np.array([run[name][index] for run in runs]) for name in ("values", "margins")
            )
            fits = {"fits": max(int(run["fits"]) for run in runs)}
            lines[str(spec), value] = fits | score(values, margins, *source.truths(value))
    print(pd.DataFrame.from_dict(lines, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
