"""The cost of the curves of bifurcations on a map of 100 x 100 cells, beside that of its sweep.

Both run on one core, in turns. The sweep is timed as its example has it, with what a map of cycles
needs, and also bare: with no recorded states, and no cell running on.
"""

import time
import tomllib
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import sweep

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
MAPS = {
    "released_predator": ({"period": {"linear": [4, 7]}, "q": {"linear": [1, 12]}}, "q"),
    "ricker_bifurcation": ({"d": {"linear": [1, 2]}, "b": {"log": [20, 2000]}}, "b"),
}
TARGET, ROUNDS = 5, 3


def cpu_seconds(job) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"| map | points | seconds | times the sweep | times the bare sweep | (target {TARGET})")
    for name, (ranges, along) in MAPS.items():
        example = tomllib.loads((CONFIGS / f"{name}.toml").read_text())
        example["grid"] = {axis: ends | {"n": 100} for axis, ends in ranges.items()}
        bare = {key: example[key] for key in ("model", "grid")}
        sweeps = [partial(sweep.run, config, workers=1) for config in (example, bare)]
        cube, _ = (job() for job in sweeps)
        curves = partial(sweep.bifurcations, cube, along, workers=1)
        points = int(curves()["value"].count())
        seconds = np.array([[*map(cpu_seconds, (curves, *sweeps))] for _ in range(ROUNDS)])
        ratios = [f"{x.min():.1f} to {x.max():.1f}" for x in (seconds[:, :1] / seconds[:, 1:]).T]
        print(f"| {name} | {points:,} | {np.median(seconds[:, 0]):.1f} | {' | '.join(ratios)} |")


if __name__ == "__main__":
    main()
