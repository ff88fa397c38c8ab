"""Does the finding of friedman.py hold for other splits of the same rows?"""

import argparse
import sys
from pathlib import Path

import friedman
import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import Surrogate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--n-jobs", type=int)
    parser.add_argument("--quick", action="store_true", help="few rows, rounds and fits")
    args = parser.parse_args()
    if args.quick:
        sizes, rounds, method = (300, 250, 10), 2, Surrogate(14)
    else:
        sizes, rounds, method = (10_000, 5_000, 500), 30, Surrogate(250)
    rng = np.random.default_rng(0)
    train, held_out, (X_test, _) = (friedman.simulate(size, rng) for size in sizes)

    lines = []
    for seed in range(args.splits):
        split = paper_data.split_again(train, held_out, seed)
        results = friedman.explain(*split, X_test, rounds, method, args.n_jobs)
        lines.append(friedman.shares_of(results)["X1-X5 (variance)"])
    shares = pd.DataFrame(lines)
    for game in ("LACP width", "CQR width"):
        for other in ("conditional variance", "conditional mean"):
            shares[f"{game} - {other}"] = shares[game] - shares[other]
    print("The share of X1 to X5, over the splits")
    print(shares.agg(["mean", "sem", "min", "max"]).T.round(3).to_string())


if __name__ == "__main__":
    main()
