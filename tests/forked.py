"""Running `sweep` in a new process, without paying for its imports each time."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

IS_AVAILABLE = sys.platform == "linux"
LOADED = """api cli.main show.report.write show.export show.summary_table analysis.classify
store.reader"""
if IS_AVAILABLE:
    SERVER = multiprocessing.get_context("forkserver")
    SERVER.set_forkserver_preload([*(f"sweep.{name}" for name in LOADED.split()), "dask.array"])


def child(arguments, folder, environment, outputs):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.argv = ["sweep", *arguments]
    from sweep.cli.main import main

    main()


def run(arguments, timeout):
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        process = SERVER.Process(
            target=child, args=(arguments, os.getcwd(), dict(os.environ), outputs)
        )
        process.start()
        process.join(timeout)
        process.kill()
        process.join()
        texts = [path.read_text("utf-8") for path in outputs]
    return subprocess.CompletedProcess(arguments, process.exitcode, *texts)
