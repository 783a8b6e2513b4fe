"""Workers that a run submits: to a real Slurm, and to mocks of PBS and SGE that run the script."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, assert_same_bits, documented, not_on_windows, start, wait_until

import sweep
from sweep.execute.threads import count_workers

pytestmark = [pytest.mark.slow, not_on_windows("has none of these queues")]
SLURM = pytest.param("slurm", marks=pytest.mark.slurm)
SMALL = {"model": "malthus", "grid": {"a": [0.1, 0.2]}}


class Site:
    """A queue, and a user's working folder and Dask configuration."""

    def __init__(self, kind, top, monkeypatch):
        self.kind, self.top, self.monkeypatch = kind, top, monkeypatch
        self.queue, self.runs = top / "queue", []
        (self.queue / "home").mkdir(parents=True)
        for name in "qsub", "qstat", "qdel":
            line = [sys.executable, str(ROOT / "tests/mock_queue.py"), kind, str(self.queue), name]
            (self.queue / name).write_text(f'#!/bin/sh\nexec {shlex.join(line)} "$@"\n')
            (self.queue / name).chmod(0o700)
        monkeypatch.setenv("PATH", str(self.queue), prepend=os.pathsep)
        monkeypatch.setenv("DASK_CONFIG", str(top / "dask"))
        monkeypatch.setenv("DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT", "1s")
        (top / "dask").mkdir()
        self.work_in("my work")

    def work_in(self, name):
        (self.top / name).mkdir(exist_ok=True)
        self.monkeypatch.chdir(self.top / name)

    def configure(self, **settings):
        settings = {name.replace("_", "-"): value for name, value in settings.items()}
        (self.top / "dask/mine.yaml").write_text(json.dumps({"jobqueue": {self.kind: settings}}))

    def start(self, **table):
        table = {"kind": self.kind, "interface": "lo"} | table
        lines = [f"cluster.{name} = {json.dumps(value)}" for name, value in table.items()]
        Path("s.toml").write_text("\n".join(['model = "malthus"', "grid.a = [0.1, 0.2]", *lines]))
        self.runs.append(start("run", "s.toml"))
        return self.runs[-1]

    def finish(self, status=0):
        errors = self.runs[-1].communicate(timeout=60)[1]
        assert self.runs[-1].returncode == status and "Traceback" not in errors, errors
        assert not list(self.top.rglob("*.pem"))
        if status == 0:
            assert_same_bits(sweep.open("s.zarr"), sweep.run(SMALL))
        return errors

    def script(self, **table):
        """The job script, which the queue is not let to run."""
        (self.queue / "hold").touch()
        self.start(**table)
        wait_until((self.queue / "1/group").exists, 20)
        return (self.queue / "1/script").read_text()

    def hold(self):
        if self.kind == "slurm":
            self.configure(job_extra_directives=["--hold"])
        (self.queue / "hold").touch()

    def waiting_jobs(self):
        if self.kind == "slurm":
            line = ["squeue", "--noheader", "--states=pending", "--format=%i"]
            return subprocess.check_output(line, text=True).split()
        return sorted(path.parent.name for path in self.queue.glob("*/group"))

    def release(self, job):
        (self.queue / "hold").unlink()
        if self.kind == "slurm":
            subprocess.run(["scontrol", "release", job], check=True)

    def cancel(self, job):
        subprocess.run(["scancel" if self.kind == "slurm" else "qdel", job], check=True)


@pytest.fixture
def site(request, tmp_path, monkeypatch):
    site = Site(request.param, tmp_path, monkeypatch)
    yield site
    for run in site.runs:
        with run:
            run.terminate()  # it cancels its jobs


def on(*kinds):
    return pytest.mark.parametrize("site", kinds, indirect=True)


@on("pbs", "sge", SLURM)
@pytest.mark.parametrize("folder", ["my work", "écologie", 'it\'s 50%j, "$HOME": #1 é'])
def test_keys_and_logs_are_found_from_any_folder(site, folder):
    site.work_in(folder)
    site.start(walltime="1-02:00:00")
    site.finish()
    assert any("Registered to" in log.read_text() for log in Path("sweep-logs").iterdir())
    assert not os.listdir(site.queue / "home") and len(os.listdir()) == 3


@on("sge")
def test_a_log_folder_that_the_queue_cannot_name_is_refused(site):
    site.configure(log_directory="a,b")
    site.start()
    assert "sge cannot write logs to" in site.finish(status=2)


@on("pbs")
def test_pbs_needs_a_log_folder_without_accents_and_the_advice_works(site):
    site.configure(log_directory="журнал")
    site.start()
    assert "the letters A to Z" in site.finish(status=2)
    site.configure(log_directory="journal")
    site.start()
    site.finish()


@on("sge")
@pytest.mark.parametrize(
    ("settings", "shell"),
    [
        ({}, "/bin/bash"),
        ({"job_extra_directives": ["-S /opt/bash"]}, "/opt/bash"),
        ({"job_script_prologue": ["#$ -S /bin/sh", "true"]}, "/bin/sh"),
    ],
)
def test_sge_is_told_one_shell(site, settings, shell):
    site.configure(**settings)
    assert re.findall(r"^#\$ -S (.*)", site.script(), re.M) == [shell]


@pytest.mark.parametrize(("kind", "index"), [("sge", "SGE_TASK_ID"), ("pbs", "PBS_ARRAY_INDEX")])
def test_the_manual_s_job_arrays(kind, index, tmp_path):
    [script] = documented("docs/cluster.md", kind)
    assert kind != "sge" or {"#$ -S /bin/bash", "#$ -cwd"} <= set(script.splitlines())
    Path("big.toml").write_text('model = "malthus"\ngrid.a = [0.1, 0.2]\ncube.chunk_cells = 1')
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    Path("home").mkdir()
    for part in "1234":
        given = {"PATH": path, index: part, "PBS_O_WORKDIR": str(tmp_path)}
        start = "home" if kind == "pbs" else "."
        subprocess.run(["bash", "-c", script], cwd=start, env=os.environ | given, check=True)
    assert_same_bits(sweep.open("big.zarr"), sweep.run(SMALL))


@on("pbs")
def test_what_pbs_is_asked_for(site):
    site.configure(job_script_prologue=["#PBS -m n", "true"])
    script = site.script(cores=4, memory="8 GiB", walltime="2-03:04:05")
    assert all(line[:1] in ("", "#") for line in script.partition("#PBS -m n")[0].splitlines())
    assert "walltime=51:04:05\n" in script and "ncpus=4:mem=8192MB" in script
    assert f'#PBS -o "{Path.cwd()}/sweep-logs/"' in script
    key = Path(shlex.split(script.partition("--tls-key")[2])[0])
    assert key.is_absolute() and (key.stat().st_mode | key.parent.stat().st_mode) & 0o077 == 0


@on("sge")
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"-pe smp 4", "-l mem_free=2048M"}),
        ({"resource_spec": "h_vmem=3G"}, {"-pe smp 4", "-l h_vmem=3G"}),
        ({"job_extra_directives": ["-pe omp 4"]}, {"-pe omp 4", "-l mem_free=2048M"}),
        ({"job_directives_skip": ["mem_free"]}, {"-pe smp 4"}),
    ],
)
def test_what_sge_is_asked_for(site, settings, expected):
    site.configure(**settings)
    script = site.script(cores=4, memory="8 GiB", walltime="2-03:04:05")
    assert set(re.findall(r"#\$ (-(?:pe|l) .*)", script)) == {"-l h_rt=51:04:05", *expected}


@on("pbs", SLURM)
def test_the_user_s_configuration_is_kept(site):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    site.configure(
        name="mine",
        log_directory="my logs",
        shared_temp_directory=str(site.top / "my keys"),
        python=f"env MARK=set {shlex.quote(sys.executable)}",
        job_script_prologue=["""echo 'import os; print("mark", os.environ["MARK"])' > early.py"""],
        worker_extra_args=["--preload", "early.py"],
        scheduler_options={"port": port, "protocol": "tcp"},
    )
    site.start()
    assert "'protocol' in scheduler-options is ignored" in site.finish()
    logs = "".join(log.read_text() for log in Path("my logs").iterdir())
    assert f"tls://127.0.0.1:{port}" in logs and "mark set" in logs
    assert (site.top / "my keys").is_dir() and not Path("sweep-logs").exists()


@on("pbs")
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({}, ["ncpus=3:mem=5120MB", "walltime=00:30:00"]),
        ({"cores": 2, "memory": "1 GiB", "walltime": "03:00:00"}, ["=2:mem=1024MB", "=03:00:00"]),
    ],
)
def test_the_table_comes_before_the_configuration_and_that_before_defaults(site, table, expected):
    site.configure(cores=3, memory="5 GiB", walltime="00:30:00", extra=["--lifetime", "20m"])
    script = site.script(**table)
    assert [part for part in [*expected, "--lifetime 20m"] if part not in script] == []


@on("pbs", "sge", SLURM)
@pytest.mark.parametrize("death", ["exit 3", "kill -KILL $$"])
def test_jobs_that_all_die_stop_the_run_and_show_their_log(site, death):
    site.configure(job_script_prologue=["echo no such module >&2", death])
    site.start(jobs=2)
    errors = site.finish(status=1)
    assert "error: every job ended" in errors and "    no such module" in errors


@on("pbs")
def test_a_death_is_seen_though_the_queue_cannot_be_asked(site):
    (site.queue / "down").touch()
    site.configure(worker_extra_args=["--no-such-flag"])
    site.start()
    assert "--no-such-flag" in site.finish(status=1)


@on("pbs", "sge", SLURM)
def test_a_job_that_waits_is_waited_for_though_another_has_died(site):
    site.hold()
    run = site.start(jobs=2)
    wait_until(lambda: len(site.waiting_jobs()) == 2)
    first, second = site.waiting_jobs()
    site.cancel(first)
    with pytest.raises(subprocess.TimeoutExpired):
        run.wait(3)
    (site.queue / "down").touch()
    with pytest.raises(subprocess.TimeoutExpired):
        run.wait(3)
    site.release(second)
    site.finish()


@on("sge", SLURM)
def test_a_job_that_never_started_is_reported(site):
    site.hold()
    site.start()
    site.cancel(wait_until(site.waiting_jobs)[0])
    assert "left no log" in site.finish(status=1)


@on("pbs")
def test_one_accepted_job_is_enough(site):
    (site.queue / "refuse").write_text("1 2")
    site.start(jobs=3)
    site.finish()


@on("pbs")
@pytest.mark.parametrize(("refused", "message"), [("", "gone wrong"), ("2", "limit of jobs")])
def test_a_run_stops_when_a_lost_job_cannot_be_replaced(site, refused, message):
    """The first job's worker dies at its first task."""
    (site.queue / "refuse").write_text(refused)
    Path("fatal.py").write_text(
        "import os, distributed\n"
        "class Fatal(distributed.WorkerPlugin):\n"
        "    def transition(self, *args, **more): os._exit(1)\n"
        "async def dask_setup(worker): await worker.plugin_add(Fatal())\n"
    )
    site.configure(
        job_script_prologue=["mkdir once || { echo gone wrong; exit 1; }"],
        worker_extra_args=["--no-nanny", "--preload", "fatal.py"],
    )
    site.start()
    assert message in site.finish(status=1)


@pytest.mark.parametrize("variable", ["SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS"])
def test_a_run_inside_a_job_keeps_to_its_cores(variable, monkeypatch):
    monkeypatch.setenv(variable, "1")
    assert count_workers(None) == 1
