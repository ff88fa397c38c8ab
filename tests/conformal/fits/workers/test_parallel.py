import os
from pathlib import Path

import joblib
import pytest
import threadpoolctl
from lightgbm import LGBMRegressor
from mapie.regression import ConformalizedQuantileRegressor
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_array_equal
from oracle import make_data
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge

from mapie_shapley import ConformalExplainer
from mapie_shapley.conformal.fits.workers import FitTask, FunctionTask

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(4)
REGRESSORS = {
    "forest": Split(RandomForestRegressor(3), conformity_score="residual_normalized", prefit=False),
    "linear": Split(Ridge(), prefit=False),
    "LightGBM": ConformalizedQuantileRegressor(
        LGBMRegressor(objective="quantile", alpha=0.5, n_estimators=3, num_leaves=3, verbose=-1)
    ),
}


def explain(regressor, **options):
    explainer = ConformalExplainer(regressor, *DATA, **options)
    explainer(X_TEST[:2])
    return explainer(X_TEST, value="upper").values, explainer.n_fits


@pytest.mark.usefixtures("quick_work_leaves_the_caller")
@pytest.mark.parametrize("backend", ["loky", "threading", "dask"])
@pytest.mark.parametrize("name", REGRESSORS)
def test_workers_give_the_serial_numbers(name, backend, sent_away, request):
    serial, n_fits = explain(REGRESSORS[name])
    assert not sent_away
    if backend == "dask":
        request.getfixturevalue("client")
    with joblib.parallel_config(backend, n_jobs=2):
        parallel, n_parallel_fits = explain(REGRESSORS[name])
    assert_array_equal(parallel, serial)
    assert n_fits == n_parallel_fits == 16
    if name == "linear":
        assert sum(isinstance(task, FunctionTask) for task in sent_away) >= 2
    else:  # both new fits, and predictions from stored ones
        fit_tasks = [task for task in sent_away if isinstance(task, FitTask)]
        assert {task.stored is None for task in fit_tasks} == {True, False}


def test_a_backend_that_cannot_stream_results():
    class Waves(joblib.parallel.BACKENDS["threading"]):
        supports_retrieve_callback = supports_return_generator = False

    with joblib.parallel_config(Waves(), n_jobs=2):
        assert_array_equal(explain(REGRESSORS["forest"])[0], explain(REGRESSORS["forest"])[0])


def test_fits_run_in_workers_on_one_thread_and_without_shap(tmp_path):
    parent = os.getpid()

    def function(X, y, *held_out):
        import sys

        threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        assert max(*threads, joblib.cpu_count(only_physical_cores=True)) == 1
        assert os.getpid() != parent and "shap" not in sys.modules
        (tmp_path / str(os.getpid())).touch()
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    explain(function, n_jobs=2)
    assert {path.name for path in tmp_path.iterdir()} - {str(parent)}


def test_an_error_in_a_worker_keeps_its_type_and_the_other_fits():
    def function(X, y, *held_out):
        if list(X.columns) == ["d"]:
            raise KeyError("no luck")
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    explainer = ConformalExplainer(function, *DATA, n_jobs=2)
    with pytest.raises(ValueError, match=r"\{'d'\} with KeyError") as caught:
        explainer(X_TEST)
    assert "in function" in caught.value.__cause__.__notes__[0]
    assert explainer.n_fits >= 12


def test_a_dask_cluster_gets_the_data_once_per_worker_and_survives_a_death(client, tmp_path):
    parent = os.getpid()

    def unpack(folder):
        with open(Path(folder, "unpacked"), "a") as log:
            log.write(f"{os.getpid()}\n")
        return Mortal(folder)

    class Mortal:
        def __init__(self, folder):
            self.folder = folder

        def __reduce__(self):
            return unpack, (self.folder,)

        def __call__(self, X, y, *held_out):
            died = Path(self.folder, "died")
            if list(X.columns) == ["a", "c"] and os.getpid() != parent and not died.exists():
                died.touch()
                os._exit(1)
            return Split(Ridge().fit(X, y)).conformalize(*held_out)

    function = Mortal(str(tmp_path))
    with joblib.parallel_config(backend="dask"):
        result = ConformalExplainer(function, *DATA)(X_TEST, value="upper")
    assert (tmp_path / "died").exists()
    assert_array_equal(result.values, explain(function)[0])
    workers = (tmp_path / "unpacked").read_text().split()
    assert 2 <= len(workers) == len(set(workers))
    left = client.run(lambda dask_worker: [name for name in dask_worker.plugins if "mapie" in name])
    assert not any(left.values())


def dies_on_a_and_c(parent):
    def function(X, y, *held_out):
        if list(X.columns) == ["a", "c"] and os.getpid() != parent:
            os._exit(1)
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    return function


def test_a_fit_that_kills_every_dask_worker_is_named(client):
    client.cluster.scheduler.allowed_failures = 0  # each death costs seconds
    explainer = ConformalExplainer(dies_on_a_and_c(os.getpid()), *DATA)
    with (
        joblib.parallel_config(backend="dask"),
        pytest.raises(RuntimeError, match=r"\{'a', 'c'\}.*killed every worker"),
    ):
        explainer(X_TEST)
    assert 6 <= explainer.n_fits < 16


def test_a_fit_that_kills_a_local_worker_is_an_error_that_keeps_the_rest():
    explainer = ConformalExplainer(dies_on_a_and_c(os.getpid()), *DATA, n_jobs=2)
    with pytest.raises(RuntimeError, match=r"killed its worker(?s:.*)finished fits are kept"):
        explainer(X_TEST)
    assert explainer.n_fits >= 2
