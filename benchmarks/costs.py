"""Starting up, compiling, and where a run's time goes."""

import ctypes
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from compare import seconds
from llvmlite import binding
from workloads import WORKLOADS, config, landscape_model, ring_model, web_model

import sweep
from kernels.codegen.emit import emit_module
from kernels.codegen.program import lower
from kernels.flow.workspace import Workspace
from kernels.layout.constants import ACCEPTED_STEPS, LANE_STEPS, STEPS_TAKEN
from kernels.machine import native
from kernels.monitor import Monitor
from kernels.target import WIDTH
from sweep.evaluate.request import Request
from sweep.plan.plan import cross, read_plan
from sweep.results.catalogue import variables

# For each state in a step: the stages, the solution and the two error estimates.
STEPPER_FLOPS = 2 * (50 + 8 + 16 + 12)


def python(*arguments: Any, **environment: str) -> float:
    line, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    subprocess.run(line, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def starting(folder: Path) -> None:
    file = folder / "one.toml"
    run = ("-m", "sweep", "run", file, "--overwrite")
    for model in "climate", "food_chain":  # the first has switches, which are one more part
        file.write_text(f'model = "{model}"')
        cold = [python(*run, PULSESWEEP_CACHE=str(folder / f"{model}{i}")) for i in range(7)]
        times = f"{min(cold):.1f} to {max(cold):.1f} s, median {statistics.median(cold):.1f}"
        print(f"first run on a machine, to the end of one cell of {model}: {times} (target 12)")
    python(*run)
    ratios = [python(*run) / python("-c", "import numba, xarray, zarr, dask") for _ in range(7)]
    print(f"one cell against the imports: {statistics.median(ratios):.2f} (target 1.5)")
    print(f"--help: {min(python('-m', 'sweep', '--help') for _ in range(5)):.2f} s (target 0.3)")


def dense_model(n: int) -> dict[str, Any]:
    """Every species competes with every other, each pair by its own coefficient."""
    model = ring_model(n)
    for i, state in enumerate(model["states"].values()):
        crowding = " + ".join(f"{(1 + i * n + j) / n**3} * x{j}" for j in range(n))
        state["rate"] = f"x{i} * (r - x{i} - a * ({crowding}))"
    return model


def compiling(folder: Path) -> None:
    sweep.run({"model": "malthus"})  # so that the integrator is loaded
    os.environ["PULSESWEEP_CACHE"] = str(folder / "empty")
    models = {f"ring of {n}": ring_model(n) for n in (4, 6, 25, 100)}
    models |= {f"{n} that all interact": dense_model(n) for n in (25, 100)}
    models |= {f"web of {n}, {10 * n} links": web_model(n, 10 * n) for n in (50, 100, 200)}
    models |= {f"landscape of {n}": landscape_model(n) for n in (50, 100, 200)}
    for name, model in models.items():
        began, recipe = time.perf_counter(), read_plan({"model": model}).recipe
        kernel = Request.of(recipe, variables(recipe)).compile()
        compiled = time.perf_counter() - began
        kernel.solve(recipe.fixed, WIDTH)  # which compiles anything else that these cells need
        cost = seconds(kernel.solve, recipe.fixed, 256) / 256
        print(f"{name}: compiles in {compiled:.2f} s, runs at {cost * 1e6:,.0f} µs a cell")


def stiff_problems() -> None:
    """One cell of each, at the default settings. The tests check their values."""
    problems = {
        "Robertson": (1e11, {"a": (1, "1e4*b*c - 0.04*a"), "b": (0, "0.04*a - 1e4*b*c - 3e7*b^2"),
                             "c": (0, "3e7*b^2")}),
        "Oregonator": (360, {"x": (1, "77.27*(y + x*(1 - 8.375e-6*x - y))"),
                             "y": (2, "(z - (1 + x)*y) / 77.27"), "z": (3, "0.161*(x - z)")}),
        "Van der Pol": (2, {"x": (2, "v", True), "v": (0, "((1 - x^2)*v - x) / 1e-6", True)}),
    }  # fmt: skip
    for name, (end, states) in problems.items():
        keys = "initial", "rate", "signed"
        tables = {key: dict(zip(keys, state, strict=False)) for key, state in states.items()}
        spent = [seconds(sweep.run, {"model": {"end": end, "states": tables}}) for _ in range(5)]
        print(f"{name}: {statistics.median(spent):.2f} s (target 1)")


def peak_flops() -> float:
    """Six independent chains of multiply-adds, in registers."""
    kind, chains, turns = f"<{WIDTH} x double>", range(6), 20_000_000
    fma = f"call {kind} @llvm.fmuladd.v{WIDTH}f64"
    lines = [
        f"declare {kind} @llvm.fmuladd.v{WIDTH}f64({kind}, {kind}, {kind})",
        "define void @peak(ptr %out) {\nstart:",
        *(f"%first{c} = load volatile {kind}, ptr %out, align 8" for c in chains),
        "br label %loop\nloop:\n%i = phi i64 [0, %start], [%j, %loop]",
        *(f"%x{c} = phi {kind} [%first{c}, %start], [%y{c}, %loop]" for c in chains),
        *(f"%y{c} = {fma}({kind} %x{c}, {kind} %x{c}, {kind} %x{c})" for c in chains),
        f"%j = add i64 %i, 1\n%more = icmp ult i64 %j, {turns}",
        "br i1 %more, label %loop, label %end\nend:",
        *(f"store volatile {kind} %y{c}, ptr %out, align 8" for c in chains),
        "ret void\n}",
    ]
    library = native.Library(native.object_code(binding.parse_assembly("\n".join(lines))))
    peak = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(library.address("peak"))
    return (
        2
        * WIDTH
        * len(chains)
        * turns
        / min(seconds(peak, (ctypes.c_double * WIDTH)()) for _ in range(5))
    )


def inside_a_run(folder: Path) -> None:
    sweep_file = config(WORKLOADS["food_chain"], 2**16, 1e-7)
    plan, monitor = read_plan(sweep_file), Monitor()
    kernel, region = Request.of(plan.recipe, variables(plan.recipe)).compile(), (slice(0, 2**14),)
    spent = seconds(
        kernel.solve, plan.recipe.fixed | cross(plan.columns(region), region), 2**14, monitor
    )
    steps = monitor.total(LANE_STEPS)
    code = emit_module({"rates": lower(plan.recipe.system).functions["rates"]})
    flops = (
        12 * sum(code.count(f"= f{op} ") for op in ("add", "sub", "mul", "div")) + 4 * STEPPER_FLOPS
    )
    print(
        f"food chain at the default tolerance: {spent / 2**14 * 1e6:.1f} µs and "
        f"{steps / 2**14:.0f} steps a cell, "
        f"{1 - monitor.total(ACCEPTED_STEPS) / steps:.1%} rejected, "
        f"lanes {steps / monitor.total(STEPS_TAKEN) / WIDTH:.1%} busy, "
        f"{steps * flops / spent / peak_flops():.0%} of the peak arithmetic rate"
    )
    inside, integrate = [], Workspace.integrate
    sweep.run({"model": "malthus"}, folder / "warm")

    def timed(*arguments: Any) -> Any:
        began, results = time.perf_counter(), integrate(*arguments)
        inside.append(time.perf_counter() - began)
        return results

    with patch.object(Workspace, "integrate", timed):
        whole = seconds(lambda: sweep.run(sweep_file, folder / "chain", workers=1))
    print(f"outside the flow, in judging and storing: {1 - sum(inside) / whole:.1%}")
    grid = {"a": {"linear": [-1, 1], "n": 1000}, "D": {"linear": [0.1, 1], "n": 500}}
    whole = seconds(
        lambda: sweep.run({"model": "malthus", "grid": grid}, folder / "cheap", workers=1)
    )
    print(f"malthus: {5e5 / whole:,.0f} cells a second")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        starting(Path(temporary))
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
        inside_a_run(Path(temporary))
        stiff_problems()
        compiling(Path(temporary))
