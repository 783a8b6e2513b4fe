"""The job queues: their commands, and what they say of a job."""

import os
import re
import subprocess
from dataclasses import dataclass

_ANSWER_SECONDS = 20  # a queue that is slower is asked again later


@dataclass(frozen=True)
class Queue:
    class_name: str  # in dask-jobqueue
    submit: str
    ask: tuple[str, ...]  # followed by the job's id
    job_id: str  # a pattern for that id, in what `submit` prints
    ended: str  # a pattern for the answers that mean that the job will not run, or not again
    core_variables: tuple[str, ...]  # the first that is set counts the job's cores

    def ending_of(self, receipt: str) -> str | None:
        """The queue's words if a job has ended, given what submitting it printed.

        Anything else, such as a queue that is down, is no reason to stop waiting.
        """
        if not (job_id := re.search(self.job_id, receipt, re.M)):
            return None
        try:
            done = subprocess.run(
                [*self.ask, job_id[1]],
                input="",
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_ANSWER_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired):
            return None
        found = re.search(self.ended, f"{done.stdout}\n{done.stderr}", re.M)
        return found[0].strip() if found else None


QUEUES = {
    "slurm": Queue(
        class_name="SLURMCluster",
        submit="sbatch",
        ask=("squeue", "--noheader", "--states=all", "--format=%T (%r)", "--jobs"),
        job_id=r"job (\d+)$",  # one "on cluster" elsewhere is unknown to this squeue
        ended=r"^(BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
        r"|TIMEOUT) .*|Invalid job id.*|launch failed requeued held",
        core_variables=("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    ),
    "pbs": Queue(
        class_name="PBSCluster",
        submit="qsub",
        ask=("qstat", "-f"),
        job_id=r"^(\d+(\.\S+)?)$",
        ended=r"Unknown Job Id|Job has finished|job_state = [CF]$|too many failed attempts.*",
        core_variables=("NCPUS", "PBS_NUM_PPN"),
    ),
    "sge": Queue(
        class_name="SGECluster",
        submit="qsub",
        ask=("qstat", "-j"),
        job_id=r"(\d+)",
        ended=r"jobs do not exist|^error reason.*",  # after an error, a job stays queued for good
        core_variables=("NSLOTS",),
    ),
}


def granted_cores() -> int | None:
    """The cores that a queue granted, if this process is in one of its jobs."""
    for queue in QUEUES.values():
        for name in queue.core_variables:
            if (count := os.environ.get(name, "")).isdecimal():
                return int(count)
    return None
