"""The process is the user's: its threads, its memory, and its other processes."""

import gc
import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import tracemalloc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import threadpoolctl
from lightgbm import LGBMRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose, assert_array_equal
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, Surrogate, _memory, _threads
from mapie_shapley.conformal.fits import _pool, _predictions

DATA, X_TEST = make_data(4)
TREE = DecisionTreeRegressor(max_depth=3, random_state=0)
MODELS = [TREE, Ridge(), LGBMRegressor(n_estimators=2, num_leaves=3, verbose=-1)]


def explainer_of(model, **options):
    return ConformalExplainer(Split(model, prefit=False), *DATA, **options)


def test_another_thread_keeps_its_prints_logs_warnings_and_draws(capsys, caplog):
    draws = []

    def other_work():
        print("request")
        logging.getLogger("server").warning("request")
        warnings.warn("request", stacklevel=1)
        draws.append(np.random.random())  # noqa: NPY002

    class Interrupted(Ridge):
        def fit(self, X, y):
            thread = threading.Thread(target=other_work)
            thread.start()
            thread.join()
            return super().fit(X, y)

    np.random.seed(5)  # noqa: NPY002
    with pytest.warns(UserWarning) as caught:
        explainer_of(Interrupted())(X_TEST)
    assert len(draws) >= 15
    assert draws == np.random.RandomState(5).random(len(draws)).tolist()
    assert capsys.readouterr().out.count("request") == len(caplog.records) == len(draws)
    assert [str(warning.message) for warning in caught] == ["request"] * len(draws)


class Noisy(Ridge):
    def fit(self, X, y):
        return super().fit(X, y + np.random.normal(size=len(y)))  # noqa: NPY002


def test_a_model_that_draws_from_the_global_stream():
    with pytest.warns(UserWarning, match="global random stream.*seed") as caught:
        explainer_of(Noisy())(X_TEST)
    assert len(caught) == 1
    first, second = (explainer_of(Noisy(), n_jobs=2)(X_TEST).values for _ in range(2))
    assert_array_equal(first, second)


@pytest.mark.filterwarnings("ignore:The estimate")
@pytest.mark.parametrize("model", MODELS)
def test_threads_share_one_explainer(model):
    def work(explainer, k):
        method = Surrogate(12) if k % 4 == 0 else "exact"
        return explainer(X_TEST + k % 7, value="upper", method=method).values

    alone, shared = explainer_of(model), explainer_of(model)
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda k: work(shared, k), range(24)))
    assert_allclose(results, [work(alone, k) for k in range(24)], rtol=0, atol=1e-10)
    assert shared.n_fits == 16


@pytest.mark.parametrize("model", MODELS[:2])
def test_many_calls_stay_within_the_budget(model):
    budget = 900_000
    explainer, row = explainer_of(model, max_memory=budget), X_TEST[:1].to_numpy()
    explainer(row)
    tracemalloc.start()
    for k in range(100):
        explainer(row + k)
    gc.collect()
    grown = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert grown < budget / 3


def test_splits_that_were_forgotten_are_set_up_again_without_a_refit(monkeypatch):
    expected = explainer_of(TREE)(X_TEST, value="upper", splits=3).values
    monkeypatch.setattr(_predictions, "working_memory", lambda budget: 1440)
    explainer = explainer_of(TREE, max_memory=0)
    explainer(X_TEST[:2], splits=3)
    assert_array_equal(explainer(X_TEST, value="upper", splits=3).values, expected)
    assert explainer.n_fits == 48


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_deleted_explainer_is_freed(n_jobs):
    explainer = explainer_of(TREE, n_jobs=n_jobs)
    explainer(X_TEST, splits=2)
    remains = [weakref.ref(part) for part in (explainer._pool, explainer._pool.workflow.data)]
    del explainer
    gc.collect()
    assert [part() for part in remains] == [None, None]


LOADER = """
import sys, joblib, sklearn.tree
explainer, rows = joblib.load(sys.argv[1])
sklearn.tree.DecisionTreeRegressor.fit = None
print(*explainer(rows, value="upper", splits=2).values.ravel())
"""


def test_a_pickle_explains_in_another_process_with_the_fits_that_were_on_disk(tmp_path):
    class Mine(DecisionTreeRegressor):
        pass

    model = make_pipeline(FunctionTransformer(lambda X: X**2), Mine(max_depth=3))
    explainer = explainer_of(model, max_memory=60_000)
    expected = explainer(X_TEST + 0.1, value="upper", splits=2).values
    joblib.dump((explainer, X_TEST + 0.1), tmp_path / "explainer")
    assert type(pickle.loads(pickle.dumps(explainer))._pool._classes.kinds[0]()) is Mine
    del explainer
    gc.collect()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", LOADER, tmp_path / "explainer"]
    printed = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert_allclose(np.array(printed.stdout.split(), float), expected.ravel())


def test_a_pickle_from_other_libraries_warns(monkeypatch):
    content = pickle.dumps(explainer_of(TREE))
    monkeypatch.setattr(_pool, "version", lambda name: "0")
    with pytest.warns(UserWarning, match="was pickled with"):
        pickle.loads(content)


@pytest.mark.parametrize("size", [-1, 0.5, "2GB", True, float("nan"), float("inf")])
def test_max_memory_is_a_number_of_bytes(size):
    with pytest.raises(ValueError, match=r"`max_memory` must be a whole number of bytes"):
        explainer_of(TREE, max_memory=size)


def test_with_memory_to_spare_no_fit_goes_to_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "DEFAULT_BUDGET", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    spacious, cramped = explainer_of(TREE, max_memory=1e9), explainer_of(TREE)
    expected = spacious(X_TEST).values
    assert not list(tmp_path.iterdir())
    cramped(X_TEST[:1])
    assert len(list(tmp_path.glob("*/*"))) == 16
    shutil.rmtree(*tmp_path.iterdir())  # as a system's cleaner may; the fits are made again
    assert_array_equal(cramped(X_TEST).values, expected)


def test_blas_gets_its_threads_back_after_an_error_beside_another_thread():
    def blas_threads():
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    seen = []

    def value(intervals):
        if len(intervals.upper) == 14:
            seen.append(blas_threads())
            raise KeyError
        return intervals.upper

    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = blas_threads()
        pool.submit(int).result()  # its thread now runs
        with pytest.raises(KeyError):
            explainer_of(Ridge())(X_TEST, value=value)
        assert seen == [{1}] and blas_threads() == before


@pytest.mark.filterwarnings("ignore:Multiple values possible")  # a BLAS may have no threads
@pytest.mark.parametrize("other", [_threads.one_blas_thread, _threads.one_openmp_thread])
def test_limits_that_overlap_in_two_threads_are_undone(other):
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before = threadpoolctl.threadpool_limits().get_original_num_threads()
        with _threads.one_blas_thread():
            limit = pool.submit(other).result()
            pool.submit(limit.__enter__).result()
        pool.submit(limit.__exit__, None, None, None).result()
        assert threadpoolctl.threadpool_limits().get_original_num_threads() == before
