"""The caller fits beside its worker processes, and the user notices nothing but the speed."""

import logging
import os
import signal
import tempfile
import threading
import warnings
from concurrent.futures import Future

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from mapie.classification import CrossConformalClassifier, SplitConformalClassifier
from mapie.regression import (
    ConformalizedQuantileRegressor,
    CrossConformalRegressor,
    JackknifeAfterBootstrapRegressor,
)
from mapie.regression import SplitConformalRegressor as Split
from numpy.testing import assert_array_equal
from oracle import make_classes, make_data
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from mapie_shapley import ConformalExplainer, ConformalSetExplainer
from mapie_shapley.conformal.adapters import Runs
from mapie_shapley.conformal.fits.workers import (
    _broadcast,
    _isolation,
    _local_processes,
    _tasks,
    where_fits_may_run,
)

pytestmark = pytest.mark.usefixtures("processes_are_ready")

DATA, X_TEST = make_data(3)
CLASSES, X_CLASSES = make_classes(3)
TREE = DecisionTreeRegressor(max_depth=3)


def explain(model=TREE, n_jobs=2):
    explainer = ConformalExplainer(Split(model, prefit=False), *DATA, n_jobs=n_jobs)
    return explainer(X_TEST, value="upper").values


class OwnRidge(Ridge):
    pass


@pytest.mark.parametrize(
    ("model", "is_known"),
    [
        (TREE, True),
        (LGBMRegressor(), True),
        (make_pipeline(FunctionTransformer(np.arcsinh), Ridge()), True),
        (make_pipeline(FunctionTransformer(lambda X: X), Ridge()), False),
        (LGBMRegressor(objective=explain), False),
        (OwnRidge(), False),
        (SVR(), False),
        ([TREE, threading.Lock(), OwnRidge()], False),
    ],
)
def test_only_known_code_may_run_in_the_caller(model, is_known):
    assert where_fits_may_run(model) is (Runs.IN_ANY_PROCESS if is_known else Runs.IN_A_WORKER)


def test_the_caller_does_not_wait_for_processes_that_are_starting(monkeypatch, sent_away):
    class StillImporting:
        def submit(self, function):
            return Future()

    monkeypatch.setattr(_local_processes, "_PING_SECONDS", 0)
    monkeypatch.setattr(_local_processes, "_shared_executor", lambda *_: StillImporting())
    assert_array_equal(explain(), explain(n_jobs=1))
    assert not sent_away


@pytest.mark.filterwarnings("ignore:.*(crossed|are empty|at least one point|empty slice|tie)")
@pytest.mark.filterwarnings("ignore:.*(has no integer seed|X has feature names)")
@pytest.mark.parametrize("short_cuts", [True, False])
@pytest.mark.parametrize(
    "predictor",
    [
        Split(TREE, conformity_score="residual_normalized", prefit=False),
        CrossConformalRegressor(TREE, cv=2),
        JackknifeAfterBootstrapRegressor(TREE, resampling=10),
        ConformalizedQuantileRegressor(
            GradientBoostingRegressor(loss="quantile", n_estimators=2, learning_rate=2, verbose=1)
        ),
        SplitConformalClassifier(LogisticRegression(), conformity_score="aps", prefit=False),
        CrossConformalClassifier(DecisionTreeClassifier(max_depth=2), cv=2),
    ],
    ids=lambda predictor: type(predictor).__name__,
)
def test_the_users_process_is_left_as_it_was(predictor, short_cuts, sent_away, capfd, monkeypatch):
    def state():
        draws = np.random.get_state()  # noqa: NPY002
        root = logging.root.level, list(logging.root.handlers)
        return draws[1].tolist(), draws[2:], root, list(warnings.filters), warnings.showwarning

    monkeypatch.setattr(logging.root, "handlers", [])  # as in a script, where MAPIE would add one
    is_classifier = hasattr(predictor, "predict_set")
    kind = ConformalSetExplainer if is_classifier else ConformalExplainer
    data, X = (CLASSES, X_CLASSES) if is_classifier else (DATA, X_TEST)
    data = data if hasattr(predictor, "conformalize") else data[:2]
    before = state()
    explainer = kind(predictor, *data, n_jobs=2, short_cuts=short_cuts, progress=False)
    explainer(X)
    assert 0 < len(sent_away) < explainer.n_fits
    assert state() == before and capfd.readouterr() == ("", "")


def test_a_warning_of_every_fit_comes_once():
    classifier = SplitConformalClassifier(LogisticRegression(max_iter=1), prefit=False)
    explainer = ConformalSetExplainer(classifier, *CLASSES, n_jobs=2)
    with pytest.warns(ConvergenceWarning, match="shown once") as caught:
        explainer(X_CLASSES, value="probability", label=CLASSES[1][0])
    assert len(caught) == 1


def test_another_thread_keeps_its_warnings():
    ours, other = {}, threading.Thread(target=warnings.warn, args=["request"])
    with pytest.warns(UserWarning) as shown, _isolation.caller_context():
        with _isolation.warnings_into(ours):
            warnings.warn("fit", stacklevel=1)
            other.start()
            other.join()
        warnings.warn("later", stacklevel=1)
    assert [str(each.message) for each in shown] == ["request", "later"]
    assert list(ours.values()) == ["fit"]


def test_large_tables_go_through_files_that_are_removed(monkeypatch, tmp_path):
    monkeypatch.setattr(_broadcast, "_MOST_BYTES_IN_A_PIPE", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    n_files = []

    def upper(intervals):
        n_files.append(len(list(tmp_path.glob("*/*"))))
        return intervals.upper

    explainer = ConformalExplainer(Split(TREE, prefit=False), *DATA, n_jobs=2)
    assert_array_equal(explainer(X_TEST, value=upper).values, explain(n_jobs=1))
    assert max(n_files) == 2 and not list(tmp_path.iterdir())  # the fitter, and its rows


def test_with_many_cores_the_caller_only_feeds_the_processes(monkeypatch, sent_away):
    executor = _local_processes._shared_executor(1, os.getpid())  # which spares starting more
    monkeypatch.setattr(_local_processes, "_shared_executor", lambda *_: executor)
    assert_array_equal(explain(n_jobs=8), explain(n_jobs=1))
    assert sum(isinstance(task, _tasks.FitTask) for task in sent_away) == 8


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_process_that_dies_is_named_and_replaced(monkeypatch, tmp_path, sent_away):
    caller, died = os.getpid(), tmp_path / "died"

    def function(X, y, *held_out):
        if os.getpid() != caller and not died.exists():
            died.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return Split(Ridge().fit(X, y)).conformalize(*held_out)

    monkeypatch.setattr(_tasks, "where_fits_may_run", lambda _: Runs.IN_ANY_PROCESS)
    explainer = ConformalExplainer(function, *DATA, n_jobs=2)
    with pytest.raises(RuntimeError, match=r"killed its worker(?s:.*)finished fits are kept"):
        explainer(X_TEST)
    assert 2 <= explainer.n_fits < 8
    sent_away.clear()
    values = explainer(X_TEST).values
    assert sent_away and explainer.n_fits == 8
    assert_array_equal(values, ConformalExplainer(function, *DATA)(X_TEST).values)
