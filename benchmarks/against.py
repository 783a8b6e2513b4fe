"""This version against an earlier one, at the same tolerances: against.py COMMIT [JOB ...]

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
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from workloads import WORKLOADS, config

PROJECT = Path(__file__).resolve().parent.parent
# Those at which `compare.py` finds us accurate enough.
TOLERANCES = {"food_chain": 1e-5, "invasion": 1.8e-7, "citrus": 5.6e-6, "ring_of_25": 3.2e-4}
EXAMPLES = {"demo": "invasion_map", "tutorial": "crop_protection", "boundary": "crop_protection"}
TARGETS = {"52f3584": {"demo": 0.6, "tutorial": 0.6, "boundary": 0.25}}
ROUNDS, ROUNDS_OF_AN_EXAMPLE = 9, 3


def use_version(tree: str) -> None:
    sys.path.insert(0, tree)


def cpu_seconds(source: dict[str, Any], is_boundary: bool) -> float:
    """The cost of a whole job, or of its boundary, to the version that this process has."""
    import sweep

    assert Path(sweep.__file__).is_relative_to(sys.path[0])
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        cube = sweep.run(source, folder, workers=1)
        if is_boundary:
            began = time.process_time()
            sweep.boundary(cube, "pest", along="period", workers=1)
        return time.process_time() - began


def sources(name: str) -> list[dict[str, Any]]:
    """The sweep of each round. The first is only there to compile."""
    if name not in EXAMPLES:
        return [config(WORKLOADS[name], WORKLOADS[name].cells, TOLERANCES[name])] * (1 + ROUNDS)
    example = tomllib.loads((PROJECT / f"configs/{EXAMPLES[name]}.toml").read_text())
    coarse = {key: x | {"n": 8} if "n" in x else x for key, x in example["grid"].items()}
    return [example | {"grid": coarse}, *[example] * ROUNDS_OF_AN_EXAMPLE]


def ratios(name: str, versions: list[ProcessPoolExecutor]) -> np.ndarray:
    """The first version's time over the second's, in each round."""
    seconds = []
    for source in sources(name):
        jobs = [version.submit(cpu_seconds, source, name == "boundary") for version in versions]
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
        print(f"| job | time over that of {commit} (range) | target |")
        for name in names or [*TOLERANCES, *EXAMPLES]:
            found = ratios(name, versions)
            spread = f"{found.min():.3f} to {found.max():.3f}"
            target = TARGETS.get(commit, {}).get(name, 1)
            verdict = f"{target}: {'met' if np.median(found) <= target else 'MISSED'}"
            print(f"| {name} | {np.median(found):.3f} ({spread}) | {verdict} |", flush=True)
        for version in versions:
            version.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
