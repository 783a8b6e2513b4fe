"""Chunks on dask.distributed, whose workers may join and leave at any time."""

import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from distributed import Client, Future, KilledWorker

from kernels.errors import MachineCodeError
from sweep.errors import SweepError
from sweep.execute.job_watch import QueueClient
from sweep.execute.progress import Progress
from sweep.execute.task import Done, Job, Task, run_task

_TASKS_FOR_A_THREAD = 2
_MOST_RESUBMISSIONS = 10  # walltimes count against a task as if it had killed its workers
_RECOUNT_SECONDS, _PATIENCE_SECONDS = 2.0, 10.0


def check_versions(client: Client, wanted: str) -> None:
    def installed() -> str:  # sent by value, so that it runs where the package is missing
        try:
            from sweep.version import __version__
        except ImportError:
            return "no pulsesweep"
        return f"pulsesweep {__version__}"

    for address, found in client.run(installed, on_error="ignore").items():
        if found != f"pulsesweep {wanted}":
            raise SweepError(
                f"the worker at {address} has {found}, but this is pulsesweep {wanted}. "
                "Install the same version everywhere"
            )


def _check_store(job: Job) -> str:
    try:
        if job.files:
            job.files.check_seal()
    except (SweepError, OSError) as error:
        return str(error)
    return ""


def _hold(job: Job) -> Job:
    return job


def _run_on_worker(job: Job, task: Task) -> Done:
    """A worker that joins late has missed the checks at the start."""
    from distributed import get_worker

    try:
        if job.files:
            job.files.check_seal()
        return run_task(job, task)
    except (SweepError, MachineCodeError) as error:
        raise SweepError(f"the worker at {get_worker().address} cannot go on: {error}") from None


def run_on_cluster(
    client: Client,
    job: Job,
    tasks: Iterable[Task],
    collect: Callable[[Done], None],
    progress: Progress,
) -> None:
    for address, problem in client.run(_check_store, job, on_error="ignore").items():
        if problem:
            raise SweepError(
                f"the worker at {address} cannot reach the store: {problem}. "
                "Put the cube on a shared disk or in object storage"
            )
    feeder = _Feeder(client, job, progress)
    try:
        for task in tasks:
            while len(feeder.in_flight) >= feeder.capacity():
                feeder.wait(collect)
            feeder.submit(task)
        while feeder.in_flight:
            feeder.capacity()
            feeder.wait(collect)
    finally:
        for future in list(feeder.in_flight):
            future.release()


class _Feeder:
    """Keeps a bounded number of tasks in flight, since a large graph swamps the scheduler."""

    def __init__(self, client: Client, job: Job, progress: Progress) -> None:
        self.client, self.job, self.progress = client, job, progress
        self.shared = self._share()
        self.in_flight: dict[Future, Task] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.losses: Counter[int] = Counter()
        self.threads, self.counted = 0, -float("inf")
        self.last_staffed = time.monotonic()

    def _share(self) -> Future:
        """The scheduler keeps the job, and can hand it out again when its holders are gone."""
        return self.client.submit(_hold, self.job, key=f"job-{uuid.uuid4().hex}", priority=1)

    def capacity(self) -> int:
        now = time.monotonic()
        if now - self.counted > _RECOUNT_SECONDS:
            self.threads, self.counted = sum(self._ask(self.client.nthreads).values()), now
            if self.threads:
                self.last_staffed = now
            else:
                self._do_without_workers(now)
        return _TASKS_FOR_A_THREAD * self.threads + 2

    def _do_without_workers(self, now: float) -> None:
        if isinstance(self.client, QueueClient):
            self.client.watch.require_a_live_job()
        if now - self.last_staffed > _PATIENCE_SECONDS:
            self.progress.say("Waiting for workers to join.")
            self.last_staffed = now + 60 * _PATIENCE_SECONDS

    def _ask(self, question: Callable[..., Any], *args: Any, **options: Any) -> Any:
        try:
            if self.client.status == "running":
                return question(*args, **options)
        except OSError:
            pass
        raise SweepError(
            "the scheduler was lost. What was finished is safe: run the same command again"
        )

    def submit(self, task: Task) -> None:
        key = f"chunk-{task.number}-{uuid.uuid4().hex}"
        future = self._ask(self.client.submit, _run_on_worker, self.shared, task, key=key)
        self.in_flight[future] = task
        future.add_done_callback(self.finished.put)

    def wait(self, collect: Callable[[Done], None]) -> None:
        try:
            future = self.finished.get(timeout=0.5)
        except queue.Empty:
            return
        task = self.in_flight.pop(future)
        if future.status == "finished" and self.job.files:
            return collect(Done(task.number))  # its result is in the store, so none is fetched
        try:
            collect(self._ask(future.result))
        except KilledWorker:
            self.losses[task.number] += 1
            if self.losses[task.number] > _MOST_RESUBMISSIONS:
                raise SweepError(
                    f"workers keep dying on chunk {task.number}. Give them more time or memory, "
                    "or lower chunk_cells under [cube]"
                ) from None
            if self.shared.status == "error":
                self.shared = self._share()
            self.submit(task)
