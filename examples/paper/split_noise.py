"""Do the findings of the other scripts hold for other splits of the same rows?

python examples/paper/split_noise.py --data-dir DATA
"""

import argparse
import sys
from itertools import combinations
from pathlib import Path

import friedman
import numpy as np
import pandas as pd
import real_data

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, PermutationSampling, Surrogate


def resplit(train: tuple, held_out: tuple, seed: int) -> tuple[tuple, tuple]:
    X, y = pd.concat([train[0], held_out[0]]), np.r_[train[1], held_out[1]]
    parts = np.split(np.random.default_rng(seed).permutation(len(y)), [len(train[1])])
    return tuple((X.iloc[rows].reset_index(drop=True), y[rows]) for rows in parts)


def on_friedman(args: argparse.Namespace) -> None:
    sizes, rounds, budget = (
        ((300, 250, 10), 2, 14) if args.quick else ((10_000, 5_000, 500), 30, 250)
    )
    rng = np.random.default_rng(0)
    train, held_out, (X_test, _) = (friedman.simulate(size, rng) for size in sizes)
    shares = pd.DataFrame(
        friedman.shares_of(
            friedman.explain(
                *resplit(train, held_out, k), X_test, rounds, Surrogate(budget), args.n_jobs
            )
        )["X1-X5 (variance)"]
        for k in range(args.splits)
    )
    for game in ("LACP width", "CQR width"):
        for other in ("conditional variance", "conditional mean"):
            shares[f"{game} - {other}"] = shares[game] - shares[other]
    print("Friedman: the share of X1 to X5, over the splits")
    print(shares.agg(["mean", "sem", "min", "max"]).T.round(3).to_string(), flush=True)


def on_real_data(args: argparse.Namespace, name: str, method: str, model: str, value: str) -> dict:
    X, groups = paper_data.one_hot((read := paper_data.read(args.data_dir, name))[0])
    split = paper_data.split(X, read[1])
    n_orders, rounds, _ = real_data.DATA[name]
    regressor = real_data.make_regressor(method, model, rounds, trees=75)
    estimator = PermutationSampling(n_orders, proposal="shapley") if n_orders else Surrogate(64)
    rows, results, records = split.X_test[:200], [], []
    for k in range(args.splits):
        train, held_out = resplit(split.fitting[:2], split.fitting[2:], k)
        explainer = ConformalExplainer(
            regressor,
            *train,
            *held_out,
            feature_groups=groups,
            interval_params={"symmetric_correction": True} if method == "CQR" else None,
            n_jobs=args.n_jobs,
        )
        results.append(shapley := explainer(rows, value=value, method=estimator))
        others = {"vs proportional": {"value": value, "allocation": "proportional"}}
        others |= {"vs mean": {"value": "prediction"}} if method == "LACP" else {}
        records.append(
            {
                label: real_data.rank_agreement(
                    shapley, explainer(rows, method=estimator, **options)
                )
                for label, options in others.items()
            }
        )
    leaders = pd.Series(r.feature_names[np.abs(r.values).mean(axis=0).argmax()] for r in results)
    return {
        "leads": f"{leaders.mode()[0]} in {leaders.value_counts().max()}",
        "vs another split": np.mean(
            [real_data.rank_agreement(*p) for p in combinations(results, 2)]
        ),
        **pd.DataFrame(records).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, help="without it, only Friedman is run")
    parser.add_argument("--splits", type=int, default=6)
    parser.add_argument("--n-jobs", type=int)
    parser.add_argument("--quick", action="store_true", help="a tiny Friedman experiment")
    args = parser.parse_args()
    on_friedman(args)
    if args.data_dir is None:
        return
    cells = [("concrete", m, model, "width") for m, ms in real_data.MODELS.items() for model in ms]
    cells += [(name, "SMR", "LR", "upper") for name in ("uscrime", "blog")]
    records = {" ".join(cell): on_real_data(args, *cell) for cell in cells}
    print("\nvs: the rank correlation of mean |attribution|, as a mean over the splits")
    print(pd.DataFrame.from_dict(records, orient="index").round(2).to_string(na_rep=""))


if __name__ == "__main__":
    main()
