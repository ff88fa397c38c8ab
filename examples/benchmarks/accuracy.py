"""Error against the number of fits, on real refit games, for our estimators and shapiq's.

    python examples/benchmarks/accuracy.py --data-dir DATA

Fits, truths and scores are cached under --output, so a run can be stopped and taken up again.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapiq.approximator
from refit_games import ALLOCATIONS, N_SCORED_ROWS, SPECS, VALUES, RefitGame

from mapie_shapley import Allocation, Game, PermutationSampling, Surrogate, allocate

FITS_PER_FEATURE = (20, 50)
SHAPIQ = {"LeverageSHAP": {}, "OddSHAP": {}, "RegressionMSR": {"index": "SV"}}


def orders_within(
    budget: int, n_players: int, allocation: str, seed: int, proposal: str | None
) -> PermutationSampling:
    """The largest run that needs at most `budget` distinct coalitions, found on a free game."""
    free = Game(lambda coalitions: 1 + coalitions.sum(axis=1) ** 2, n_players)

    def cost(n_orders: int) -> int:
        method = PermutationSampling(n_orders, proposal="shapley")
        return allocate(
            free, ALLOCATIONS[allocation], method=method, random_state=seed
        ).n_coalitions

    n_orders = budget // n_players - 2
    while cost(n_orders + 1) <= budget:
        n_orders += 1
    return PermutationSampling(n_orders, proposal=proposal)


def run_shapiq(name: str, game: Game, budget: int, seed: int) -> Allocation:
    seen = set()
    values = []
    for row in range(N_SCORED_ROWS):

        def value(coalitions: np.ndarray, row: int = row) -> np.ndarray:
            coalitions = np.atleast_2d(coalitions).astype(bool)
            seen.update(map(bytes, coalitions))
            return game(coalitions)[:, row] - game(np.zeros(game.n_players, bool))[0, row]

        kind = getattr(shapiq.approximator, name)
        estimate = kind(game.n_players, random_state=seed, **SHAPIQ[name]).approximate(
            budget, value
        )
        values.append([estimate[(player,)] for player in range(game.n_players)])
    return Allocation(np.array(values), np.full(np.shape(values), np.nan), None, len(seen), True)


def estimates(game: Game, allocation: str, budget: int, seed: int) -> Iterator[tuple]:
    # For proportional weights the baseline is the paper's importance sampling.
    proposal = None if allocation == "shapley" else "shapley"
    methods = {
        "Surrogate": Surrogate(budget),
        "permutations": orders_within(budget, game.n_players, allocation, seed, proposal),
    }
    for name, method in methods.items():
        yield name, allocate(game, ALLOCATIONS[allocation], method=method, random_state=seed)
    for name in SHAPIQ if allocation == "shapley" else ():
        if hasattr(shapiq.approximator, name):  # they need Python 3.12
            yield name, run_shapiq(name, game, budget, seed)


def score(estimate: Allocation, truth: np.ndarray, truth_errors: np.ndarray) -> dict:
    """A sampled truth has errors of its own: they are taken out of the error, and added to the
    limits."""
    gaps = estimate.values[:N_SCORED_ROWS] - truth
    errors = np.hypot(estimate.standard_errors[:N_SCORED_ROWS], truth_errors)
    squared = max((gaps**2).sum() - (truth_errors**2).sum(), 0)
    return {
        "fits": estimate.n_coalitions,
        "error": np.sqrt(squared) / np.linalg.norm(truth),
        "coverage": np.nan if np.isnan(errors).any() else (np.abs(gaps) <= 1.96 * errors).mean(),
    }


def measure(source: RefitGame, seed: int) -> Iterator[dict]:
    for value in VALUES:
        game = source.game(value)
        for allocation in ALLOCATIONS:
            truth = source.truth(value, allocation)
            for per_feature in FITS_PER_FEATURE if truth else ():
                case = {"game": str(source.spec), "value": value, "allocation": allocation}
                for name, estimate in estimates(
                    game, allocation, per_feature * game.n_players, seed
                ):
                    yield (
                        case
                        | {"per_feature": per_feature, "method": name}
                        | score(estimate, *truth)
                    )


def summarize(scores: pd.DataFrame) -> pd.DataFrame:
    by_case = scores.groupby(["allocation", "game", "value", "per_feature", "method"], sort=False)
    error, coverage = by_case.error.median().unstack(), by_case.coverage.mean().unstack()
    table = pd.DataFrame(
        {
            "error": error.Surrogate,
            "/permutations": error.Surrogate / error.permutations,
            "/best shapiq": error.Surrogate / error.filter(SHAPIQ).min(axis=1),
            "coverage": coverage.Surrogate,
            "permutations' coverage": coverage.permutations,
        }
    )
    return table.sort_index(level="allocation", ascending=False, sort_remaining=False)


def draw(scores: pd.DataFrame, path: Path) -> None:
    games = list(scores.game.unique())
    figure, axes = plt.subplots(
        len(ALLOCATIONS),
        len(games),
        figsize=(2.6 * len(games) + 1, 8),
        squeeze=False,
        layout="constrained",
    )
    colors = {name: f"C{index}" for index, name in enumerate(scores.method.unique())}
    for ax in axes.flat:
        ax.set_visible(False)
    for (allocation, game), panel in scores[scores.value == "width"].groupby(
        ["allocation", "game"]
    ):
        ax = axes[list(ALLOCATIONS).index(allocation), games.index(game)]
        for name, runs in panel.groupby("method", sort=False):
            medians = runs.groupby("per_feature")[["fits", "error"]].median()
            ax.plot(medians.fits, medians.error, "o-", color=colors[name], label=name)
        ax.set(visible=True, xlabel="fits", ylim=0)
        ax.set_title(f"{game}\n{allocation}", fontsize=10)
    figure.supylabel("relative error of the width's attributions")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--output", type=Path, default=Path("output/accuracy"))
    parser.add_argument("--games", nargs="+", choices=list(map(str, SPECS)))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # small budgets are meant to be noisy here

    tables = []
    for spec in SPECS:
        if args.games is None or str(spec) in args.games:
            source = RefitGame(spec, args.data_dir, args.output / "cache", args.n_jobs)
            for seed in range(args.seeds):
                path = args.output / f"scores-{spec}-{seed}.csv"
                if not path.exists():
                    pd.DataFrame(measure(source, seed)).to_csv(path, index=False)
                tables.append(pd.read_csv(path))
    scores = pd.concat(tables)
    print(summarize(scores).round(3).to_string())
    ours = scores[scores.method.isin(["Surrogate", "permutations"])]
    pooled = ours.groupby(["game", "allocation", "method"], sort=False).coverage.mean()
    print(f"\nCoverage over all runs of a game:\n{pooled.unstack([1, 2]).round(3).to_string()}")
    draw(scores, args.output / "accuracy.png")


if __name__ == "__main__":
    main()
