"""Runs the code in the README, the docs and the examples."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shap
from oracle import make_data

import mapie_shapley
from mapie_shapley import plots

pytestmark = pytest.mark.filterwarnings(
    "error::DeprecationWarning:mapie_shapley",
    "ignore:Bounds are crossed|X does not have valid feature names|.*is non-interactive",
)

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page):
    names = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), names)
    for name, value in names.items():
        if isinstance(value, shap.Explanation):
            assert np.isfinite(value.values).all(), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in mapie_shapley.__all__ + plots.__all__ if name not in reference] == []


@pytest.fixture
def run(monkeypatch, capsys):
    def run_script(script, *arguments):
        path = ROOT / "examples" / script
        monkeypatch.setattr(sys, "argv", [str(path), *map(str, arguments)])
        sys.path.insert(0, str(path.parent))
        runpy.run_path(str(path), run_name="__main__")
        return capsys.readouterr().out, sorted(path.name for path in Path().glob("output/**/*.png"))

    return run_script


@pytest.mark.parametrize(
    ("script", "printed", "n_figures"),
    [
        ("quickstart.py", "added_last", 1),
        ("ames_pipeline.py", "Neighborhood", 0),
        ("prediction_sets.py", "added_last", 2),
        ("time_series.py", "earlier demand", 1),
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
    ("arguments", "n_cells", "n_figures"),
    [("--data concrete --models LGB RF Q-LR", 5, 9), ("--data facebook --models LR Q-RF", 3, 5)],
)
def test_the_papers_grid(arguments, n_cells, n_figures, run):
    name = arguments.split()[1]
    write_data(name)
    output, figures = run("paper/real_data.py", "--quick", "--data-dir", ".", *arguments.split())
    assert output.count(name) == n_cells and len(figures) == n_figures


def test_the_speed_benchmark_agrees_with_its_loop(run):
    write_data("uscrime")
    arguments = "--data-dir . --child uscrime-linear-LACP"
    output, _ = run("benchmarks/speed.py", *arguments.split())
    assert float(re.search(r'"gap": ([^,}]+)', output)[1]) < 1e-8
