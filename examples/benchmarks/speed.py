"""The explainer against the plain loop over MAPIE: time, agreement, memory, and one new row.

    python examples/benchmarks/speed.py --quick            # under five minutes, and needs no data
    python examples/benchmarks/speed.py --data-dir DATA

Each case runs in a fresh process, so the explainer's time includes its construction and starting
its workers. The loop is timed on a random sample of the same coalitions, half before and half
after the explainer, and scaled up. It is not charged for the allocation.
"""

import argparse
import json
import logging
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shap  # noqa: F401 - its import is not what is measured
from peak_memory import PeakMemory
from speed_cases import CASES, QUICK, Case, keep

from mapie_shapley import Exact, Game, PermutationSampling, allocate

N_ROWS = 50


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def plain_loop(case: Case, split: object, coalitions: np.ndarray, seconds: float) -> tuple:
    """As many of the coalitions as fit in the time: those, their values, and the time taken."""
    values, start = [], time.perf_counter()
    for columns in coalitions:
        rows = keep(split.X_test[:N_ROWS], columns)
        values.append(case.value_of(case.plain_fit(split, columns), rows))
        if time.perf_counter() - start > seconds:
            break
    return coalitions[: len(values)], np.array(values), time.perf_counter() - start


def coalitions_of(method: object, n_players: int) -> np.ndarray:
    """In random order, and without the empty one."""
    seen = []
    allocate(Game(lambda c: seen.append(c) or c.sum(axis=1), n_players), method=method)
    coalitions = np.random.default_rng(0).permutation(np.vstack(seen))
    return coalitions[coalitions.any(axis=1)]


def bare_prediction(case: Case, split: object, coalitions: np.ndarray) -> float:
    """Seconds for one coalition's models to predict one row; LightGBM without its wrapper."""
    seconds = []
    for columns in coalitions:
        X, row = keep(split.X_train, columns), keep(split.X_test[:1], columns)
        model = case.model_for(X).fit(X, split.y_train)
        predict = getattr(model, "booster_", model).predict
        seconds.append(np.median([timed(lambda p=predict, r=row: p(r)) for _ in range(9)]))
    return np.mean(seconds) * case.models_per_coalition


def measure(case: Case, data_dir: Path, loop_seconds: float) -> dict[str, float]:
    split = case.read(data_dir)
    rows = split.X_test[:N_ROWS]
    method = Exact() if case.n_orders is None else PermutationSampling(case.n_orders)
    coalitions = coalitions_of(method, rows.shape[1])
    plain_loop(case, split, coalitions, 0)  # warms up

    before = plain_loop(case, split, coalitions, loop_seconds / 2)
    start = time.perf_counter()
    explainer = case.explainer(split, -1)
    explainer(rows, method=method)
    ours = time.perf_counter() - start
    new_rows = [timed(lambda k=k: explainer(rows[k : k + 1], method=method)) for k in range(3)]
    after = plain_loop(case, split, coalitions[::-1], loop_seconds / 2)

    sample, values = np.vstack([before[0], after[0]]), np.vstack([before[1], after[1]])
    loop = (before[2] + after[2]) / len(sample) * len(coalitions)
    gap = np.abs(explainer.game(rows)(sample) - values).max(axis=1) / np.abs(values).max(axis=1)
    return {
        "fits": explainer.n_fits,
        "sampled": len(sample),
        "loop s": loop,
        "ours s": ours,
        "speed-up": loop / ours,
        "gap": gap.max(),
        "new row s": np.median(new_rows),
        "bare s": bare_prediction(case, split, sample[:4]) * len(coalitions),
    }


def in_a_fresh_process(name: str) -> dict[str, float]:
    command = [sys.executable, *sys.argv, "--child", name]
    child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    with PeakMemory(child.pid) as memory:
        output = child.communicate()[0]
    if child.returncode:
        raise SystemExit(f"The case {name} failed.")
    result = json.loads(output.splitlines()[-1]) | {"peak GB": memory.gigabytes}
    print(name, json.dumps(result), file=sys.stderr)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--quick", action="store_true", help="fewer cases, which need no data folder"
    )
    parser.add_argument("--data-dir", type=Path)
    parser.add_argument("--cases", nargs="+", choices=list(CASES))
    parser.add_argument("--loop-seconds", type=float)
    parser.add_argument("--runs", type=int, default=1, help="report the median speed-up's run")
    parser.add_argument("--child", choices=list(CASES), help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        warnings.simplefilter("ignore")
        logging.disable(logging.INFO)  # MAPIE logs a line for each coalition of the loop
        seconds = args.loop_seconds or (2.5 if args.quick else 8)
        print(json.dumps(measure(CASES[args.child], args.data_dir, seconds)))
        return
    names = args.cases or (QUICK if args.quick else list(CASES))
    if args.data_dir is None and any(CASES[name].needs_data_dir for name in names):
        parser.error("pass --data-dir, or --quick")
    results = {}
    for name in names:
        runs = [in_a_fresh_process(name) for _ in range(args.runs)]
        results[name] = sorted(runs, key=lambda run: run["speed-up"])[(args.runs - 1) // 2]
    table = pd.DataFrame(results).T
    print(table.to_string(float_format="{:.5g}".format, na_rep=""))
    print("\ngap: the largest relative difference between the loop's values and ours.")
    print("bare: the coalitions' models predicting one row, and nothing else.")
    if (table.gap > [1e-2 if CASES[name].iterates else 1e-6 for name in table.index]).any():
        raise SystemExit("The explainer and the plain loop disagree.")


if __name__ == "__main__":
    main()
