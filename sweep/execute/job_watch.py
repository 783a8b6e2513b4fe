"""Telling a job that waits in the queue from one that will never connect.

dask-jobqueue replaces a job whose worker connected and was lost. It waits without end for one
that was refused, or that ended sooner.
"""

import re
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from distributed import Client, Scheduler, SchedulerPlugin
from distributed.deploy.spec import ProcessInterface

from sweep.errors import SweepError
from sweep.execute.progress import Progress
from sweep.execute.queues import Queue

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0  # seconds between questions, to spare a shared queue
_LOG_LINES, _LOG_BYTES = 20, 8192  # how much of a log's end is shown and read


@dataclass
class _Submission:
    receipt: str = ""  # what the queue printed
    job_id: str = ""
    refusal: str = ""
    ending: str = ""  # how we know that it has ended
    has_connected: bool = False


class JobWatch(SchedulerPlugin):
    """The latest job for each worker. The scheduler's thread records, and the run's thread asks."""

    def __init__(self, queue: Queue, logs: Path, progress: Progress) -> None:
        self._queue, self._logs, self._progress = queue, logs, progress
        self._latest: dict[str, _Submission] = {}
        self._answered: SimpleQueue[_Submission] = SimpleQueue()
        self._pause, self._next_question = _FIRST_PAUSE, 0.0
        # A job's last line tells us even where the queue cannot be asked. An old log may have
        # the same job id, so the line names the run.
        self._last_line = f"The job of run {uuid.uuid4().hex[:8]} has ended"
        self.last_command = f"echo {self._last_line} >&2"

    def following(self, job_class: Any) -> Any:
        """A job class that reports here."""
        latest, answered = self._latest, self._answered

        class FollowedJob(job_class):
            async def start(self) -> None:
                self.submission = latest[self.name] = _Submission()
                try:
                    await super().start()
                    self.submission.job_id = self.job_id
                except Exception as error:
                    reason = str(error).rpartition("stderr:")[2].strip()
                    self.submission.refusal = reason or repr(error)
                    await ProcessInterface.start(self)  # so that the cluster can close it
                answered.put(self.submission)

            def _job_id_from_submit_output(self, out: str) -> Any:
                self.submission.receipt = out
                return super()._job_id_from_submit_output(out)

        return FollowedJob

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        if job := self._latest.get(str(scheduler.workers[worker].name)):
            job.has_connected = True

    def wait_for_acceptance(self, jobs: int) -> None:
        """Return once the queue has taken one job. A limit on jobs may make it refuse others."""
        for _ in range(jobs):
            if not (refusal := self._answered.get().refusal):
                return
        raise SweepError(f"the queue refused the job: {refusal}")

    def require_a_live_job(self) -> None:
        """Raise SweepError, with a job's log, if no job can still bring a worker."""
        jobs = list(self._latest.values())
        if time.monotonic() < self._next_question or any(job.has_connected for job in jobs):
            return  # one that has connected is replaced when it is lost
        self._next_question = time.monotonic() + self._pause
        self._pause = min(1.5 * self._pause, _LONGEST_PAUSE)
        if not all(map(self._has_ended, jobs)):
            return
        failed = [job for job in jobs if job.ending]
        if not failed:
            raise SweepError(f"the queue refused the job: {jobs[0].refusal}")
        job, log = max(((job, self._log_of(job)) for job in failed), key=lambda pair: bool(pair[1]))
        raise SweepError(
            f"every job ended before its worker connected. Job {job.job_id} {job.ending}.\n"
            + (log or f"It left no log in {self._logs}. Can the nodes write to that folder?")
        )

    def _has_ended(self, job: _Submission) -> bool:
        if job.job_id and not job.ending:
            if self._last_line in self._log_of(job):
                job.ending = "ran to the end of its script"
            elif words := self._queue.ending_of(job.receipt):
                job.ending = f"is over, and the queue says: {words}"
            if job.ending and not job.has_connected:
                self._progress.say(f"Job {job.job_id} ended before its worker connected.")
        return bool(job.refusal or job.ending) and not job.has_connected

    def _log_of(self, job: _Submission) -> str:
        """The end of each log, named like sweep-12.err, sweep.o12 or 12.server.ER."""
        parts = []
        for path in sorted(self._logs.glob(f"*{job.job_id}*")):
            if re.search(rf"(^|-|\.[oe]){job.job_id}(\.|$)", path.name) and (end := _end_of(path)):
                parts.append(f"{path} ends:\n{end}")
        return "\n".join(parts)


def _end_of(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(path.stat().st_size - _LOG_BYTES, 0))
        lines = file.read().decode(errors="replace").strip().splitlines()
        return "\n".join(f"    {line}" for line in lines[-_LOG_LINES:])
    return ""


class QueueClient(Client):
    """A client whose workers are jobs that the run submitted."""

    def __init__(self, cluster: Any, watch: JobWatch) -> None:
        self.watch = watch
        super().__init__(cluster, set_as_default=False)
