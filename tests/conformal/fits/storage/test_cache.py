import errno
import functools
import gc
import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose, assert_array_equal
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.fits.storage import _code_digest, _folder

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(4)
TREE = DecisionTreeRegressor(max_depth=3, max_features=1)
MODELS = [TREE, Ridge(), LGBMRegressor(n_estimators=2, num_leaves=3, verbose=-1)]


def run(folder, model=TREE, data=DATA, level=0.9, **options):
    regressor = Split(model, level, prefit=False) if hasattr(model, "fit") else model
    explainer = ConformalExplainer(regressor, *data, cache_dir=folder, **options)
    return explainer(X_TEST, value="upper").values, explainer.n_fits


@pytest.mark.parametrize("model", MODELS)
def test_a_second_explainer_fits_nothing(model, tmp_path):
    (first, n_first), (second, n_second) = run(tmp_path, model), run(tmp_path, model, n_jobs=2)
    assert (n_first, n_second) == (16, 0)
    assert_array_equal(first, second)
    assert_array_equal(first, run(None, model)[0])


@pytest.mark.parametrize(
    "change",
    [
        {"model": DecisionTreeRegressor(max_depth=2, max_features=1)},
        {"data": (DATA[0], DATA[1] + 1e-9, *DATA[2:])},
        {"data": (*DATA[:2], DATA[2] * 1.01, DATA[3])},
        {"level": 0.8},
        {"random_state": 1},
        {"short_cuts": False},
        {"fit_params": {"sample_weight": np.arange(160.0)}},
        {"feature_groups": {"first": ["d"]}},
    ],
)
def test_a_stale_fit_is_never_used(change, tmp_path):
    run(tmp_path)
    assert run(tmp_path, **change)[1] == 16


def test_other_library_versions_get_their_own_fits(tmp_path, monkeypatch):
    run(tmp_path)
    monkeypatch.setattr(_code_digest, "_versions", lambda name: "99")
    assert run(tmp_path)[1] == 16


def test_an_edited_function_gets_its_own_fits(tmp_path):
    def define(alpha, factor):
        scope = {"Split": Split, "Ridge": Ridge, "ALPHA": alpha, "__name__": "__main__"}
        code = f"lambda X, y, *rest: Split(Ridge(ALPHA * {factor}).fit(X, y)).conformalize(*rest)"
        return eval(code, scope)

    versions = [(1, 1), (1, 1), (2, 1), (1, 2)]
    assert [run(tmp_path, define(*version))[1] for version in versions] == [16, 0, 16, 16]


def test_code_that_reads_its_surroundings_gets_its_own_fits(tmp_path, monkeypatch):
    def function(X, y, *held_out):
        import os

        return Split(Ridge(float(os.environ["PENALTY"])).fit(X, y)).conformalize(*held_out)

    for penalty, n_fits in [("1", 16), ("1", 0), ("50", 16)]:
        monkeypatch.setenv("PENALTY", penalty)
        assert run(tmp_path, function)[1] == n_fits


@pytest.mark.parametrize("model", MODELS)
def test_damaged_entries_are_refitted(model, tmp_path):
    expected = run(tmp_path, model)[0]
    for index, path in enumerate(sorted(tmp_path.glob("*/*"))):
        content = path.read_bytes()
        path.write_bytes(content[: len(content) // 2] if index % 2 else content[:-1] + b"?")
    values, n_fits = run(tmp_path, model)
    assert_array_equal(values, expected)
    assert n_fits == 16 and run(tmp_path, model)[1] == 0


SCRIPT = """
import os, signal, sys
sys.path.insert(0, {tests!r})
from mapie.regression import SplitConformalRegressor
from oracle import make_data
from sklearn.linear_model import Ridge
from mapie_shapley import ConformalExplainer

class Mortal(Ridge):
    def fit(self, X, y):
        if X.shape[1] == 2 and sys.argv[2] == "die":
            os.kill(os.getpid(), signal.SIGTERM)
        return super().fit(X, y)

data, X_test = make_data(4)
regressor = lambda X, y, *rest: SplitConformalRegressor(Mortal().fit(X, y)).conformalize(*rest)
explainer = ConformalExplainer(regressor, *data, cache_dir=sys.argv[1])
print(*explainer(X_test, value="upper").values.ravel(), explainer.n_fits)
"""


def test_a_killed_run_is_resumed_by_two_processes_at_once(tmp_path):
    script = tmp_path / "run.py"
    script.write_text(SCRIPT.format(tests=str(Path(__file__).parents[3])))

    def start(fate):
        command = [sys.executable, script, tmp_path / "cache", fate]
        return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)

    assert abs(start("die").wait()) == signal.SIGTERM
    for process in [start("live"), start("live")]:
        *values, n_fits = map(float, process.communicate()[0].split())
        assert_allclose(values, run(None, Ridge())[0].ravel())
        assert n_fits <= 14


def test_an_interrupt_keeps_the_finished_fits():
    calls = []

    def function(X, y, *held_out):
        calls.append(1)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    explainer = ConformalExplainer(function, *DATA)
    with pytest.raises(KeyboardInterrupt):
        explainer(X_TEST)
    assert explainer.n_fits == 8
    assert_allclose(explainer(X_TEST, value="upper").values, run(None, Ridge())[0])
    assert len(calls) == 17


def test_fits_beyond_the_budget_go_to_disk_and_are_cleaned_up(tmp_path, monkeypatch):
    expected = run(None)[0]
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    explainer = ConformalExplainer(Split(TREE, prefit=False), *DATA, max_memory=60_000)
    explainer(X_TEST[:1])
    assert 0 < len(list(tmp_path.glob("*/*"))) < 16
    assert_array_equal(explainer(X_TEST, value="upper").values, expected)
    del explainer
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_wrapped_function_gets_its_own_fits(tmp_path):
    def model(modulus):
        recode = functools.lru_cache(lambda value: value % modulus)
        return make_pipeline(FunctionTransformer(np.vectorize(recode)), Ridge())

    assert [run(tmp_path, model(modulus))[1] for modulus in (9, 9, 0.7)] == [16, 0, 16]


def test_a_file_that_a_library_reads_gets_its_own_fits(tmp_path):
    bins = tmp_path / "bins.json"
    model = LGBMRegressor(n_estimators=3, max_bin=3, verbose=-1, forcedbins_filename=str(bins))
    for edge, n_fits in [(0.8, 16), (0.8, 0), (1.6, 16)]:
        bins.write_text(json.dumps([{"feature": 0, "bin_upper_bound": [edge, edge + 0.1]}]))
        assert run(tmp_path, model)[1] == n_fits


def test_an_upgraded_package_of_the_users_gets_its_own_fits(tmp_path, monkeypatch):
    (tmp_path / "their_models.py").write_text(
        "from sklearn.linear_model import Ridge\nclass Theirs(Ridge): ...\n"
    )
    (metadata := tmp_path / "their_models-1.dist-info").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    from their_models import Theirs

    for version, n_fits in [(1, 16), (1, 0), (2, 16)]:
        (metadata / "METADATA").write_text(f"Name: their_models\nVersion: {version}\n")
        assert run(tmp_path / "cache", Theirs())[1] == n_fits


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_refuses_loses_no_fit(model, code, tmp_path, monkeypatch):
    explainer = ConformalExplainer(Split(model, prefit=False), *DATA, cache_dir=tmp_path)
    game = explainer.game(X_TEST, value="upper")
    n_before = explainer.n_fits
    with monkeypatch.context() as patch:

        def refuse(*_, **__):
            raise OSError(code, "refused")

        patch.setattr(_folder, "write_atomically", refuse)
        with pytest.raises(OSError, match=r"`cache_dir`.*refused.*keeps the finished fits"):
            game(np.eye(4, dtype=bool))
    assert explainer.n_fits > n_before
    assert_array_equal(explainer(X_TEST, value="upper").values, run(None, model)[0])
    assert explainer.n_fits == 16


def test_an_edit_that_touches_one_coalition_gets_its_own_fits(tmp_path):
    def define(penalty):
        def function(X, y, *held_out):
            model = Ridge(penalty if list(X) == ["a", "c", "d"] else 1.0)
            return Split(model.fit(X, y)).conformalize(*held_out)

        return function

    assert [run(tmp_path, define(penalty))[1] for penalty in (1.0, 1.0, 9.0)] == [16, 0, 16]
