"""Us and the peers, side by side on one core at matched accuracy: compare.py [WORKLOAD ...]"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
from matplotlib.figure import Figure
from workloads import WORKLOADS, Workload, config

import sweep
from kernels.target import cpu

ACCURACY, SHARE = 1e-4, 0.99
TOLERANCES = 10 ** -np.arange(3, 13.1, 0.25)
JUDGED_CELLS, ROUNDS = 1024, 5
US, LEAN = "pulsesweep", "pulsesweep, final states alone"
TARGETS = {  # how many times longer the best use of each peer is to take
    "numbalsoda": {"food_chain": 15, "invasion": 7, "citrus": 9, "ring_of_25": 9, "plankton": 8}
    | {"web_of_30": 6},
    "heyoka": {"food_chain": 7, "invasion": 3.5, "citrus": 3, "ring_of_25": 3},
}
OUTPUT = Path("build")


@dataclass
class Solver:
    name: str
    finals: Callable[[float], np.ndarray]  # for the first cells, at a tolerance
    timed: Callable[[float], float]  # seconds, at a tolerance
    cells: int  # that `timed` computes
    compiling: float = 0.0
    curve: list[tuple[float, float, float]] = field(default_factory=list)  # rtol, error, µs
    matched: float | None = None
    costs: list[float] = field(default_factory=list)

    def cost(self, rtol: float) -> float:
        return self.timed(rtol) / self.cells * 1e6


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - began


def ours(name: str, work: Workload, folder: Path) -> Solver:
    record = {"record": {"keep": ["final"]}} if name == LEAN else {}

    def job(rtol: float) -> None:
        sweep.run(config(work, work.cells, rtol) | record, tempfile.mkdtemp(dir=folder), workers=1)

    def finals(rtol: float) -> np.ndarray:
        return sweep.run(config(work, JUDGED_CELLS, rtol) | record, workers=1).final.values

    return Solver(name, finals, partial(seconds, job), work.cells)


def other(name: str, build: Callable[[], peers.Peer], *cells: np.ndarray) -> Solver:
    began, peer = time.perf_counter(), build()
    peer(*(table[:16] for table in cells), 1e-6)
    count = 32 if "SciPy" in name else 256 if "printed" in name else JUDGED_CELLS
    run = partial(peer, *(table[:count] for table in cells))
    return Solver(
        name, lambda x: run(x)[0], lambda x: run(x)[1], count, time.perf_counter() - began
    )


def solvers(work: Workload, folder: Path) -> tuple[list[Solver], np.ndarray]:
    """Every solver that suits a workload, and its true final states."""
    cube = sweep.run(config(work, JUDGED_CELLS, 1e-3))
    cells = {name: cube[name].values for name in work.ranges}
    constants, initial = (
        np.stack([np.broadcast_to(x, JUDGED_CELLS) for x in columns], axis=1).astype(float)
        for columns in (work.constants(cells), work.initial(cells))
    )
    builders = {
        "numbalsoda DOP853": partial(peers.numbalsoda, work, "dop853"),
        "numbalsoda LSODA": partial(peers.numbalsoda, work, "lsoda"),
        "numbalsoda LSODA, as printed": partial(peers.numbalsoda, work, "lsoda", False),
        "SciPy solve_ivp": partial(peers.scipy, work),
    }
    if work.is_stiff:
        del builders["numbalsoda DOP853"]
    else:
        builders["heyoka"] = partial(peers.heyoka, work, constants.shape[1], False)
        if not all(work.logarithmic):
            builders["heyoka, all logarithms"] = partial(
                peers.heyoka, work, constants.shape[1], True
            )
    found = [other(name, build, constants, initial) for name, build in builders.items()]
    truth = found[0].finals(1e-12 if work.is_stiff else 1e-13)
    return [ours(US, work, folder), ours(LEAN, work, folder), *found], truth


def match(solver: Solver, work: Workload, truth: np.ndarray) -> None:
    """Find the loosest tolerance that is accurate enough, a decade at a time and then finely."""
    errors: dict[int, float] = {}

    def error(index: int) -> float:
        if index not in errors:
            final = solver.finals(TOLERANCES[index])[:, work.judged]
            exact = truth[: len(final), work.judged]
            gaps = abs(np.log(final / exact))[exact > 1e-280]
            errors[index] = float(np.quantile(np.nan_to_num(gaps, nan=99, posinf=99), SHARE))
        return errors[index]

    for index in range(0, len(TOLERANCES), 4):
        if error(index) < 1:
            solver.curve.append((TOLERANCES[index], error(index), solver.cost(TOLERANCES[index])))
        if solver.matched is None and error(index) <= ACCURACY:
            loosest = next(i for i in range(max(index - 3, 0), index + 1) if error(i) <= ACCURACY)
            solver.matched = TOLERANCES[loosest]
        if error(index) <= ACCURACY / 30:
            return


def compare(name: str, work: Workload, folder: Path) -> list[Solver]:
    found, truth = solvers(work, folder)
    for solver in found:
        match(solver, work, truth)
    for _ in range(ROUNDS):  # in turns, so that the machine's moods fall on all alike
        for solver in found:
            solver.costs.append(solver.cost(solver.matched) if solver.matched else np.nan)
        for cube in folder.iterdir():
            shutil.rmtree(cube)
    report(name, found)
    return found


def report(name: str, found: list[Solver]) -> None:
    """Print each solver's cost. A target is judged against the fastest use of its peer."""
    columns = "solver | rtol | µs a cell | times our whole job | times our lean one | compiling"
    print(f"\n{name}\n| {columns} |")
    for solver in found:
        if solver.matched is None:
            print(f"| {solver.name} | never accurate enough |")
            continue
        peer, cost = re.split(r"\W", solver.name)[0], np.median(solver.costs)
        best = np.nanmin([np.median(use.costs) for use in found if use.name.startswith(peer)])
        targets = TARGETS.get(peer, {}).get(name), 1 if peer == "heyoka" else None
        ratios = [
            against(np.divide(solver.costs, job.costs), target if cost == best else None)
            for job, target in zip(found, targets, strict=False)
        ]
        compiling = f"{solver.compiling:.1f} s" if solver.compiling else ""
        cells = solver.name, f"{solver.matched:.1e}", f"{cost:,.1f}", *ratios, compiling
        print(f"| {' | '.join(cells)} |", flush=True)


def against(ratios: np.ndarray, target: float | None) -> str:
    verdict = f", target {target}: {'met' if np.median(ratios) >= (target or 0) else 'MISSED'}"
    spread = f"{np.median(ratios):.1f} ({ratios.min():.1f} to {ratios.max():.1f})"
    return spread + verdict * bool(target)


def draw(results: dict[str, list[Solver]]) -> None:
    figure = Figure((2.9 * len(results) + 2.2, 3.4), layout="constrained")
    colours = [
        "#000000",
        "#888888",
        "#0072B2",
        "#D55E00",
        "#E69F00",
        "#009E73",
        "#CC79A7",
        "#56B4E9",
    ]
    names = dict.fromkeys(solver.name for found in results.values() for solver in found)
    colour_of = dict(zip(names, colours, strict=False))
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for axes, (name, found) in zip(panels, results.items(), strict=True):
        for solver in found:
            _, errors, costs = np.reshape(solver.curve, (-1, 3)).T
            colour = colour_of[solver.name]
            axes.loglog(costs, errors, "o-", color=colour, markersize=3, label=solver.name)
        axes.axhline(ACCURACY, color="#777777", linewidth=0.7, linestyle="--")
        axes.set(title=name, xlabel="µs a cell")
    panels[0].set_ylabel("error in ln y, 99th percentile")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "speed.png", dpi=110)
    print(f"\nWrote {OUTPUT / 'speed.png'}")


def main() -> None:
    if hasattr(os, "sched_setaffinity"):  # so that our writing cannot borrow a second core
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    print(f"Built for {cpu()[0]}")
    with np.errstate(all="ignore"), tempfile.TemporaryDirectory() as folder:
        draw(
            {
                name: compare(name, WORKLOADS[name], Path(folder))
                for name in sys.argv[1:] or WORKLOADS
            }
        )


if __name__ == "__main__":
    main()
