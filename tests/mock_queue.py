"""qsub, qstat and qdel for PBS and SGE: `mock_queue.py KIND FOLDER COMMAND ARGUMENTS`.

A job really runs, from FOLDER/home unless it asks otherwise. Files in FOLDER steer the queue:
jobs wait while `hold` exists, qstat fails while `down` does, and qsub refuses the jobs whose
numbers `refuse` lists. As in stock Grid Engine, a job with no -S goes to csh, whatever its #! line.
"""

import itertools
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

kind, folder, command, *arguments = sys.argv[1:]
folder = Path(folder)


def directives(script):
    prefix = "#PBS " if kind == "pbs" else "#$ "
    lines = [line for line in script.splitlines() if line.startswith(prefix)]
    return [shlex.split(line.removeprefix(prefix)) for line in lines]


def new_job():
    for number in itertools.count(1):
        with suppress(FileExistsError):
            (folder / str(number)).mkdir()
            return folder / str(number)


def qsub():
    script, job = Path(arguments[-1]).read_text(), new_job()
    if (folder / "refuse").exists() and job.name in (folder / "refuse").read_text().split():
        sys.exit("qsub: would exceed the limit of jobs")
    for flag, *values in directives(script):
        if len(values) != {"-cwd": 0, "-pe": 2}.get(flag, 1):
            sys.exit(f"qsub: directive error: {flag} {values}")
        if re.match(r"(walltime|h_rt)=(?!\d+:\d\d:\d\d$)", "".join(values)):
            sys.exit(f"qsub: illegal value: {values}")
        if kind == "pbs" and flag in ("-o", "-e") and not values[0].isascii():
            sys.exit(f"qsub: illegal {flag} value")
    (job / "script").write_text(script)
    line = [sys.executable, __file__, kind, folder, "execute", job.name]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    (job / "group").write_text(str(subprocess.Popen(line, start_new_session=True, **quiet).pid))
    print(
        f"{job.name}.server" if kind == "pbs" else f'Your job {job.name} ("x") has been submitted'
    )


def execute():
    job = folder / arguments[0]
    while (folder / "hold").exists():
        time.sleep(0.05)
    asked = {flag: values for flag, *values in directives((job / "script").read_text())}
    names = {"-o": f"{job.name}.server.OU", "-e": f"{job.name}.server.ER"}
    if kind == "sge":
        names = dict.fromkeys(names, f"{asked['-N'][0]}.o{job.name}")
    try:
        logs = [Path(asked[flag][0], name) for flag, name in names.items()]
        start = None if "-cwd" in asked else folder / "home"
        with logs[0].open("a") as out, logs[1].open("a") as err:
            [shell] = asked.get("-S", ["/bin/csh" if kind == "sge" else "bash"])
            subprocess.run([shell, job / "script"], cwd=start, stdout=out, stderr=err)
    finally:
        (job / "ended").touch()


def qstat():
    job = folder / arguments[-1].removesuffix(".server")
    if (folder / "down").exists():
        sys.exit("qstat: cannot connect to server")
    if (job / "ended").exists() and kind == "pbs":
        sys.exit(f"qstat: {arguments[-1]} Job has finished, use -x or -H")
    if (job / "ended").exists():
        sys.exit(f"Following jobs do not exist: \n{job.name}")
    print("    job_state = Q" if kind == "pbs" else f"job_number: {job.name}")


def qdel():
    job = folder / arguments[-1]
    if not (job / "ended").exists():
        (job / "ended").touch()
        with suppress(ProcessLookupError):
            os.killpg(int((job / "group").read_text()), signal.SIGKILL)


{"qsub": qsub, "execute": execute, "qstat": qstat, "qdel": qdel}[command]()
