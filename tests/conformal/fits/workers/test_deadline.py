"""A deadline or an interrupt stops new fits and loses none. The tests count, and time nothing."""

import os
import signal
import threading
import time
from contextlib import nullcontext

import joblib
import numpy as np
import pytest
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_allclose
from oracle import make_data
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from mapie_shapley import ConformalExplainer
from mapie_shapley._coalitions import all_coalitions
from mapie_shapley.conformal.adapters import OWN_SPLIT, IntervalValue, Runs
from mapie_shapley.conformal.fits import OutOfTime, Question, ValueFunction, fit_ahead
from mapie_shapley.conformal.fits.workers import _local_processes, _tasks

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

DATA, X_TEST = make_data(4)
ALL = all_coalitions(4)


def start(predictor, **options):
    explainer = ConformalExplainer(predictor, *DATA, progress=False, **options)
    X = explainer._pool.workflow.data.align(X_TEST)
    return explainer._pool, Question(X, None, IntervalValue("upper", False), None)


def expected():
    return ConformalExplainer(Split(Ridge(), prefit=False), *DATA).game(X_TEST, value="upper")(ALL)


@pytest.fixture(params=["here", "threading", "loky", "beside the caller", "dask"])
def n_workers(request, monkeypatch, processes_are_ready):
    backend = request.param
    if backend == "dask":
        request.getfixturevalue("client")
    if backend == "beside the caller":  # the tests' functions are then taken for known code
        monkeypatch.setattr(_tasks, "where_fits_may_run", lambda _: Runs.IN_ANY_PROCESS)
        monkeypatch.setattr(_local_processes, "_BATCH_SECONDS", 0)
        backend = "loky"
    with nullcontext() if backend == "here" else joblib.parallel_config(backend, n_jobs=2):
        yield 1 if backend == "here" else 2


def test_no_fit_starts_after_the_deadline(n_workers, tmp_path):
    """Each fit of two columns lasts until the deadline, so each worker can start one at most."""
    started, until = tmp_path / "started", tmp_path / "until"

    def function(X, y, *held_out):
        with started.open("a") as log:
            log.write(f"{X.shape[1]}\n")
        if X.shape[1] == 2:
            time.sleep(max(float(until.read_text()) - time.monotonic(), 0))
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    pool, question = start(function)
    with pool.call() as call:
        values = ValueFunction(pool, OWN_SPLIT, question, call)
        values(ALL[ALL.sum(axis=1) == 3])  # so that the workers are up
        call.deadline = time.monotonic() + 0.5
        until.write_text(repr(call.deadline))
        with pytest.raises(OutOfTime):
            values(ALL[ALL.any(axis=1)])
        sizes = started.read_text().split()
        assert sizes.count("2") <= n_workers and "1" not in sizes
        assert pool.n_fits == len(sizes)
        values(ALL[ALL.sum(axis=1) >= 3])  # what has been predicted is still served
        call.deadline = None
        assert_allclose(values(ALL), expected())
    assert len(started.read_text().split()) == pool.n_fits == 16


def test_a_deadline_stops_blocks_of_fits_and_new_splits():
    pool, question = start(Split(Ridge(), prefit=False))
    splits = pool.workflow.splits(3)
    with pool.call() as outer:
        values = ValueFunction(pool, OWN_SPLIT, question, outer)
        with pytest.raises(OutOfTime), pool.call(time.monotonic(), within=outer) as call:
            ValueFunction(pool, OWN_SPLIT, question, call)(ALL[1:])
        with pytest.raises(OutOfTime), pool.call(time.monotonic(), within=outer) as call:
            fit_ahead(pool, splits[1:], [ALL] * 2, question, call)
        assert pool.n_fits == 1 and not pool.has_seen(splits[1])
        assert_allclose(values(ALL), expected())


def test_a_deadline_stops_predictions_from_finished_fits():
    pool, question = start(Split(DecisionTreeRegressor(max_depth=2), prefit=False))
    with pool.call() as call:
        expected = ValueFunction(pool, OWN_SPLIT, question, call)(ALL)
        of_two_rows = ValueFunction(pool, OWN_SPLIT, question, call, slice(2))
        call.deadline = time.monotonic()
        with pytest.raises(OutOfTime):
            of_two_rows(ALL[1:])
        call.deadline = None
        assert_allclose(of_two_rows(ALL), expected[:, :2])
    assert pool.n_fits == 16


@pytest.fixture
def _ctrl_c_works():
    """A shell starts its background jobs with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.usefixtures("_ctrl_c_works")
def test_ctrl_c_keeps_the_finished_fits_and_the_pool_works_on(n_workers, tmp_path):
    """Fits of one column come last, and wait until the caller has been interrupted."""
    caller, interrupted = os.getpid(), tmp_path / "interrupted"

    def function(X, y, *held_out):
        while X.shape[1] == 1 and not interrupted.exists():
            time.sleep(0.01)
        predictor = Split(Ridge().fit(X, y)).conformalize(*held_out)
        (tmp_path / "".join(["fitted-", *map(str, X.columns)])).touch()
        return predictor

    def interrupt():
        give_up = time.monotonic() + 600
        while len(list(tmp_path.glob("fitted-*"))) < 11 and time.monotonic() < give_up:
            time.sleep(0.01)
        # A caller that is itself in a fit counts the workers' last ones only when interrupted.
        for _ in range(200):
            if pool.n_fits < 11:
                time.sleep(0.01)
        os.kill(caller, signal.SIGINT)

    pool, question = start(function)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt), pool.call() as call:
        ValueFunction(pool, OWN_SPLIT, question, call)(ALL[1:])
    assert pool.n_fits == 11
    interrupted.touch()
    with pool.call() as call:
        assert np.allclose(ValueFunction(pool, OWN_SPLIT, question, call)(ALL), expected())
    assert pool.n_fits == 16
