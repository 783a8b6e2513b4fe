"""The executor for dask.distributed, whose workers may join and leave at any time."""

import queue
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, Generic

from distributed import Client, Future, KilledWorker
from distributed.client import ClosedClientError

from sweep import version
from sweep.errors import SweepError
from sweep.execute.executor import Job, R, T, Worker
from sweep.execute.job_watch import QueueClient
from sweep.execute.progress import Progress

_TASKS_FOR_A_THREAD = 2  # one to run, and one at hand for when it ends
_MOST_RESUBMISSIONS = 10  # walltimes count against a task as if it had killed its workers
_RECOUNT_SECONDS = 2.0  # asking the scheduler more often would load it
_POLL_SECONDS = 0.5  # short enough for Ctrl-C to feel prompt
_PATIENCE_SECONDS, _REMINDER_SECONDS = 10.0, 600.0  # before saying that there is no worker


class Distributed:
    def __init__(self, client: Client, progress: Progress) -> None:
        self.client, self._progress = client, progress
        self.finished_cells = 0
        self.counting = threading.Lock()
        self.topic = f"pulsesweep-{uuid.uuid4().hex}"
        self.cells_of_running: dict[int, int] = {}  # by task: how many it has reported as done
        self._threads, self._counted = 0, -float("inf")
        self._last_staffed = time.monotonic()
        self.ask(_check_versions, client)

    @property
    def cores(self) -> int:
        """The workers' threads, counted again now and then."""
        now = time.monotonic()
        if now - self._counted > _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self.ask(self.client.nthreads).values()), now
            if self._threads:
                self._last_staffed = now
            else:
                self._do_without_workers(now)
        return self._threads

    def cells_done(self) -> int:
        with self.counting:
            return self.finished_cells + sum([*self.cells_of_running.values()])

    def map(self, job: Job[T, R], tasks: Iterable[T], collect: Callable[[T, R], None]) -> None:
        """Run every task, with few in flight at once, since a large graph swamps the scheduler."""
        problems = self.ask(self.client.run, _problem_with, job, on_error="ignore")
        for address, problem in problems.items():
            if problem:
                raise SweepError(f"the worker at {address} {problem}")
        flight, waiting = _Flight(self, job, collect), iter(tasks)
        self.ask(self.client.subscribe_topic, self.topic, self._note_report)
        try:
            while True:
                room = _TASKS_FOR_A_THREAD * (self.cores + 1) - len(flight.tasks)
                if room > 0 and (task := next(waiting, None)) is not None:
                    flight.submit(task)
                elif flight.tasks:
                    flight.wait()
                else:
                    return
        finally:
            for future in list(flight.tasks):
                future.release()
            with suppress(SweepError):
                self.ask(self.client.unsubscribe_topic, self.topic)

    def _note_report(self, event: tuple[float, Any]) -> None:
        number, cells = event[1]
        with self.counting:
            if number in self.cells_of_running:
                self.cells_of_running[number] += cells

    def ask(self, question: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """Call on the scheduler, and say plainly if it is gone or has started afresh."""
        try:
            if self.client.status == "running":
                return question(*args, **options)
        except (OSError, ClosedClientError, CancelledError):  # by the moment at which it went
            pass
        raise SweepError(
            "the scheduler was lost, or dropped our tasks. What was finished is safe: "
            "run the same command again"
        )

    def _do_without_workers(self, now: float) -> None:
        if isinstance(self.client, QueueClient):
            self.client.watch.require_a_live_job()
        if now - self._last_staffed > _PATIENCE_SECONDS:
            self._progress.say("Waiting for workers to join.")
            self._last_staffed = now + _REMINDER_SECONDS


class _Flight(Generic[T, R]):
    """The tasks of one job that have been submitted and have not ended."""

    def __init__(
        self, executor: Distributed, job: Job[T, R], collect: Callable[[T, R], None]
    ) -> None:
        self.executor, self.job, self.collect = executor, job, collect
        self.shared = self._share()
        self.tasks: dict[Future, T] = {}
        self.ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.losses: Counter[int] = Counter()

    def _share(self) -> Future:
        """Give the job to the scheduler, which can hand it out again when its holders are gone."""
        executor, key = self.executor, f"job-{uuid.uuid4().hex}"
        return executor.ask(executor.client.submit, _hold, self.job, key=key, priority=1)

    def submit(self, task: T) -> None:
        executor, key = self.executor, f"chunk-{task.number}-{uuid.uuid4().hex}"
        arguments = self.shared, task, version.__version__, executor.topic
        executor.cells_of_running[task.number] = 0
        future = executor.ask(executor.client.submit, _run_on_worker, *arguments, key=key)
        self.tasks[future] = task
        future.add_done_callback(self.ended.put)

    def wait(self) -> None:
        """Take in a task that has ended, if one does soon."""
        try:
            future = self.ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return
        task = self.tasks.pop(future)
        try:
            if self.job.returns_results:
                self.collect(task, self.executor.ask(future.result))
            elif future.status != "finished":
                self.executor.ask(future.result)  # which raises its error
            with self.executor.counting:
                self.executor.finished_cells += task.cells
                del self.executor.cells_of_running[task.number]
        except KilledWorker:
            self._resubmit(task)

    def _resubmit(self, task: T) -> None:
        self.losses[task.number] += 1
        if self.losses[task.number] > _MOST_RESUBMISSIONS:
            raise SweepError(
                f"workers keep dying on chunk {task.number}. Give them more time or memory, "
                "or lower chunk_cells under [cube]"
            ) from None
        if self.shared.status == "error":
            self.shared = self._share()
        self.submit(task)


def _check_versions(client: Client) -> None:
    def installed() -> str:  # sent by value, so that it runs where the package is missing
        try:
            from sweep.version import __version__
        except ImportError:
            return "no pulsesweep"
        return f"pulsesweep {__version__}"

    wanted = f"pulsesweep {version.__version__}"
    for address, found in client.run(installed, on_error="ignore").items():
        if found != wanted:
            raise SweepError(
                f"the worker at {address} has {found}, but this is {wanted}. "
                "Install the same version everywhere"
            )


def _problem_with(job: Job[T, R]) -> str:
    """What stops this worker from doing a job, if anything."""
    try:
        job.check_worker()
    except SweepError as error:
        return str(error)
    return ""


def _hold(job: Job[T, R]) -> Job[T, R]:
    return job


def _run_on_worker(job: Job[T, R], task: T, client_version: str, topic: str) -> R:
    """Run a task. The version is checked again, for a worker that joined after the start."""
    from distributed import get_worker

    def report(cells: int) -> None:
        if cells < task.cells:  # or else the task's own end says so
            get_worker().log_event(topic, (task.number, cells))

    try:
        if client_version != version.__version__:
            raise SweepError(
                f"it runs pulsesweep {version.__version__}, but the client runs {client_version}"
            )
        return job.run(task, Worker(report=report))
    except SweepError as error:
        raise SweepError(f"the worker at {get_worker().address} cannot go on: {error}") from None
