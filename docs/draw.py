"""Draws the manual's pictures, and refreshes the output that its pages show.

python docs/draw.py             # everything
python docs/draw.py recipes     # one page, or one example's picture
"""

import contextlib
import io
import os
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
from PIL import Image, ImageOps

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.S)
FROM_EXAMPLES = {
    "prediction_sets": ["set_size"],
    "time_series": ["timeline"],
}


def find_page(name: str) -> Path:
    return DOCS.parent / "README.md" if name == "README" else DOCS / f"{name}.md"


def pages_with_output() -> list[str]:
    names = ["README", *sorted(page.stem for page in DOCS.glob("*.md"))]
    texts = {name: find_page(name).read_text(encoding="utf-8") for name in names}
    return [name for name in names if any(block[3] for block in BLOCK.finditer(texts[name]))]


def run_page(name: str) -> None:
    """Keep the tutorial's pictures, and refresh each text block that follows a Python block."""
    numbers, names, page = count(1), {}, find_page(name)

    def save(*_: object, **__: object) -> None:
        if name == "tutorial":
            plt.savefig(DOCS / f"images/{name}_{next(numbers)}.png", bbox_inches="tight", dpi=80)
        plt.close("all")

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[2], names)
        return block[1] + (f"\n```text\n{printed.getvalue()}```\n" if block[3] else "")

    plt.show = save
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page.write_text(BLOCK.sub(run, page.read_text(encoding="utf-8")), encoding="utf-8")


def draw_example(script: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(DOCS.parent / f"examples/{script}.py"))
        for name in FROM_EXAMPLES[script]:
            shutil.copy(f"output/{name}.png", DOCS / "images")


def draw_report() -> None:
    """A picture of the findings that open the quickstart's page."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        sys.exit("The picture of the report needs Chromium on the PATH.")
    options = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    options += ["--disable-component-update", "--disable-sync", "--disable-quic"]
    if os.name == "posix" and os.geteuid() == 0:
        options.append("--no-sandbox")  # Chromium does not start as root with it
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(DOCS.parent / "examples/quickstart.py"))
        page = Path("output/report.html").resolve()
        opening = page.read_text(encoding="utf-8").partition("<h2>")[0]
        page.write_text(opening, encoding="utf-8")
        options += [f"--user-data-dir={folder}/profile", "--window-size=900,1200"]
        command = [browser, *options, f"--screenshot={folder}/page.png", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        with Image.open("page.png") as screenshot:
            picture = screenshot.convert("RGB")
    picture = ImageOps.expand(picture.crop(ImageOps.invert(picture).getbbox()), 12, "white")
    palette = picture.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(DOCS / "images/report.png", optimize=True)


if __name__ == "__main__":
    matplotlib.use("Agg")
    for name in sys.argv[1:] or [*pages_with_output(), *FROM_EXAMPLES, "report"]:
        if name in FROM_EXAMPLES:
            draw_example(name)
        elif name == "report":
            draw_report()
        else:
            run_page(name)
