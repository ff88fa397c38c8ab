"""Draws the pictures of the README, the tutorial, and the pages on sets and time series.

python docs/draw.py
"""

import contextlib
import re
import runpy
import shutil
import sys
import tempfile
from itertools import count
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
FROM_EXAMPLES = {
    "quickstart": ["width_importance"],
    "prediction_sets": ["set_size", "set_membership"],
    "time_series": ["timeline"],
}


def draw_tutorial() -> None:
    numbers = count(1)

    def save() -> None:
        plt.savefig(DOCS / f"images/tutorial_{next(numbers)}.png", bbox_inches="tight", dpi=80)
        plt.close("all")

    plt.show = save
    names: dict[str, object] = {}
    page = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
        exec(block, names)


def draw_example(script: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(DOCS.parent / f"examples/{script}.py"))
        for name in FROM_EXAMPLES[script]:
            shutil.copy(f"output/{name}.png", DOCS / "images")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for name in sys.argv[1:] or ["tutorial", *FROM_EXAMPLES]:
        draw_tutorial() if name == "tutorial" else draw_example(name)
