"""The paper's third experiment: any cell of data set x conformal method x model.

python examples/paper/real_data.py --data-dir DATA --data concrete
python examples/paper/real_data.py --data-dir DATA --data star --methods CQR --models Q-RF
"""

import argparse
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from quantile_forest import RandomForestQuantileRegressor
from scipy.stats import spearmanr
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, QuantileRegressor

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, Exact, PermutationSampling, plots

# The paper's settings: orders (None: exact), boosting rounds, and the models that it trained.
DATA = {
    "bike": (None, 100, 4_096),
    "blog": (50, 25, 11_841),
    "casp": (None, 100, 512),
    "concrete": (None, 100, 256),
    "facebook": (200, 100, 6_814),
    "star": (200, 25, 7_220),
    "uscrime": (200, 25, 19_780),
}
MODELS = {"SMR": ["LR", "LGB", "RF"], "LACP": ["LR", "LGB", "RF"], "CQR": ["Q-LR", "Q-RF"]}
ALLOCATIONS = ("shapley", "proportional")


def make_regressor(method: str, model: str, rounds: int, trees: int) -> object:
    # R's node size is the smallest node that may still be split.
    forest = {"n_estimators": trees, "min_samples_split": 0.2, "max_features": "sqrt"}
    if model == "Q-LR":
        return paper_data.cqr(QuantileRegressor(alpha=0, solver="highs-ipm"))
    if model == "Q-RF":
        forest["max_samples_leaf"] = None  # quantiles of all the rows in a leaf, not of one
        levels = (0.05, 0.95, 0.5)
        return paper_data.cqr(
            [RandomForestQuantileRegressor(default_quantiles=q, **forest) for q in levels]
        )
    boosted = paper_data.lightgbm(rounds)
    mean = {"LR": LinearRegression(), "LGB": boosted, "RF": RandomForestRegressor(**forest)}[model]
    return paper_data.smr(mean) if method == "SMR" else paper_data.lacp(mean, boosted)


def draw_ranks(results: dict, title: str, path: Path) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(13, 10), layout="constrained")
    for (left, right), (allocation, result) in zip(axes, results.items(), strict=True):
        plots.rank_heatmap(result, ax=left, show=False).set_title(allocation)
        plots.top_ranks(result, ax=right, show=False).set_title(allocation)
    figure.suptitle(title)
    figure.savefig(path, dpi=70)
    plt.close(figure)


def rank_agreement(first: object, second: object) -> float:
    """Spearman's correlation of the mean absolute attributions."""
    return spearmanr(*(np.abs(result.values).mean(axis=0) for result in (first, second))).statistic


def run_cell(args: argparse.Namespace, name: str, method: str, model: str) -> dict:
    n_orders, rounds, paper_fits = DATA[name]
    X, y = paper_data.read(args.data_dir, name)
    if args.quick:
        X, y, rounds, n_orders = X.iloc[:300, :3], y[:300], 3, n_orders and 10
    X, groups = (X, None) if model == "LGB" else paper_data.one_hot(X)
    split = paper_data.split(X, y)
    start = time.perf_counter()
    explainer = ConformalExplainer(
        make_regressor(method, model, rounds, trees=3 if args.quick else 75),
        *split.fitting,
        feature_groups=groups,
        interval_params={"symmetric_correction": True} if method == "CQR" else None,
        n_jobs=None if args.quick else -1,
        cache_dir=args.cache_dir,
    )
    rows = split.X_test[: args.max_rows]

    def explain(value: str, allocation: str) -> object:
        # As in the paper, proportional values reweight the orders drawn for Shapley's.
        sampling = PermutationSampling(n_orders or 2, proposal="shapley")
        return explainer(
            rows, value=value, allocation=allocation, method=sampling if n_orders else Exact()
        )

    shapley = explain(args.value, "shapley")
    record = {
        "fits": explainer.n_fits,
        "paper's": paper_fits,
        "seconds": round(time.perf_counter() - start),
    }
    proportional = explain(args.value, "proportional")
    cell = f"{name}-{method}-{model}-{args.value}"
    draw_ranks(
        dict(zip(ALLOCATIONS, (shapley, proportional), strict=True)),
        cell,
        args.output / f"{cell}.png",
    )
    record["top feature"] = shapley.feature_names[np.abs(shapley.values).mean(axis=0).argmax()]
    record["vs proportional"] = rank_agreement(shapley, proportional)
    if method != "CQR":
        mean = explain("prediction", "shapley")
        record["vs mean"] = rank_agreement(shapley, mean)
        labels = ("conditional mean", f"{method} {args.value}")
        ax = plots.rank_comparison(mean, shapley, labels=labels, show=False)
        ax.figure.savefig(args.output / f"{cell}-ranks.png", dpi=80, bbox_inches="tight")
        plt.close(ax.figure)
    return record


def main() -> None:
    all_models = sorted({model for models in MODELS.values() for model in models})
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--data", nargs="+", choices=list(DATA), default=["concrete"])
    parser.add_argument("--methods", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--models", nargs="+", choices=all_models, default=all_models)
    parser.add_argument("--value", choices=["width", "lower", "upper"], default="width")
    parser.add_argument("--max-rows", type=int, default=500, help="test rows to explain")
    parser.add_argument("--cache-dir", type=Path, help="keeps the fits, so that a run resumes")
    parser.add_argument("--quick", action="store_true", help="3 columns, 300 rows, tiny models")
    parser.add_argument("--output", type=Path, default=Path("output/paper"))
    args = parser.parse_args()
    cells = [
        (name, method, model)
        for name in args.data
        for method in args.methods
        for model in MODELS[method]
        if model in args.models
    ]
    if not cells:
        parser.error(f"no such cell: the models of each method are {MODELS}")
    args.output.mkdir(parents=True, exist_ok=True)
    records = {" ".join(cell): run_cell(args, *cell) for cell in cells}
    print(pd.DataFrame.from_dict(records, orient="index").round(2).to_string(na_rep=""))
    print("\nfits: coalitions for the Shapley values. vs: rank correlation of mean |attribution|.")


if __name__ == "__main__":
    main()
