"""The parts of the integrator's machine code. Each is built when a run first needs it."""

import ctypes
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from kernels.errors import MachineCodeError
from kernels.layout.solver import ENTRY_POINTS
from kernels.layout.work import Work
from kernels.machine import native

_STEPPING = ("attempt_step", "fit_curve", "load_rough_curve", "bound_guard")
_INTEGRATE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def _in(module: str, *functions: str) -> tuple[str, ...]:
    return tuple(f"kernels.integrator.{module}.{function}" for function in functions)


@dataclass(frozen=True)
class Part:
    """Some routines, with a copy of all that they call which no earlier part shares."""

    shared: tuple[str, ...] = ()  # which later parts call by name
    entries: tuple[str, ...] = ()  # which are called by address, as C functions
    level: int = 2  # of LLVM's optimisation


PARTS = {
    "switches": Part(
        shared=_in("stepping.mixing", "mix")
        + _in("events.arrival", "follow_switches")
        + _in("events.guards", "cut_at_guards")
        + _in("events.modes", "note_arrival", "note_departure")
        + _in("events.rebounds", "check_rebounds", "watch_rebounds")
        + _in("events.retries", "retry_steps")
        + _in("events.saltation", "delay_perturbation", "recall_perturbation")
        + _in("events.sliding", "read_both_sides")
    ),
    "records": Part(shared=_in("summaries.record", "record_step", "write_firing", "write_strobe")),
    "delays": Part(
        shared=_in("delays.echoes", "mark_break", "pass_echoes", "start_past")
        + _in("delays.overlap", "attempt_with_delays", "limit_to_delays")
        + _in("delays.repeats", "blend_in_past", "remembered_change", "shift_past")
        + _in("delays.ring", "keep_step")
    ),
    "chance": Part(
        shared=_in("chance.draws", "draw_for_pulse", "draw_interval", "draw_start")
        + _in("chance.noise", "add_noise", "plan_noise", "start_noise")
    ),
    "cells": Part(  # the work that is done for one lane at a time
        shared=_in("cells", "run_on", "start_next_cell")
        + _in("stepping.faults", "diagnose")
        + _in("stepping.progress", "check_progress")
        + _in("summaries.cycles", "skip")
        + _in("summaries.history", "note_firing", "update_history")
        + _in("summaries.results", "write_results", "write_status")
        + _in("summaries.verdict", "reach_verdict")
        + _in("summaries.window", "update_window"),
        level=1,  # the first run waits for this part, and a higher level makes it no faster
    ),
    "loop": Part(
        entries=_in("loop", "integrate") + _in("solvers.dop853", *_STEPPING, "measure_stiffness")
    ),
    "rosenbrock": Part(entries=_in("solvers.rosenbrock", *ENTRY_POINTS)),
    "lsoda": Part(entries=_in("solvers.lsoda", *_STEPPING, "scaled_rates")),
}
ALWAYS = frozenset({"cells", "loop"})  # of about equal size, and built side by side


def entry_symbol(routine: str) -> str:
    return f"{routine}.entry"


def shared_before(part: str) -> set[str]:
    """The routines that a part leaves to others."""
    earlier = list(PARTS)[: list(PARTS).index(part)]
    return {name for other in earlier for name in PARTS[other].shared}


def _build(part: str) -> bytes:
    """Compile a part in another process, so that a user's Numba and ours do not meet."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("NUMBA_") or name.startswith("NUMBA_CPU_")
    }
    # The build optimises a whole part once, rather than each function in each caller.
    environment |= {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "NUMBA_DISABLE_INTEL_SVML": "1"}
    environment["PYTHONPATH"] = os.pathsep.join([str(native.PACKAGE.parent), *sys.path])
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "part")
        command = [sys.executable, "-P", "-m", "kernels.integrator.build", part, str(target)]
        done = subprocess.run(
            command, env=environment, input="", capture_output=True, text=True, errors="replace"
        )
        if done.returncode:
            raise MachineCodeError(f"the integrator did not compile:\n{done.stderr.rstrip()}")
        return target.read_bytes()


_codes: dict[str, bytes] = {}
_lock = threading.Lock()


def _codes_of(parts: Collection[str]) -> list[bytes]:
    """The object code of these parts. Those that the cache lacks are built at the same time."""
    with _lock, ThreadPoolExecutor() as pool:
        builds = {part: pool.submit(_build, part) for part in parts if not is_built([part])}
        for part in set(parts) - _codes.keys():
            build = builds[part].result if part in builds else partial(_build, part)
            _codes[part] = native.cached(part, build)
    return [_codes[part] for part in parts]


def is_built(parts: Collection[str] = ALWAYS) -> bool:
    """Whether a run can begin without compiling these parts."""
    return all(part in _codes or native.is_cached(part) for part in parts)


class Integrator:
    """Some parts, loaded together. The run must never call one that is left out."""

    def __init__(self, parts: frozenset[str]) -> None:
        absent = [name for part in PARTS.keys() - parts for name in PARTS[part].shared]
        self._library = native.Library(*_codes_of(parts), absent=absent)
        self.address = cache(lambda routine: self._library.address(entry_symbol(routine)))

    def integrate(self, work: Work) -> None:
        """Run every cell. ctypes releases the interpreter's lock for the length of the call."""
        _INTEGRATE(self.address(PARTS["loop"].entries[0]))(ctypes.addressof(work))


integrator = cache(Integrator)
