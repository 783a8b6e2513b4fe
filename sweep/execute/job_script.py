"""What a worker's job script says: the [cluster] table, merged with the user's configuration."""

import copy
import math
import os
import re
import shlex
import sys
from itertools import takewhile
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from sweep.errors import InputError
from sweep.execute.progress import Progress
from sweep.plan.cluster import Cluster, configured

_LOG_FOLDER = "sweep-logs"
_PRIVATE_DASHBOARD = "127.0.0.1:0"  # Dask serves HTTP even with no dashboard
_OURS_TO_SET = ("protocol", "security")
# PBS and SGE give a meaning to other characters, such as : , and $, and have no way to escape them.
# OpenPBS also refuses any byte outside ASCII in the path that it is given.
_PLAIN_PATH = {"sge": r"[\w ./+@-]+", "pbs": r"(?a)[\w ./+@-]+"}


def log_folder(cluster: Cluster) -> Path:
    return _made(configured(cluster.kind, "log-directory") or _LOG_FOLDER)


def key_folder(cluster: Cluster, logs: Path) -> Path:
    chosen = configured(cluster.kind, "shared-temp-directory")
    return _made(chosen) if chosen else logs


def _made(name: object) -> Path:
    folder = Path(os.path.expandvars(str(name))).expanduser().absolute()
    if "\n" in str(folder):
        raise InputError(f"a job script cannot name {str(folder)!r}, which has a line break")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def options(cluster: Cluster, logs: Path, last_command: str, progress: Progress) -> dict[str, Any]:
    """The arguments for dask-jobqueue. Each hides the user's setting, so it includes that."""
    kind, chosen = cluster.kind, dict(cluster.options)
    directives = _listed(kind, "job-extra-directives", "job-extra")
    if kind != "slurm":
        chosen["walltime"] = _without_days(chosen["walltime"])
    if kind == "sge":
        directives = [*_sge_directives(cluster, directives), *directives]
        if "account" in chosen:
            chosen["project"] = chosen.pop("account")
    return {
        **chosen,
        "cores": cluster.cores,
        "processes": 1,  # Dask replaces a lost job only if it has one worker
        "job_name": configured(kind, "name") or "sweep",
        "python": configured(kind, "python") or shlex.quote(sys.executable),
        "log_directory": str(logs),
        "job_extra_directives": directives,
        "job_script_prologue": _prologue(kind, last_command),
        "worker_extra_args": [
            *("--no-dashboard", "--dashboard-address", _PRIVATE_DASHBOARD),
            *_listed(kind, "worker-extra-args", "extra"),  # the last of two flags wins
        ],
        "scheduler_options": _scheduler_options(kind, progress),
    }


def _listed(kind: str, *names: str) -> list[str]:
    """A configured list, under its name or else its former one."""
    value: Any = next(filter(None, (configured(kind, name) for name in names)), [])
    return [
        str(x) for x in (value if isinstance(value, list | tuple) else [value]) if x is not None
    ]


def _prologue(kind: str, last_command: str) -> list[str]:
    ours = [f"trap {shlex.quote(last_command)} EXIT"]
    if kind == "pbs":  # the others start a job where it was submitted
        ours.append(f"cd {shlex.quote(os.getcwd())}")
    theirs = "\n".join(_listed(kind, "job-script-prologue", "env-extra")).splitlines()
    # A queue reads directives only until the first command.
    comments = list(takewhile(lambda line: line.strip()[:1] in ("", "#"), theirs))
    return [*comments, *ours, "\n".join(theirs[len(comments) :])]


def _scheduler_options(kind: str, progress: Progress) -> dict[str, Any]:
    given = configured(kind, "scheduler-options") or {}
    if not isinstance(given, dict):
        raise InputError(f"in Dask's configuration, jobqueue.{kind}.scheduler-options is no table")
    theirs = {name.replace("-", "_"): value for name, value in given.items()}
    for name in _OURS_TO_SET:
        if name in theirs:
            del theirs[name]
            progress.say(f"'{name}' in scheduler-options is ignored: a run uses TLS with its keys.")
    is_wanted = bool(theirs.get("dashboard_address"))
    return {"dashboard": is_wanted, "dashboard_address": _PRIVATE_DASHBOARD} | theirs


def _without_days(walltime: str) -> str:
    if not (found := re.fullmatch(r"(\d+)-(\d+)(:\d+:\d+)", walltime)):
        return walltime
    return f"{24 * int(found[1]) + int(found[2]):02}{found[3]}"


def _sge_directives(cluster: Cluster, directives: list[str]) -> list[str]:
    """The shell, slots and memory that SGE is asked for, unless the user gave the site's own."""
    prologue = "\n".join(_listed("sge", "job-script-prologue", "env-extra"))
    written = re.findall(r"^#\$(.*)", prologue, re.M)
    given = " ".join([*directives, *written, str(configured("sge", "resource-spec") or "")])
    lines = []
    if "-S" not in given.split():  # stock Grid Engine ignores the #! line, and runs csh
        lines.append("-S /bin/bash")
    if cluster.cores > 1 and "-pe" not in given.split():
        lines.append(f"-pe smp {cluster.cores}")
    if not re.search(r"(mem\w*|_rss|_data|virtual_free|ram_free|\bvf|\bmf)=", given):
        # For each slot. Not h_vmem, which limits address space and so kills a worker too early.
        mebibytes = parse_bytes(cluster.options["memory"]) / cluster.cores / 2**20
        lines.append(f"-l mem_free={math.ceil(mebibytes)}M")
    skipped = _listed("sge", "job-directives-skip", "header-skip")
    return [line for line in lines if not any(part in f"#$ {line}" for part in skipped)]


def quoting(job_class: Any, logs: Path) -> Any:
    """A job class that quotes the paths of keys and logs, which dask-jobqueue writes bare."""
    bare = re.compile(rf"(?<= -[eo] ){re.escape(str(logs))}(/.*)")
    folder = _for_a_directive(job_class.config_name, logs)
    quote = "" if shlex.quote(folder) == folder else '"'

    class QuotingJob(job_class):
        def __init__(self, *args: Any, security: Any, **keywords: Any) -> None:
            security = copy.copy(security)
            for name in "tls_ca_file", "tls_worker_cert", "tls_worker_key":
                setattr(security, name, shlex.quote(getattr(security, name)))
            super().__init__(*args, security=security, **keywords)
            self.job_header: str = bare.sub(
                lambda x: quote + folder + x[1] + quote, self.job_header
            )

    return QuotingJob


def _for_a_directive(kind: str, folder: Path) -> str:
    """A folder as the queue reads it between double quotes."""
    if kind == "slurm":  # it looks for patterns in the whole path, and a backslash turns ours off
        if "\\" not in str(folder):
            return str(folder).replace("%", "%%").replace('"', '\\"')
    else:
        for path in str(folder), os.path.relpath(folder):  # qsub takes it from where it is run
            if re.fullmatch(_PLAIN_PATH[kind], path):
                return path
    raise InputError(
        f"{kind} cannot write logs to {folder}. In Dask's configuration, give a log-directory "
        "made of the letters A to Z, digits, spaces and _ . + @ -"
    )
