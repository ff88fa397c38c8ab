"""The figures of docs/speed.md: against the plain loop, without each short cut, a first answer.

    python examples/benchmarks/speed.py --data-dir DATA --update docs/speed.md
    python examples/benchmarks/speed.py --rows ames-ridge without-encoding-once

Each row runs in a fresh process, so the explainer's time includes its construction and starting
its workers. The loop is timed on a random sample of the same coalitions, half before and half
after the explainer, and scaled up. It is not charged for the allocation.

To time another version on the rows against the loop, put it first in PYTHONPATH.
"""

import argparse
import json
import logging
import re
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from unittest import mock

import numpy as np
import shap  # noqa: F401 - its import is not what is measured
from peak_memory import PeakMemory
from speed_cases import CASES, EVERYDAY, WITHOUT, Case, as_arrays, keep

from mapie_shapley import Exact, Game, PermutationSampling, allocate

N_ROWS = 50
LOOP_SECONDS = 3
FIRST_ANSWER_FITS = 48
ROWS = [*CASES, *(f"without-{name}" for name in WITHOUT), "everyday"]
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


def against_the_loop(case: Case, data_dir: Path) -> Figures:
    split, method = case.read(data_dir), method_of(case)
    rows, for_loop = split.X_test[:N_ROWS], as_arrays(split)
    coalitions = coalitions_of(method, rows.shape[1])
    plain_loop(case, for_loop, coalitions, 0)  # warms up

    before = plain_loop(case, for_loop, coalitions, LOOP_SECONDS / 2)
    start = time.perf_counter()
    explainer = case.explainer(split)
    explainer(rows, method=method)
    seconds = time.perf_counter() - start
    new_rows = [timed(lambda k=k: explainer(rows[k : k + 1], method=method)) for k in range(3)]
    after = plain_loop(case, for_loop, coalitions[::-1], LOOP_SECONDS / 2)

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


def measure(row: str, data_dir: Path) -> Figures:
    warnings.simplefilter("ignore")
    logging.root.addHandler(logging.NullHandler())  # or MAPIE would log each fit of the loop
    logging.getLogger("mapie_shapley").addHandler(LOG)
    logging.getLogger("mapie_shapley").setLevel(logging.INFO)
    if row in CASES:
        return against_the_loop(CASES[row], data_dir)
    return (
        first_answer(data_dir)
        if row == "everyday"
        else without(row.removeprefix("without-"), data_dir)
    )


def in_a_fresh_process(row: str) -> Figures:
    child = subprocess.Popen(
        [sys.executable, *sys.argv, "--child", row], stdout=subprocess.PIPE, text=True
    )
    with PeakMemory(child.pid) as memory:
        output = child.communicate()[0]
    if child.returncode:
        print(f"The row {row} failed.", file=sys.stderr)
        return {}
    figures = json.loads(output.splitlines()[-1]) | {"peak GB": memory.gigabytes}
    print(row, {name: float(f"{value:.3g}") for name, value in figures.items()}, file=sys.stderr)
    return figures


def two_digits(number: float) -> str:
    return f"{number:,.0f}" if number >= 9.95 else f"{number:#.2g}"


def duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "none"
    return f"{two_digits(1e3 * seconds)} ms" if seconds < 0.0995 else f"{two_digits(seconds)} s"


def cells(row: str, results: dict[str, Figures]) -> list[str]:
    """The last cells of this row's line in docs/speed.md."""
    figures = results[row]
    seconds = figures["seconds"]
    if row.startswith("without-"):
        with_it = results[WITHOUT[row.removeprefix("without-")]]["seconds"]
        return [duration(with_it), duration(seconds), f"{1 - with_it / seconds:.0%}"]
    fits, checks = f"{figures['fits']:,}", duration(figures["checks"])
    if row == "everyday":
        return [fits, duration(seconds), checks, f"{figures['error']:.0%}"]
    loop, new_row = figures["loop"], duration(figures["new row"])
    return [fits, duration(loop), duration(seconds), two_digits(loop / seconds), checks, new_row]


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
    parser.add_argument("--child", choices=ROWS, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(args.child, args.data_dir)))
        return
    results, faults = {}, []
    for row in args.rows:
        case = WITHOUT.get(row.removeprefix("without-"), row)
        if case in CASES and CASES[case].needs_data_dir and args.data_dir is None:
            continue
        results |= {
            each: in_a_fresh_process(each)
            for each in dict.fromkeys([case, row])
            if each not in results
        }
        if not (results[case] and results[row]):
            faults.append(f"{row} failed")
            continue
        if row in CASES and results[row]["gap"] > (1e-2 if CASES[row].iterates else 1e-6):
            faults.append(f"{row} disagrees with the plain loop")
        print(f"| `{row}` | {' | '.join(cells(row, results))} |", flush=True)
        if args.update:
            update(args.update, row, cells(row, results))
    if faults:
        raise SystemExit("; ".join(faults))


if __name__ == "__main__":
    main()
