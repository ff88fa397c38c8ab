"""All that is known of Dask: finding its client, sending data ahead, and running tasks.

Tasks do not go through joblib, which waits for ever on one that Dask has given up.
"""

import time
import weakref
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from joblib.parallel import get_active_backend

from . import _broadcast
from ._broadcast import Broadcast
from ._failures import WorkerDied
from ._job_queue import JobQueue, WorkItem
from ._tasks import Outcome

if TYPE_CHECKING:
    from distributed import Client, Future

_TASKS_PER_THREAD = 3  # so that no worker waits for the caller
_SECONDS_WITHOUT_WORKERS = 60.0


def active_client() -> "Client | None":
    """The client behind ``joblib.parallel_config(backend="dask")``, or None."""
    backend = get_active_backend()[0]
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


class Cluster:
    """Runs items on a Dask cluster, and knows which broadcasts its workers hold."""

    def __init__(self) -> None:
        self._sent: dict[str, tuple[Client, weakref.ref[Broadcast]]] = {}

    def run(self, client: "Client", queue: JobQueue, n_threads: int) -> None:
        self.recall(only_dropped=True)
        # A task in a queue could start after the deadline, which a remote clock cannot tell.
        window = n_threads * (_TASKS_PER_THREAD if queue.deadline is None else 1)
        while suspects := self._run_until_a_death(client, queue, iter(queue), window):
            # Dask blames all tasks that a dying worker held. Alone, only the culprit fails again.
            for item in suspects:
                if len(suspects) == 1 or self._run_until_a_death(client, queue, iter([item]), 1):
                    died = WorkerDied("it killed every worker that it ran on.")
                    queue.receive(Outcome(item.number, error=died))
                    return

    def _run_until_a_death(
        self, client: "Client", queue: JobQueue, items: Iterator[WorkItem], window: int
    ) -> list[WorkItem]:
        """Keep ``window`` items under way. Returns those that Dask has given up, as they kill
        workers; after the first of them, it starts no more."""
        from distributed import KilledWorker, wait

        running: dict[Future, WorkItem] = {}
        suspects: list[WorkItem] = []
        last_seen = time.monotonic()
        try:
            while True:
                n_to_start = 0 if suspects else window - len(running)
                for item in islice(items, n_to_start):
                    for broadcast in item.task.broadcasts:
                        self._send_ahead(client, broadcast)
                    running[client.submit(item, pure=False)] = item
                if not running:
                    return suspects
                try:  # with a timeout, to notice a cluster that has no workers left
                    done = wait(list(running), timeout=2, return_when="FIRST_COMPLETED").done
                except TimeoutError:
                    done = set()
                if done or client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > _SECONDS_WITHOUT_WORKERS:
                    lost = "the cluster lost its workers while this fit was under way."
                    queue.blame_first(WorkerDied(lost))
                    return []
                for future in done:
                    try:
                        queue.receive(future.result())
                    except KilledWorker:
                        suspects.append(running[future])
                    del running[future]
        except KeyboardInterrupt:
            queue.receive(*client.gather([f for f in running if f.status == "finished"]))
            raise
        finally:
            client.cancel(list(running))

    def _send_ahead(self, client: "Client", broadcast: Broadcast) -> None:
        """Have the scheduler give it to every worker, also to one that joins later."""
        if broadcast.is_sent_ahead:
            return
        from distributed import WorkerPlugin

        token, packed = broadcast.token, broadcast.pack()

        class Delivery(WorkerPlugin):
            def setup(self, worker: object) -> None:
                _broadcast.receive(token, packed)

            def teardown(self, worker: object) -> None:
                _broadcast.discard(token)

        self._sent[token] = client, weakref.ref(broadcast)
        client.register_plugin(Delivery(), name=token)
        broadcast.is_sent_ahead = True

    def recall(self, *, only_dropped: bool = False) -> None:
        """Free the workers' memory: of all broadcasts, or of those that the caller has dropped."""
        for token, (client, broadcast) in list(self._sent.items()):
            if broadcast() is None or not only_dropped:
                del self._sent[token]
                client.unregister_worker_plugin(token)
