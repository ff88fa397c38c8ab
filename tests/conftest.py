import logging
import threading

import matplotlib
import matplotlib.pyplot as plt
import pytest

from mapie_shapley._coalitions import batches
from mapie_shapley.conformal.fits import _batch_fits, _refits
from mapie_shapley.conformal.fits.workers import _local_processes
from mapie_shapley.conformal.fits.workers._job_queue import JobQueue, WorkItem

matplotlib.use("Agg")


def pytest_addoption(parser):
    parser.addoption(
        "--installed", action="store_true", help="fail unless the installed package is tested"
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _restore_log_levels():
    """MAPIE and the benchmarks set them, and later tests count log records."""
    levels = {each: each.level for each in (logging.root, logging.getLogger("mapie_shapley"))}
    yield
    for logger, level in levels.items():
        logger.setLevel(level)


@pytest.fixture
def processes_are_ready(monkeypatch):
    """The caller waits until they have started. Else it would finish a quick test alone."""
    monkeypatch.setattr(_local_processes, "_PING_SECONDS", 120)


@pytest.fixture
def sent_away(monkeypatch):
    """Lists the tasks whose outcomes have come from another thread or process than the caller."""
    tasks, by_the_caller = [], []
    perform, receive = WorkItem.perform, JobQueue.receive

    def performed(item, **options):
        if threading.current_thread() is threading.main_thread():
            by_the_caller.append(item.task)
        return perform(item, **options)

    def received(queue, *outcomes):
        for outcome in [*outcomes, *list(queue.inbox)]:
            job = queue.under_way.get(outcome.number)
            if job and not any(job.task is task for task in by_the_caller + tasks):
                tasks.append(job.task)
        receive(queue, *outcomes)

    monkeypatch.setattr(WorkItem, "perform", performed)
    monkeypatch.setattr(JobQueue, "receive", received)
    return tasks


@pytest.fixture
def quick_work_leaves_the_caller(monkeypatch, processes_are_ready):
    """Such as predictions from stored fits, and blocks of linear fits."""
    monkeypatch.setattr(_refits, "_SECONDS_WORTH_WORKERS", 1e-9)
    monkeypatch.setattr(_batch_fits, "_SECONDS_WORTH_THREADS", 1e-9)
    monkeypatch.setattr(_batch_fits, "batches", lambda total, size: batches(total, 2))


@pytest.fixture
def no_short_cut_fails(caplog):
    """A broken short cut switches itself off, after which the numbers are right without it."""
    caplog.set_level(logging.INFO, "mapie_shapley")
    yield
    messages = [record.getMessage() for record in caplog.get_records("call")]
    assert [message for message in messages if message.startswith("Switched off")] == []
