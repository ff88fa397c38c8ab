"""The explainer against the plain loop over MAPIE: time, agreement and peak memory.

    python examples/benchmarks/speed.py --data-dir DATA

Each case runs in a fresh process, so the explainer's time includes starting its workers. The
loop is timed on a random sample of the same coalitions, half before and half after the
explainer, and scaled up. It is not charged for the allocation.
"""

import argparse
import json
import logging
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import shap
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor
from peak_memory import PeakMemory
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

sys.path.insert(0, str(Path(__file__).parents[1]))
import paper_data

from mapie_shapley import ConformalExplainer, Exact, Game, PermutationSampling, allocate

N_ROWS = 50


@dataclass(frozen=True)
class Case:
    data: str
    method: str
    model: object
    n_orders: int | None = None  # None: exact


BOOSTED = paper_data.lightgbm(100)
QUANTILES = paper_data.lightgbm(100, objective="quantile", alpha=0.5)
CASES = {
    "sobol-linear-SMR": Case("sobol", "SMR", LinearRegression()),
    "uscrime-linear-SMR": Case("uscrime", "SMR", LinearRegression(), 200),
    "uscrime-linear-LACP": Case("uscrime", "LACP", LinearRegression(), 200),
    "blog-linear-SMR": Case("blog", "SMR", LinearRegression(), 50),
    **{
        f"{data}-LightGBM-{method}": Case(data, method, QUANTILES if method == "CQR" else BOOSTED)
        for data in ("concrete", "bike")
        for method in ("SMR", "LACP", "CQR")
    },
    "blog-LightGBM-SMR": Case("blog", "SMR", paper_data.lightgbm(25), 2),
    "blog-LightGBM-unbundled-SMR": Case(
        "blog", "SMR", paper_data.lightgbm(25, enable_bundle=False), 8
    ),
}


def keep(X: pd.DataFrame | np.ndarray, columns: np.ndarray) -> pd.DataFrame | np.ndarray:
    return X.loc[:, columns] if isinstance(X, pd.DataFrame) else X[:, columns]


def plain_fit(case: Case, split: paper_data.Split, columns: np.ndarray) -> object:
    """What a user would write for one coalition."""
    X, y = keep(split.X_train, columns), split.y_train
    if case.method == "CQR":
        regressor = ConformalizedQuantileRegressor(clone(case.model)).fit(X, y)
    elif case.method == "SMR":
        regressor = SplitConformalRegressor(clone(case.model), prefit=False).fit(X, y)
    else:
        model = clone(case.model).fit(X, y)
        scale = clone(case.model).fit(X, np.abs(y - model.predict(X)))
        score = ResidualNormalisedScore(scale, prefit=True)
        regressor = SplitConformalRegressor(model, conformity_score=score)
    return regressor.conformalize(keep(split.X_conformalize, columns), split.y_conformalize)


def width_of(regressor: object, X: pd.DataFrame) -> np.ndarray:
    return np.diff(regressor.predict_interval(X)[1][:, :, 0])[:, 0]


def plain_loop(
    case: Case, split: paper_data.Split, coalitions: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """As many of the coalitions as fit in the time: those, their widths, and the time taken."""
    widths, start = [], time.perf_counter()
    for columns in coalitions:
        rows = keep(split.X_test[:N_ROWS], columns)
        widths.append(width_of(plain_fit(case, split, columns), rows))
        if time.perf_counter() - start > seconds:
            break
    return coalitions[: len(widths)], np.array(widths), time.perf_counter() - start


def coalitions_of(method: object, n_players: int) -> np.ndarray:
    """In random order, and without the empty one."""
    seen = []
    allocate(Game(lambda c: seen.append(c) or c.sum(axis=1), n_players), method=method)
    coalitions = np.random.default_rng(0).permutation(np.vstack(seen))
    return coalitions[coalitions.any(axis=1)]


def make_explainer(case: Case, split: paper_data.Split, n_jobs: int) -> ConformalExplainer:
    build = {"SMR": paper_data.smr, "LACP": lambda m: paper_data.lacp(m, m), "CQR": paper_data.cqr}
    regressor = build[case.method](case.model)
    return ConformalExplainer(regressor, *split.fitting, n_jobs=n_jobs, progress=False)


def training_share(case: Case, split: paper_data.Split, coalitions: np.ndarray) -> float:
    """The part of one worker's time that passes inside lightgbm.train, binning included."""
    game = make_explainer(case, split, 1).game(split.X_test[:N_ROWS])
    train, inside = lightgbm.train, []

    def timed(*args: object, **kwargs: object) -> object:
        start = time.perf_counter()
        booster = train(*args, **kwargs)
        inside.append(time.perf_counter() - start)
        return booster

    lightgbm.train, start = timed, time.perf_counter()
    game(coalitions)
    lightgbm.train = train
    return sum(inside) / (time.perf_counter() - start)


def shap_on_the_fixed_model(case: Case, split: paper_data.Split) -> float:
    """Seconds for what users do today. It answers another question: nothing is refitted."""
    regressor = plain_fit(case, split, np.ones(split.X_train.shape[1], dtype=bool))
    explainer = shap.PermutationExplainer(
        lambda X: width_of(regressor, X), split.X_train[:100], seed=0
    )
    explainer(split.X_test[:1])  # compiles
    start = time.perf_counter()
    explainer(split.X_test[:N_ROWS], silent=True)
    return time.perf_counter() - start


def measure(case: Case, data_dir: Path, loop_seconds: float) -> dict[str, float]:
    if case.data == "sobol":
        split = paper_data.sobol_levitan()
    else:
        split = paper_data.split(*paper_data.read(data_dir, case.data))
    if split.X_train.select_dtypes("category").empty:  # the loop is faster on arrays
        split = paper_data.Split(*(np.asarray(part, float) for part in vars(split).values()))
    rows = split.X_test[:N_ROWS]
    method = Exact() if case.n_orders is None else PermutationSampling(case.n_orders)
    coalitions = coalitions_of(method, rows.shape[1])
    plain_loop(case, split, coalitions, 0)  # warms up

    before = plain_loop(case, split, coalitions, loop_seconds / 2)
    with PeakMemory() as memory:
        start = time.perf_counter()
        explainer = make_explainer(case, split, -1)
        explainer(rows, method=method)
        first = time.perf_counter() - start
        explainer(rows, value="upper", method=method)
        second = time.perf_counter() - start - first
    after = plain_loop(case, split, coalitions[::-1], loop_seconds / 2)

    sample, widths = np.vstack([before[0], after[0]]), np.vstack([before[1], after[1]])
    loop = (before[2] + after[2]) / len(sample) * len(coalitions)
    gap = np.abs(explainer.game(rows)(sample) - widths).max(axis=1) / np.abs(widths).max(axis=1)
    result = {"fits": explainer.n_fits, "sampled": len(sample), "loop s": loop, "ours s": first}
    result |= {
        "speed-up": loop / first,
        "gap": gap.max(),
        "2nd call": second / first,
        "peak GB": memory.gigabytes,
    }
    if not isinstance(case.model, LinearRegression):
        result["training share"] = training_share(case, split, sample[:20])
    if case.data == "concrete" and case.method == "CQR":
        result["fixed-model SHAP s"] = shap_on_the_fixed_model(case, split)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data-dir", type=Path, required=True)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--loop-seconds", type=float, default=16)
    parser.add_argument("--child", choices=list(CASES), help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        warnings.simplefilter("ignore")
        logging.disable(logging.INFO)  # MAPIE logs a line for each coalition of the loop
        print(json.dumps(measure(CASES[args.child], args.data_dir, args.loop_seconds)))
        return
    results = {}
    for name in args.cases:
        command = [sys.executable, *sys.argv, "--child", name]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        results[name] = json.loads(output.splitlines()[-1])
        print(name, output.strip(), file=sys.stderr)
    table = pd.DataFrame(results).T
    print(table.to_string(float_format="{:.5g}".format, na_rep=""))
    print("\ngap: the largest relative difference between the loop's widths and ours.")
    print("fixed-model SHAP: shap.PermutationExplainer, which answers a different question.")
    if (table.gap > 1e-6).any():
        raise SystemExit("The explainer and the plain loop disagree.")


if __name__ == "__main__":
    main()
