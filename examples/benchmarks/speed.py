"""The figures of docs/speed.md: against the plain loop, without each short cut, a first answer.

    python examples/benchmarks/speed.py --data-dir DATA --update docs/speed.md
    python examples/benchmarks/speed.py --rows ames-ridge without-encoding-once
    python examples/benchmarks/speed.py --older CHECKOUT --rows older-ames-ridge

Each run has a fresh process, so the explainer's time includes its construction and starting its
workers. The loop is timed on a random sample of the same coalitions, half before and half after
the explainer, and scaled up. It is not charged for the allocation.
"""

import argparse
import json
import logging
import os
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from logging.handlers import BufferingHandler
from pathlib import Path
from unittest import mock

import numpy as np
import shap  # noqa: F401 - its import is not what is measured
from speed_cases import A_MINUTE, CASES, EVERYDAY, SIX_SECONDS, WITHOUT, Case, as_arrays, keep

from mapie_shapley import Exact, Game, PermutationSampling, allocate

N_ROWS = 50
LOOP_SECONDS = 3
LONG_LOOP_SECONDS = 10
FIRST_ANSWER_FITS = 48
FIRST_SUMMARY_SECONDS, FIRST_SUMMARY_ROWS = 120, 1_000
MOSTLY_SET_UP = ["sobol-linear", "ames-ridge"]  # which are also timed for an older checkout
LOOPS = CASES | SIX_SECONDS | A_MINUTE
ROWS = [
    *LOOPS,
    *(f"older-{name}" for name in MOSTLY_SET_UP),
    *(f"without-{name}" for name in WITHOUT),
    "everyday",
    "everyday-summary",
]
LOG = BufferingHandler(capacity=10**6)

Figures = dict[str, float]


@dataclass(frozen=True)
class Loop:
    """Some coalitions, their values by the plain loop, and the time that this took."""

    coalitions: np.ndarray
    values: np.ndarray
    seconds: float


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def plain_loop(case: Case, split: object, coalitions: np.ndarray, seconds: float) -> Loop:
    """Over as many of the coalitions as fit in the time."""
    values, start = [], time.perf_counter()
    for columns in coalitions:
        rows = keep(split.X_test[:N_ROWS], columns)
        values.append(case.value_of(case.plain_fit(split, columns), rows))
        if time.perf_counter() - start > seconds:
            break
    return Loop(coalitions[: len(values)], np.array(values), time.perf_counter() - start)


def method_of(case: Case) -> object:
    return Exact() if case.n_orders is None else PermutationSampling(case.n_orders)


def coalitions_of(method: object, n_players: int) -> np.ndarray:
    """In random order, and without the empty one."""
    seen = []
    allocate(Game(lambda c: seen.append(c) or c.sum(axis=1), n_players), method=method)
    coalitions = np.random.default_rng(0).permutation(np.vstack(seen))
    return coalitions[coalitions.any(axis=1)]


def seconds_checking() -> float:
    """What the explainer has logged as the time of comparing its short cuts with MAPIE."""
    said = re.search(r"Checking took ([\d.]+) s", " ".join(r.getMessage() for r in LOG.buffer))
    return float(said[1]) if said else np.nan


def against_the_loop(name: str, data_dir: Path, n_jobs: int = -1) -> Figures:
    case = LOOPS[name]
    sample_seconds = LONG_LOOP_SECONDS if name in A_MINUTE else LOOP_SECONDS
    split, method = case.read(data_dir), method_of(case)
    rows, for_loop = split.X_test[:N_ROWS], as_arrays(split)
    coalitions = coalitions_of(method, rows.shape[1])
    plain_loop(case, for_loop, coalitions, 0)  # warms up

    before = plain_loop(case, for_loop, coalitions, sample_seconds / 2)
    start = time.perf_counter()
    explainer = case.explainer(split, n_jobs)
    explainer(rows, method=method)
    seconds = time.perf_counter() - start
    new_rows = [np.nan]
    if name in CASES:
        new_rows = [timed(lambda k=k: explainer(rows[k : k + 1], method=method)) for k in range(3)]
    after = plain_loop(case, for_loop, coalitions[::-1], sample_seconds / 2)

    sample = np.vstack([before.coalitions, after.coalitions])
    values = np.vstack([before.values, after.values])
    gaps = np.abs(explainer.game(rows, **case.compared)(sample) - values).max(axis=1)
    return {
        "fits": explainer.n_fits,
        "loop": (before.seconds + after.seconds) / len(sample) * len(coalitions),
        "seconds": seconds,
        "checks": seconds_checking(),
        "new row": np.median(new_rows),
        "gap": (gaps / np.abs(values).max(axis=1)).max(),
    }


def switched_off(short_cut: str) -> AbstractContextManager:
    """Users can switch off all short cuts or none, so this reaches inside."""
    from mapie_shapley.conformal.adapters import Runs, Workflow
    from mapie_shapley.conformal.models.short_cuts import ShortCut, _trainer

    if short_cut == "threads":
        return mock.patch.object(_trainer.Trainer, "runs", Runs.IN_A_WORKER)
    others = ShortCut.ALL & ~ShortCut[short_cut.upper().replace("-", "_")]
    return mock.patch.object(Workflow, "offered_short_cuts", others)


def without(short_cut: str, data_dir: Path) -> Figures:
    case = CASES[WITHOUT[short_cut]]
    split, method = case.read(data_dir), method_of(case)
    plain_loop(case, split, coalitions_of(method, split.X_test.shape[1]), 0)  # warms up
    with switched_off(short_cut):
        return {
            "seconds": timed(lambda: case.explainer(split)(split.X_test[:N_ROWS], method=method))
        }


def first_answer(data_dir: Path) -> Figures:
    split, start = EVERYDAY.read(data_dir), time.perf_counter()
    explainer = EVERYDAY.explainer(split)
    result = explainer(split.X_test[:N_ROWS], max_fits=FIRST_ANSWER_FITS)
    return {
        "fits": explainer.n_fits,
        "seconds": time.perf_counter() - start,
        "checks": seconds_checking(),
        "error": np.linalg.norm(result.error_std) / np.linalg.norm(result.values),
    }


def first_summary(data_dir: Path) -> Figures:
    """The README's call. If the machine is too slow for it, then with half as much time again."""
    split = EVERYDAY.read(data_dir)
    rows = split.X_test[:FIRST_SUMMARY_ROWS]
    for max_seconds in (FIRST_SUMMARY_SECONDS, 1.5 * FIRST_SUMMARY_SECONDS):
        start, explainer = time.perf_counter(), EVERYDAY.explainer(split)
        try:
            table = explainer.summary(rows, splits="auto", max_seconds=max_seconds)
            break
        except ValueError as refusal:
            print(f"After {time.perf_counter() - start:.0f} s: {refusal}", file=sys.stderr)
    return {
        "fits": table.attrs["n_fits"],
        "splits": table.attrs["n_splits"] or 1,
        "seconds": time.perf_counter() - start,
        "checks": seconds_checking(),
        "error": np.linalg.norm(table["error_std"]) / np.linalg.norm(table["mean"]),
    }


def measure(run: str, data_dir: Path) -> Figures:
    """One run in this process. It is named as its row, or "one-core-" and a row."""
    warnings.simplefilter("ignore")
    logging.root.addHandler(logging.NullHandler())  # or MAPIE would log each fit of the loop
    logging.getLogger("mapie_shapley").addHandler(LOG)
    logging.getLogger("mapie_shapley").setLevel(logging.INFO)
    if run == "everyday":
        return first_answer(data_dir)
    if run == "everyday-summary":
        return first_summary(data_dir)
    if run.startswith("without-"):
        return without(run.removeprefix("without-"), data_dir)
    if run.startswith("one-core-"):
        return against_the_loop(run.removeprefix("one-core-"), data_dir, n_jobs=1)
    return against_the_loop(run.removeprefix("older-"), data_dir)


def case_of(run: str) -> str:
    if run.startswith("without-"):
        return WITHOUT[run.removeprefix("without-")]
    return run.removeprefix("one-core-").removeprefix("older-")


def in_a_fresh_process(run: str, older: Path | None) -> Figures:
    environment = os.environ | ({"PYTHONPATH": str(older)} if run.startswith("older-") else {})
    command = [sys.executable, *sys.argv, "--child", run]
    child = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=environment)
    if child.returncode:
        raise RuntimeError(f"{run} failed")
    figures = json.loads(child.stdout.splitlines()[-1])
    print(run, {name: float(f"{value:.3g}") for name, value in figures.items()}, file=sys.stderr)
    if "gap" in figures and figures["gap"] > (1e-2 if LOOPS[case_of(run)].iterates else 1e-6):
        raise RuntimeError(f"{run} disagrees with the plain loop")
    return figures


@cache
def median_figures(run: str, older: Path | None) -> Figures:
    """Of three runs for the short rows that are compared closely, and else of one."""
    is_repeated = case_of(run) in [*SIX_SECONDS, *MOSTLY_SET_UP] and not run.startswith("without-")
    runs = [in_a_fresh_process(run, older) for _ in range(3 if is_repeated else 1)]
    return {name: np.median([figures[name] for figures in runs]) for name in runs[0]}


def two_digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 9.95 else f"{number:#.2g}"


def duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "none"
    return f"{two_digits(1e3 * seconds)} ms" if seconds < 0.0995 else f"{two_digits(seconds)} s"


def beside_the_loop(figures: Figures) -> list[str]:
    loop, seconds = figures["loop"], figures["seconds"]
    ratio = f"{loop / seconds:.2f}" if loop / seconds < 3 else two_digits(loop / seconds)
    return [f"{figures['fits']:,.0f}", duration(loop), duration(seconds), ratio]


def cells(row: str, older: Path | None) -> list[str]:
    """The last cells of this row's line in docs/speed.md."""
    figures = median_figures(row, older)
    seconds = figures["seconds"]
    if row in CASES:
        return [
            *beside_the_loop(figures),
            duration(figures["checks"]),
            duration(figures["new row"]),
        ]
    if row in SIX_SECONDS:
        one_core = median_figures(f"one-core-{row}", older)
        return [*beside_the_loop(figures), duration(one_core["seconds"])]
    if row in A_MINUTE:
        return beside_the_loop(figures)
    if row.startswith("everyday"):
        counts = [f"{figures['fits']:,.0f}", f"{figures.get('splits', 1):.0f}"]
        return [*counts, duration(seconds), duration(figures["checks"]), f"{figures['error']:.0%}"]
    usual = median_figures(case_of(row), older)
    if row.startswith("older-"):
        return [duration(usual["seconds"]), duration(usual["checks"]), duration(seconds)]
    return [duration(usual["seconds"]), duration(seconds), f"{1 - usual['seconds'] / seconds:z.0%}"]


def update(page: Path, row: str, figures: list[str]) -> None:
    lines = page.read_text().splitlines()
    for number, line in enumerate(lines):
        if line.startswith(f"| `{row}` |"):
            words = line.removesuffix(" |").split(" | ")[: -len(figures)]
            lines[number] = " | ".join([*words, *figures]) + " |"
    page.write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--data-dir", type=Path, help="without it, the rows that need it are left out"
    )
    parser.add_argument(
        "--rows", nargs="+", choices=ROWS, default=ROWS, metavar="ROW", help=" ".join(ROWS)
    )
    parser.add_argument("--update", type=Path, metavar="PAGE", help="write the figures into it")
    parser.add_argument(
        "--older", type=Path, metavar="CHECKOUT", help="without it, the older- rows are left out"
    )
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(args.child, args.data_dir)))
        return
    faults = []
    for row in args.rows:
        lacks_data = args.data_dir is None and LOOPS.get(case_of(row), EVERYDAY).needs_data_dir
        if lacks_data or (row.startswith("older-") and args.older is None):
            continue
        try:
            line = cells(row, args.older)
        except RuntimeError as error:
            faults.append(str(error))
            continue
        print(f"| `{row}` | {' | '.join(line)} |", flush=True)
        if args.update:
            update(args.update, row, line)
    if faults:
        raise SystemExit("; ".join(faults))


if __name__ == "__main__":
    main()
