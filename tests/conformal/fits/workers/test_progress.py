import io
import sys

import pytest
from mapie.regression import SplitConformalRegressor as Split
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.fits.workers import _progress

DATA, X_TEST = make_data(5)


def run(progress, model=None, **options):
    regressor = Split(model or DecisionTreeRegressor(max_depth=2), prefit=False)
    explainer = ConformalExplainer(regressor, *DATA, progress=progress)
    explainer(X_TEST, **options)
    return explainer


@pytest.mark.parametrize("model", [None, Ridge()])
def test_a_log_gets_a_few_plain_lines_for_all_splits(model, capsys):
    explainer = run(True, model, splits=3)
    explainer(X_TEST[:2], splits=3)  # which fits nothing, and says nothing
    lines = capsys.readouterr().err.split("\n")[:-1]
    assert 2 <= len(lines) <= 6 and all("/90 fits" in line and "\r" not in line for line in lines)
    assert "90/90" in lines[-1]


@pytest.mark.parametrize("progress", ["auto", False])
def test_quick_or_silent_work_says_nothing(progress, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_AUTOMATIC_REPORT", 1e6 if progress else 0)
    run(progress)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("notebook", [False, True])
def test_a_terminal_or_a_notebook_gets_one_bar(notebook, monkeypatch):
    class Screen(io.StringIO):
        pub_thread = None

        def isatty(self):
            return not notebook

    monkeypatch.setattr(sys, "stderr", screen := Screen())
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
        monkeypatch.setattr(_progress, "find_spec", lambda name: None)
    run(True, splits=3)
    assert screen.getvalue().count("\n") == 1 and "90/90" in screen.getvalue()
