"""Reaching a scheduler that is running, or starting one with its workers in a job queue."""

import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client, Security

from sweep.errors import InputError, SweepError
from sweep.execute import job_script
from sweep.execute.job_watch import JobWatch, QueueClient
from sweep.execute.progress import Progress
from sweep.execute.queues import QUEUES
from sweep.plan.cluster import Cluster

_CONNECT_SECONDS = 15


@contextmanager
def connect(scheduler: str) -> Iterator[Client]:
    """Connect to a scheduler, given its address or the path of its file."""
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


@contextmanager
def start(cluster: Cluster, progress: Progress) -> Iterator[Client]:
    """Start a scheduler, and keep its workers' jobs in the queue."""
    queue = QUEUES[cluster.kind]
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue
    except ImportError as error:
        raise InputError(
            f"[cluster] needs {error.name}: install pulsesweep's cluster extra"
        ) from None
    if shutil.which(queue.submit) is None:
        raise InputError(
            f"[cluster] needs the command {queue.submit}. To run on this machine, give --workers"
        )
    cluster_class, logs = getattr(dask_jobqueue, queue.class_name), job_script.log_folder(cluster)
    watch = JobWatch(queue, logs, progress)
    options = job_script.options(cluster, logs, watch.last_command, progress)
    job_class = watch.following(job_script.quoting(cluster_class.job_cls, logs))
    with _keys_in(job_script.key_folder(cluster, logs)) as security:
        try:
            jobs = cluster_class(
                job_cls=job_class,
                name="sweep",
                security=security,
                silence_logs=logging.CRITICAL,
                **options,
            )
        except (ValueError, TypeError, RuntimeError) as error:
            raise SweepError(f"cannot start the cluster: {error}") from None
        with jobs, QueueClient(jobs, watch) as client:
            jobs.scheduler.add_plugin(watch)
            jobs.scale(jobs=cluster.jobs)
            watch.wait_for_acceptance(cluster.jobs)
            jobs.adapt(minimum_jobs=cluster.jobs, maximum_jobs=cluster.jobs)  # replaces lost jobs
            progress.say(
                f"Submitted {cluster.jobs} job(s) to {cluster.kind}. Their logs go to {logs}."
            )
            yield client


@contextmanager
def _keys_in(folder: Path) -> Iterator[Security]:
    """TLS keys for one run, in a private subfolder. A scheduler runs whatever it is sent."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".keys-", dir=folder) as private:
        key, certificate = Path(private, "key.pem"), Path(private, "certificate.pem")
        for path, text in (key, made.tls_worker_key), (certificate, made.tls_worker_cert):
            path.touch(0o600)
            path.write_text(text)
        files = {
            f"tls_{role}_{part}": str(path)
            for role in ("client", "scheduler", "worker")
            for part, path in (("key", key), ("cert", certificate))
        }
        yield Security(require_encryption=True, tls_ca_file=str(certificate), **files)
