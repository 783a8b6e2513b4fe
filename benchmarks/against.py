"""This version against an earlier one, at the same tolerances: against.py COMMIT [WORKLOAD ...]

Both share one core at the same moment and count their own CPU time, so that a slow spell of the
machine falls on both alike. Runs in turns are too noisy to show a change of a few percent.
"""

import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from workloads import WORKLOADS, config

PROJECT = Path(__file__).resolve().parent.parent
# Those at which `compare.py` finds us accurate enough.
TOLERANCES = {"food_chain": 1e-5, "invasion": 1.8e-7, "citrus": 5.6e-6, "ring_of_25": 3.2e-4}
ROUNDS = 9


def use_version(tree: str) -> None:
    sys.path.insert(0, tree)


def cpu_seconds(source: dict[str, Any]) -> float:
    """The cost of a whole job to the version that this process has."""
    import sweep

    assert Path(sweep.__file__).is_relative_to(sys.path[0])
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        sweep.run(source, folder, workers=1)
        return time.process_time() - began


def ratios(name: str, versions: list[ProcessPoolExecutor]) -> np.ndarray:
    """The first version's time over the second's, in each round after one that compiles."""
    work, seconds = WORKLOADS[name], []
    source = config(work, work.cells, TOLERANCES[name])
    for _ in range(ROUNDS + 1):
        jobs = [version.submit(cpu_seconds, source) for version in versions]
        seconds.append([job.result() for job in jobs])
    return np.divide(*np.transpose(seconds[1:]))


def main(commit: str, *names: str) -> None:
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    archive = subprocess.check_output(["git", "archive", commit], cwd=PROJECT)
    with tempfile.TemporaryDirectory() as earlier:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        fresh = multiprocessing.get_context("spawn")
        versions = [
            ProcessPoolExecutor(1, fresh, use_version, (str(x),)) for x in (PROJECT, earlier)
        ]
        print(f"| workload | time over that of {commit} (range) |")
        for name in names or TOLERANCES:
            found = ratios(name, versions)
            spread = f"{found.min():.3f} to {found.max():.3f}"
            print(f"| {name} | {np.median(found):.3f} ({spread}) |", flush=True)
        for version in versions:
            version.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
