import threading

import pytest

from mapie_shapley.conformal.fits.workers import _local_processes
from mapie_shapley.conformal.fits.workers._job_queue import JobQueue, WorkItem


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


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
