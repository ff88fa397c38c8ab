"""The paper's appendix: how the features rank, for seven data sets and three conformal methods.

python examples/paper/real_data.py --data-dir DATA
python examples/paper/real_data.py --data-dir DATA --data star --models Q-LR --value upper
"""

import argparse
import json
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shap
from cells import ALLOCATIONS, BOOSTING_ROUNDS, MODELS, Cell, leaders, make_parser, rank_correlation

from mapie_shapley import Exact, PermutationSampling, load, plots, save

# The paper samples so many orders. It is exact on the other data sets.
ORDERS = {"blog": 50, "facebook": 200, "star": 200, "uscrime": 200}
DEFAULT_MODELS = {"SMR": ["LR"], "LACP": ["LR"], "CQR": ["Q-RF"]}  # the cheapest of each method

# What stands in for the paper's sizes, so that all 21 cells take minutes.
MAX_ROWS, TREES = 3_000, 15
FITS_PER_FEATURE, FEWEST_FITS, MOST_FITS = 10, 256, 1_200


def runs_in_full(args: argparse.Namespace, method: str, model: str) -> bool:
    """Least squares under SMR is cheap enough for the paper's rows and estimator."""
    return args.full or (method, model) == ("SMR", "LR")


def chosen_cells(args: argparse.Namespace) -> list[Cell]:
    cells = []
    for data in args.data:
        for method in args.methods:
            for model in MODELS[method]:
                if model not in (args.models or DEFAULT_MODELS[method]):
                    continue
                if runs_in_full(args, method, model):
                    cells.append(Cell(data, method, model))
                else:
                    cells.append(Cell(data, method, model, MAX_ROWS, TREES))
    return cells


def compute(args: argparse.Namespace, cell: Cell) -> None:
    start = time.process_time()
    explainer, rows = cell.set_up(args)
    if not runs_in_full(args, cell.method, cell.model):
        n_features = explainer.game(rows).n_players
        estimator = {"max_fits": min(max(FITS_PER_FEATURE * n_features, FEWEST_FITS), MOST_FITS)}
    elif cell.data in ORDERS:
        # As in the paper, proportional values reweight the orders drawn for Shapley's.
        estimator = {"method": PermutationSampling(ORDERS[cell.data], proposal="shapley")}
    else:
        estimator = {"method": Exact()}

    # The values share their fits. Only LACP has a model of the dispersion.
    values = [value for value in args.value if value != "dispersion" or cell.method == "LACP"]
    for value in values:
        for allocation in ALLOCATIONS:
            result = explainer(rows, value=value, allocation=allocation, **estimator)
            save(result, args.output / f"{cell.name}-{value}-{allocation}.zip")
    cost = {"values": values, "fits": explainer.n_fits, "seconds": time.process_time() - start}
    (args.output / f"{cell.name}.json").write_text(json.dumps(cost))
    print(f"{cell.name}: {cost['fits']:,} fits in {cost['seconds']:.0f} s of CPU time", flush=True)


def draw(results: dict[str, shap.Explanation], title: str, path: Path) -> None:
    """The paper's panels A and B, for each allocation."""
    figure, axes = plt.subplots(2, 2, figsize=(13, 10), layout="constrained")
    for (left, right), (allocation, result) in zip(axes, results.items(), strict=True):
        plots.rank_heatmap(result, ax=left, show=False).set_title(allocation)
        plots.top_ranks(result, ax=right, show=False).set_title(allocation)
    figure.suptitle(title)
    figure.savefig(path, dpi=70)
    plt.close(figure)


def relative_error(result: shap.Explanation) -> float:
    """The standard errors over the attributions, as root mean squares."""
    return np.linalg.norm(result.error_std) / np.linalg.norm(result.values)


def report(folder: Path, cell: Cell) -> list[dict]:
    """Draws a cell's saved results, and gives a line of the table for each value."""
    cost = json.loads((folder / f"{cell.name}.json").read_text())
    lines = []
    for value in cost["values"]:
        name = f"{cell.name}-{value}"
        results = {each: load(folder / f"{name}-{each}.zip") for each in ALLOCATIONS}
        draw(results, name, folder / f"{name}.png")
        shapley = results["shapley"]
        leading = leaders(shapley).value_counts(normalize=True)
        line = {
            "cell": name,
            "features": len(shapley.feature_names),
            "fits": cost["fits"],
            "CPU seconds": round(cost["seconds"]),
            "error": relative_error(shapley),
            "most often first": leading.index[0],
            "share of rows": leading.iloc[0],
            "vs proportional": rank_correlation(shapley, results["proportional"]),
        }
        if value != "width" and "width" in cost["values"]:
            width = load(folder / f"{cell.name}-width-shapley.zip")
            line["vs width"] = rank_correlation(shapley, width)
        lines.append(line)
    return lines


def main() -> None:
    all_models = sorted({model for models in MODELS.values() for model in models})
    values = ["width", "lower", "upper", "prediction", "dispersion"]
    parser = make_parser(__doc__.splitlines()[0])
    parser.add_argument("--data", nargs="+", choices=BOOSTING_ROUNDS, default=BOOSTING_ROUNDS)
    parser.add_argument("--methods", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--models", nargs="+", choices=all_models)
    parser.add_argument("--value", nargs="+", choices=values, default=["width", "dispersion"])
    parser.add_argument("--full", action="store_true", help="the paper's rows, trees and estimator")
    args = parser.parse_args()
    cells = chosen_cells(args)
    if not cells:
        parser.error(f"no such cell: the models of each method are {MODELS}")
    args.output.mkdir(parents=True, exist_ok=True)
    if not args.redraw:
        for cell in cells:
            compute(args, cell)
    table = pd.DataFrame(line for cell in cells for line in report(args.output, cell))
    print(table.round(2).to_string(index=False, na_rep=""))
    print("\nvs: the rank correlation. A cell's values share its fits and its seconds.")


if __name__ == "__main__":
    main()
