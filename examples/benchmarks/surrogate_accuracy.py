"""`Surrogate` against permutation sampling, on games that had no part in choosing its constants.

    python examples/benchmarks/surrogate_accuracy.py --data-dir DATA

An explainer learns the kernel from its conformalization rows, and `allocate` from the rows that
it explains. Both are scored. The games' values are cached under --output.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from exact_games import SPECS, ExactGame

from mapie_shapley import Game, PermutationSampling, Surrogate, allocate

MARGIN = 1.1  # that Surrogate puts on its standard errors


def orders_within(budget: int, game: Game, seed: int) -> PermutationSampling:
    """The largest run that needs at most `budget` distinct coalitions."""
    n_orders = budget // game.n_players
    while True:
        longer = allocate(game, method=PermutationSampling(n_orders + 1), random_state=seed)
        if longer.n_coalitions > budget:
            return PermutationSampling(n_orders)
        n_orders += 1


def measure(source: ExactGame, per_feature: int, seed: int) -> Iterator[dict]:
    game = source.game()
    truth, budget = allocate(game, method="exact").values, per_feature * game.n_players
    explained = source.explainer(seed)(source.rows, method=Surrogate(budget))
    allocated = allocate(game, method=Surrogate(budget), random_state=seed)
    sampled = allocate(game, method=orders_within(budget, game, seed), random_state=seed)
    for name, values, errors in [
        ("explainer", explained.values, explained.error_std),
        ("allocate", allocated.values, allocated.standard_errors),
        ("permutations", sampled.values, sampled.standard_errors),
    ]:
        gaps = np.abs(values - truth)
        yield {
            "game": str(source.spec),
            "method": name,
            "squared": (gaps**2).sum() / (truth**2).sum(),
            "coverage": (gaps <= 1.96 * errors).mean(),
            "without margin": (gaps <= 1.96 * errors / MARGIN).mean(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--output", type=Path, default=Path("output/surrogate_accuracy"))
    parser.add_argument("--games", nargs="+", choices=list(map(str, SPECS)))
    parser.add_argument("--fits-per-feature", type=int, default=30)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # empty sets, and linear scales below zero

    scores = []
    for spec in SPECS:
        if args.games is None or str(spec) in args.games:
            source = ExactGame(spec, args.data_dir, args.output, args.n_jobs)
            for seed in range(args.seeds):
                scores += measure(source, args.fits_per_feature, seed)
    table = pd.DataFrame(scores).groupby(["game", "method"], sort=False).mean()
    table.insert(0, "error", np.sqrt(table.pop("squared")))
    table.insert(1, "/permutations", table.error / table.error.xs("permutations", level="method"))
    print(table.drop("permutations", level="method").round(3).to_string())


if __name__ == "__main__":
    main()
