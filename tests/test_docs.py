"""Runs the code in the README, the docs and the examples."""

import re
import runpy
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shap
from oracle import make_data
from packaging.version import Version

pytestmark = pytest.mark.filterwarnings(
    "error::DeprecationWarning:mapie_shapley",
    "ignore:Bounds are crossed|X does not have valid feature names|.*is non-interactive",
    "ignore:(All-NaN slice|invalid value) encountered::mapie._venn_abers",
)

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)
# The pages show MAPIE 1.6's numbers. With the lower bounds they differ, and the code need only run.
COMPARE_OUTPUTS = Version(version("mapie")) >= Version("1.6")
# Digits within a name, as in x10, are no number.
NUMBER = re.compile(r"(?<![\w.])([-+]?\d+(?:,\d{3})*(?:\.\d+)?)")


def python_blocks(page):
    """Each block's code, and the output that the page shows right after it, or ""."""
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def is_close(shown, printed):
    """Within 2%, or two in the last decimal place, as other machines round differently."""
    decimals = len(shown.partition(".")[2])
    rounding = 2.5 * 10**-decimals if decimals else 0
    shown, printed = (float(number.replace(",", "")) for number in (shown, printed))
    return printed == pytest.approx(shown, rel=0.02, abs=rounding)


def says_the_same(shown, printed):
    """The same words, however they are spaced, around numbers that are close."""
    shown, printed = (
        NUMBER.split(text.replace("\N{MINUS SIGN}", "-")) for text in (shown, printed)
    )
    words = [[part.split() for part in parts[::2]] for parts in (shown, printed)]
    return words[0] == words[1] and all(map(is_close, shown[1::2], printed[1::2]))


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("age  -38.4  0.01", "age -38.9 -0.01\n", True),
        ("1,000 fits, \N{MINUS SIGN}10 to +4", "992 fits, -10 to +4", True),
        ("age -38.4", "age 38.4", False),
        ("age -38.4", "age -40.0", False),
        ("age -38.4", "age NaN", False),
        ("coverage 0.91", "coverage 0.88", False),
        ("4 of 6 features", "5 of 6 features", False),
        ("x100 0.5", "x101 0.5", False),
        ("a 1.0\nb 1.0", "b 1.0\na 1.0", False),
        ("a 1.0", "a 1.0 2.0", False),
        ("a 1.0", "", False),
    ],
)
def test_the_comparison_of_outputs(shown, printed, same):
    assert says_the_same(shown, printed) == same


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_runs_and_prints_what_the_page_shows(page, capsys):
    names = {"__name__": "__main__"}
    for code, shown in python_blocks(page):
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out
        if COMPARE_OUTPUTS and shown and not says_the_same(shown, printed):
            pytest.fail(
                f"{page.name} shows\n\n{shown}\nbut its code prints\n\n{printed}\n"
                f"If that is right, run `python docs/draw.py {page.stem}` and check the prose."
            )
    for name, value in names.items():
        if isinstance(value, shap.Explanation):
            assert np.isfinite(value.values).all(), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.fixture
def run(monkeypatch, capsys):
    def run_script(script, *arguments):
        path = ROOT / "examples" / script
        monkeypatch.setattr(sys, "argv", [str(path), *map(str, arguments)])
        sys.path.insert(0, str(path.parent))
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out, sorted(path.name for path in Path().glob("output/**/*.png"))

    return run_script


# The examples that repeat a page of the manual are slow, so .ci/run runs those, once.
@pytest.mark.filterwarnings("ignore:The estimate is mostly noise", "ignore:.*unseen labels")
@pytest.mark.parametrize(
    ("script", "printed", "n_figures"),
    [
        ("ames_pipeline.py", "Neighborhood", 0),
        ("shap_plots.py", "Figures are in", 4),
        ("custom_weight_system.py", "cheapest, sampled", 0),
        ("dask_cluster.py", "x3: -", 0),
        ("paper/sobol_levitan.py --quick", "Exact: 1,024 models", 1),
        ("paper/split_noise.py --quick --splits 2", "LACP width - conditional", 0),
        ("paper/friedman.py --quick", "X11 (noise)", 1),
    ],
)
def test_examples(script, printed, n_figures, run):
    output, figures = run(*script.split())
    assert printed in output and len(figures) == n_figures


def test_the_pipeline_example_adds_up(run):
    ours, mapies = re.findall(r"(\d+) g$", run("existing_pipeline.py")[0], re.M)[1:]
    assert ours == mapies


def write_data(name):
    (X, y, *_), _ = make_data(12, n_train=300)
    if name == "facebook":
        X = X.assign(b=pd.cut(X.b, 3, labels=["low", "mid", "high"]))
    X.assign(target=y).to_csv(f"{name}.csv.gz", index=False)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--data concrete --methods SMR --models LGB", ["concrete-SMR-LGB-width"]),
        (
            "--data facebook --models LR",
            ["facebook-SMR-LR-width", "facebook-LACP-LR-width", "facebook-LACP-LR-dispersion"],
        ),
    ],
)
def test_the_papers_grid(arguments, expected, run):
    name = arguments.split()[1]
    write_data(name)
    output, figures = run("paper/real_data.py", "--quick", "--data-dir", ".", *arguments.split())
    assert re.findall(rf"^ *({name}\S+) +3 +8 ", output, re.M) == expected  # 3 features, 8 fits
    assert figures == sorted(f"{cell}.png" for cell in expected)


def test_the_papers_rankings_can_be_redrawn_without_the_data(run):
    write_data("concrete")
    write_data("facebook")
    output, figures = run("paper/rankings.py", "--quick", "--splits", 2, "--data-dir", ".")
    assert figures == ["paper_figure_3.png", "paper_figure_4.png"]
    tables, _ = run("paper/rankings.py", "--redraw", "--splits", 2)
    assert output.endswith(tables) and tables.count("another split") == 6


def test_the_speed_benchmark_agrees_with_its_loop(run):
    write_data("uscrime")
    arguments = "--data-dir . --child uscrime-linear-LACP"
    output, _ = run("benchmarks/speed.py", *arguments.split())
    assert float(re.search(r'"gap": ([^,}]+)', output)[1]) < 1e-8
