"""The parts of the integrator's machine code. Each is built when a run first needs it."""

import ctypes
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import cache, partial

from kernels.layout.solver import ENTRY_POINTS
from kernels.layout.work import Work
from kernels.machine import native
from kernels.machine.building import Build

_STEPPING = ("attempt_step", "fit_curve", "load_rough_curve", "bound_guard")
_INTEGRATE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)


def _in(module: str, *functions: str) -> tuple[str, ...]:
    return tuple(f"kernels.integrator.{module}.{function}" for function in functions)


@dataclass(frozen=True)
class Part:
    """Some routines, with a copy of all that they call which no earlier part shares."""

    shared: tuple[str, ...] = ()  # which later parts call by name
    entries: tuple[str, ...] = ()  # which are called by address, as C functions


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


_codes: dict[str, bytes] = {}
_builds: dict[str, Build] = {}  # that are under way
_lock = threading.RLock()


@contextmanager
def building(parts: Collection[str] = ALWAYS) -> Iterator[None]:
    """Build, side by side and while a block runs, those of these parts that the cache lacks.

    A build whose code the block has not asked for is stopped at its end.
    """
    with ExitStack() as stack:
        with _lock:
            for part in parts:
                if part not in _builds and not is_built([part]):
                    _builds[part] = Build(part)
                    stack.callback(_stop, part)
        yield


def _stop(part: str) -> None:
    with _lock:
        if part in _builds:
            _builds.pop(part).close()


def _built(part: str) -> bytes:
    with closing(_builds.pop(part) if part in _builds else Build(part)) as build:
        return build.object_code()


def _codes_of(parts: Collection[str]) -> list[bytes]:
    with _lock, building(parts):
        for part in set(parts) - _codes.keys():
            _codes[part] = native.cached(part, partial(_built, part))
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
