import io
import sys
import types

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


@pytest.fixture
def clock(monkeypatch):
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_a_long_allocation_is_reported_and_the_last_line_comes_at_the_end(clock, capsys):
    progress = _progress.Progress("auto")
    progress.expect(2)
    for clock.now in (10, 20):
        progress.advance(1)
    for clock.now, share in [(20, 0.0), (21, 0.01), (70, 0.5), (120, 1.0)]:
        progress.allocating(share)
    progress.close(finished=True)
    assert capsys.readouterr().err.splitlines() == [
        "Refitting: 1/2 fits in 00:10, about 00:10 left in this stage",
        "Sharing out: 2/2 fits in 01:10, about 00:50 left in this stage",
        "Done: 2/2 fits in 02:00",
    ]


def test_rounds_under_a_deadline_count_down_the_time(clock, capsys):
    progress = _progress.Progress("auto")
    progress.deadline = 100
    for clock.now, count in [(5, 10), (6, 20), (60, 40)]:
        progress.expect(count)
        progress.advance(count)
    progress.close(finished=True)
    assert capsys.readouterr().err.splitlines() == [
        "Working: 10 fits in 00:05, at most 01:35 left",
        "Working: 70 fits in 01:00, at most 00:40 left",
        "Done: 70 fits in 01:00",
    ]
