"""Reaching a scheduler that is running, or starting one with its workers in a job queue."""

import logging
import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from distributed import Client
from distributed.deploy.spec import ProcessInterface

from sweep.errors import InputError, SweepError
from sweep.execute.progress import Progress
from sweep.plan.cluster import Cluster

_CONNECT_SECONDS = 15
_QUEUES = {
    "slurm": ("SLURMCluster", "sbatch"),
    "pbs": ("PBSCluster", "qsub"),
    "sge": ("SGECluster", "qsub"),
}
LOG_FOLDER = "sweep-logs"


@contextmanager
def connect(scheduler: str) -> Iterator[Client]:
    """`scheduler` is an address, or the path of a scheduler file."""
    for name in "distributed", "distributed.client":  # we report a failure in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    is_file = os.path.isfile(scheduler)
    if not is_file and (":" not in scheduler or scheduler.endswith(".json")):
        raise InputError(
            f"'{scheduler}' is neither a scheduler file nor an address like tcp://host:8786"
        )
    try:
        client = Client(
            **{"scheduler_file" if is_file else "address": scheduler},
            timeout=_CONNECT_SECONDS,
            set_as_default=False,
        )
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise SweepError(f"cannot reach the scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def _reporting(job_class: Any, answers: SimpleQueue[str]) -> Any:
    """dask-jobqueue only logs a refused job, and the run would wait for it without end."""

    class ReportingJob(job_class):
        async def start(self) -> None:
            try:
                await super().start()
                answers.put("")
            except Exception as error:
                answers.put(str(error).rpartition("stderr:")[2].strip() or repr(error))
                await ProcessInterface.start(self)  # so that the cluster can close it

    return ReportingJob


@contextmanager
def start(cluster: Cluster, progress: Progress) -> Iterator[Client]:
    """All connections use TLS, with keys made for this run: a scheduler runs what it is sent."""
    class_name, command = _QUEUES[cluster.kind]
    try:
        import dask_jobqueue
    except ImportError:
        raise InputError(
            "[cluster] needs dask-jobqueue: install pulsesweep's cluster extra"
        ) from None
    if shutil.which(command) is None:
        raise InputError(
            f"[cluster] needs the command {command}. To run on this machine, give --workers"
        )
    options = dict(cluster.options)
    if cluster.kind == "sge" and "account" in options:
        options["project"] = options.pop("account")
    # A relative path of our own making, because dask-jobqueue does not quote it in its script.
    Path(LOG_FOLDER).mkdir(exist_ok=True)
    cluster_class = getattr(dask_jobqueue, class_name)
    answers: SimpleQueue[str] = SimpleQueue()
    try:
        queue = cluster_class(
            job_cls=_reporting(cluster_class.job_cls, answers),
            name="sweep",
            job_name="sweep",
            cores=cluster.cores,
            processes=1,
            python=shlex.quote(sys.executable),
            security=True,
            shared_temp_directory=LOG_FOLDER,  # the keys: private files, removed at exit
            log_directory=LOG_FOLDER,
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
            **options,
        )
    except (ValueError, RuntimeError) as error:
        raise SweepError(f"cannot start the cluster: {error}") from None
    with queue, Client(queue, set_as_default=False) as client:
        queue.scale(jobs=cluster.jobs)
        if refusal := answers.get():
            raise SweepError(f"the queue refused the job: {refusal}")
        queue.adapt(minimum_jobs=cluster.jobs, maximum_jobs=cluster.jobs)  # replaces lost jobs
        progress.say(
            f"Submitted {cluster.jobs} job(s) to {cluster.kind}. Their logs go to {LOG_FOLDER}."
        )
        yield client
