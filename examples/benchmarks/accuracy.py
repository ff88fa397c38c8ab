"""`Surrogate` against permutation sampling and shapiq's estimators, on one split of real data.

    python examples/benchmarks/accuracy.py --data-dir DATA

Fits, truths and scores are kept under --output, so a run can be stopped and taken up again.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import shapiq.approximator
from refit_games import EXACT_FEATURES, RefitGames, Spec

from mapie_shapley import (
    Game,
    PermutationSampling,
    ProportionalShapley,
    Shapley,
    Surrogate,
    WeightSystem,
    allocate,
)

GAMES = [
    Spec("diabetes", 10, "LightGBM", "CQR"),
    Spec("wine", 12, "Bayes", "LAC"),
    Spec("uscrime", 16, "linear", "LACP"),
    Spec("uscrime", 40, "linear", "LACP"),
]
ALLOCATIONS = {
    "shapley": Shapley(),
    "proportional": ProportionalShapley(),
    "centered": ProportionalShapley(centered=True),
}
FITS_PER_FEATURE = (10, 30)
SHAPIQ = {"LeverageSHAP": {}, "OddSHAP": {}, "RegressionMSR": {"index": "SV"}}
SHAPIQ_ROWS = 5  # it takes one run for each
TRUTH_PAIRS = 2_000  # of orders, where the features are too many for an exact truth


def orders_within(budget: int, n_players: int, system: WeightSystem, seed: int) -> object:
    """The largest run that needs at most `budget` distinct coalitions, found on a free game.

    For proportional weights this is the paper's importance sampling from uniform orders.
    """
    free = Game(lambda coalitions: 1 + coalitions.sum(axis=1) ** 2, n_players)
    n_orders = budget // n_players - 2
    while True:
        longer = PermutationSampling(n_orders + 1, proposal="shapley")
        if allocate(free, system, method=longer, random_state=seed).n_coalitions > budget:
            return PermutationSampling(n_orders, proposal="shapley")
        n_orders += 1


def run_shapiq(name: str, game: Game, budget: int, seed: int) -> np.ndarray:
    empty, values = game(np.zeros(game.n_players, bool))[0], []
    for row in range(SHAPIQ_ROWS):
        kind = getattr(shapiq.approximator, name)
        estimate = kind(game.n_players, random_state=seed, **SHAPIQ[name]).approximate(
            budget, lambda coalitions, row=row: game(coalitions)[:, row] - empty[row]
        )
        values.append([estimate[(player,)] for player in range(game.n_players)])
    return np.array(values)


def error(values: np.ndarray, truth: np.ndarray, variances: np.ndarray) -> float:
    """In the first rows, as many as ``values`` has. A sampled truth's variance is taken out."""
    truth, variances = truth[: len(values)], variances[: len(values)]
    return np.sqrt(max(((values - truth) ** 2 - variances).sum(), 0) / (truth**2).sum())


def measure(games: RefitGames, n_seeds: int) -> Iterator[dict]:
    game = games.one_split()
    for allocation, system in ALLOCATIONS.items():
        if game.n_players <= EXACT_FEATURES:
            truth = allocate(game, system, method="exact").values
            variances = np.zeros_like(truth)
        elif allocation == "shapley":
            truth, variances = (array[0, 0] for array in games.sampled_splits(1, TRUTH_PAIRS))
        else:
            continue
        for per_feature, seed in product(FITS_PER_FEATURE, range(n_seeds)):
            budget = per_feature * game.n_players
            modelled, sampled = (
                allocate(game, system, method=method, random_state=seed)
                for method in (
                    Surrogate(budget),
                    orders_within(budget, game.n_players, system, seed),
                )
            )
            limits = 1.96 * np.sqrt(modelled.standard_errors**2 + variances)
            scores = {
                "error": error(modelled.values, truth, variances),
                "of means": error(
                    modelled.values.mean(axis=0, keepdims=True),
                    truth.mean(axis=0, keepdims=True),
                    np.zeros(1),
                ),
                "coverage": (np.abs(modelled.values - truth) <= limits).mean(),
                "permutations": error(sampled.values, truth, variances),
                "first rows": error(modelled.values[:SHAPIQ_ROWS], truth, variances),
            }
            for name in SHAPIQ if allocation == "shapley" else ():
                scores[name] = error(run_shapiq(name, game, budget, seed), truth, variances)
            yield {"allocation": allocation, "per feature": per_feature} | scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--output", type=Path, default=Path("output/accuracy"))
    parser.add_argument("--games", nargs="+", choices=list(map(str, GAMES)))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # small budgets are meant to be noisy here

    tables = []
    for spec in GAMES:
        if args.games is None or str(spec) in args.games:
            games = RefitGames(spec, args.data_dir, args.output / "cache", args.n_jobs)
            path = args.output / f"{spec}-{args.seeds}.csv"
            if not path.exists():
                pd.DataFrame(measure(games, args.seeds)).to_csv(path, index=False)
            tables.append(pd.read_csv(path).assign(game=str(spec)))
    means = pd.concat(tables).groupby(["allocation", "game", "per feature"], sort=False).mean()
    table = means[["error", "of means", "coverage"]].assign(
        **{
            "over permutations": means.error / means.permutations,
            "over shapiq's best": means["first rows"] / means[list(SHAPIQ)].min(axis=1),
        }
    )
    print(table.sort_index(level=0, ascending=False, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
