"""The paper's Figures 3 and 4: does a ranking change by more than another split changes it?

python examples/paper/rankings.py --data-dir DATA
"""

import argparse
import time
from collections.abc import Iterable
from itertools import combinations

import matplotlib.pyplot as plt
import pandas as pd
import shap
from cells import ALLOCATIONS, Cell, leaders, make_parser, rank_correlation

from mapie_shapley import load, plots, save

CONCRETE = [Cell("concrete", "LACP", "RF"), Cell("concrete", "LACP", "LGB")]
CONCRETE_FITS = 80  # of 256
# The paper has 79,788 rows, 75 trees and 6,814 fits for its one split, which would take hours.
FACEBOOK = [
    Cell("facebook", "CQR", "Q-RF", max_rows=3_000, trees=15),
    Cell("facebook", "CQR", "Q-LR", max_rows=1_000),
]
FACEBOOK_FITS = 300


def compute_figure_3(args: argparse.Namespace, cell: Cell) -> None:
    for split in range(args.splits):
        explainer, rows = cell.set_up(args, split)
        results = {
            "width": explainer(rows, max_fits=CONCRETE_FITS),
            "refitted-mean": explainer(rows, value="prediction", max_fits=CONCRETE_FITS),
            "shap-mean": explainer.contrast(rows, value="prediction"),
        }
        for name, result in results.items():
            save(result, args.output / f"{cell.name}-split{split}-{name}.zip")


def compute_figure_4(args: argparse.Namespace, cell: Cell) -> None:
    for split in range(args.splits):
        explainer, rows = cell.set_up(args, split)
        for allocation in ALLOCATIONS:
            result = explainer(rows, value="upper", allocation=allocation, max_fits=FACEBOOK_FITS)
            save(result, args.output / f"{cell.name}-split{split}-{allocation}.zip")
    # The first split again, with other coalitions, shows what the estimator's error alone does.
    explainer, rows = cell.set_up(args, random_state=1)
    result = explainer(rows, value="upper", max_fits=FACEBOOK_FITS)
    save(result, args.output / f"{cell.name}-split0-other-coalitions.zip")


def saved(args: argparse.Namespace, cell: Cell, name: str) -> list[shap.Explanation]:
    """One result for each split."""
    return [load(args.output / f"{cell.name}-split{k}-{name}.zip") for k in range(args.splits)]


def print_agreement(title: str, comparisons: dict[str, Iterable[tuple]]) -> None:
    """How far the two results of a pair agree, over the pairs of each comparison."""
    table = pd.DataFrame(
        {
            "compared": name,
            "rank correlation": rank_correlation(first, second),
            "rows with another leader": (leaders(first) != leaders(second)).mean(),
        }
        for name, pairs in comparisons.items()
        for first, second in pairs
    )
    summary = table.groupby("compared", sort=False).agg(["mean", "min", "max"])
    print(f"\n{title}\n{summary.round(2).to_string()}")


def report_figure_3(args: argparse.Namespace) -> None:
    figure, axes = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
    for ax, cell in zip(axes, CONCRETE, strict=True):
        widths, means = saved(args, cell, "width"), saved(args, cell, "shap-mean")
        refitted_means = saved(args, cell, "refitted-mean")
        comparisons = {
            "width, SHAP of the mean": zip(widths, means, strict=True),
            "width, refitted mean": zip(widths, refitted_means, strict=True),
            "width, another split": combinations(widths, 2),
            "SHAP of the mean, another split": combinations(means, 2),
        }
        print_agreement(cell.name, comparisons)
        labels = ("mean (SHAP)", "LACP width")
        plots.rank_comparison(means[0], widths[0], labels=labels, ax=ax, show=False)
        ax.set_title(cell.model, loc="right")
    figure.savefig(args.output / "paper_figure_3.png", dpi=80, bbox_inches="tight")


def report_figure_4(args: argparse.Namespace) -> None:
    figure, axes = plt.subplots(2, 3, figsize=(16, 9), layout="constrained")
    for row, cell in zip(axes, FACEBOOK, strict=True):
        shapley, proportional = (saved(args, cell, allocation) for allocation in ALLOCATIONS)
        other_coalitions = load(args.output / f"{cell.name}-split0-other-coalitions.zip")
        comparisons = {
            "another allocation": zip(shapley, proportional, strict=True),
            "another split": combinations(shapley, 2),
            "other coalitions": [(shapley[0], other_coalitions)],
        }
        print_agreement(cell.name, comparisons)
        panels = {
            "Shapley": shapley[0],
            "proportional": proportional[0],
            "Shapley on another split": shapley[1],
        }
        for ax, (title, result) in zip(row, panels.items(), strict=True):
            plots.rank_heatmap(result, max_display=8, ax=ax, show=False)
            ax.set_title(f"{cell.model}, {title}")
    figure.savefig(args.output / "paper_figure_4.png", dpi=70)


def main() -> None:
    parser = make_parser(__doc__.splitlines()[0])
    parser.add_argument("--splits", type=int, default=3)
    args = parser.parse_args()
    if args.splits < 2:
        parser.error("--splits must be at least 2, as they are compared with each other")
    args.output.mkdir(parents=True, exist_ok=True)
    if not args.redraw:
        for compute, cells in [(compute_figure_3, CONCRETE), (compute_figure_4, FACEBOOK)]:
            for cell in cells:
                start = time.process_time()
                compute(args, cell)
                print(f"{cell.name}: {time.process_time() - start:.0f} s of CPU time", flush=True)
    report_figure_3(args)
    report_figure_4(args)


if __name__ == "__main__":
    main()
