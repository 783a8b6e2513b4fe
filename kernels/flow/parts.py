"""The parts of the integrator's machine code, and which of them a run needs.

Parts call each other only through a table, and a call into one that was left out does nothing.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kernels.flow.recorders import Recorders
from kernels.layout.problem import ModelCode
from kernels.layout.solver import ENTRY_POINTS
from kernels.machine import parts
from kernels.machine.parts import Part

_STEPPING = ("attempt_step", "fit_curve", "load_rough_curve", "bound_guard")


def _in(module: str, *functions: str) -> tuple[str, ...]:
    return tuple(f"kernels.integrator.{module}.{function}" for function in functions)


_PARTS = [
    Part(
        "switches",
        shared=_in("stepping.mixing", "mix")
        + _in("events.arrival", "follow_switches")
        + _in("events.guards", "cut_at_guards")
        + _in("events.modes", "note_arrival", "note_departure")
        + _in("events.rebounds", "check_rebounds", "watch_rebounds")
        + _in("events.retries", "retry_steps")
        + _in("events.saltation", "delay_perturbation", "recall_perturbation")
        + _in("events.sliding", "read_both_sides"),
    ),
    Part("samples", shared=_in("recorders.samples", "record_step", "write_firing", "write_strobe")),
    Part(
        "delays",
        shared=_in("delays.echoes", "mark_break", "pass_echoes", "start_past")
        + _in("delays.overlap", "attempt_with_delays", "limit_to_delays")
        + _in("delays.repeats", "blend_in_past", "remembered_change", "shift_past")
        + _in("delays.ring", "keep_step", "restore_past", "save_past"),
    ),
    Part(
        "chance",
        shared=_in("chance.draws", "draw_for_pulse", "draw_interval", "draw_start")
        + _in("chance.noise", "add_noise", "plan_noise", "start_noise"),
    ),
    Part(  # the work that is done for one lane at a time
        "cells",
        shared=_in("cells", "complete_cell", "start_next_cell")
        + _in("stepping.faults", "diagnose")
        + _in("stepping.progress", "check_progress")
        + _in("recorders.cycles", "skip")
        + _in("recorders.snapshots", "note_firing", "update_snapshots")
        + _in("recorders.results", "write_status")
        + _in("recorders.window", "update_window"),
    ),
    Part(
        "loop",
        entries=_in("loop", "integrate") + _in("solvers.dop853", *_STEPPING, "measure_stiffness"),
    ),
    Part("rosenbrock", entries=_in("solvers.rosenbrock", *ENTRY_POINTS)),
    Part("lsoda", entries=_in("solvers.lsoda", *_STEPPING, "scaled_rates")),
]
_TABLE = tuple(name for part in _PARTS for name in part.shared)
PARTS = {part.name: replace(part, table=_TABLE) for part in _PARTS}
ALWAYS = (PARTS["loop"], PARTS["cells"])  # which are built side by side


def needed_by(model: ModelCode, recorders: Recorders) -> list[Part]:
    """The parts that a run needs, besides those of its solvers."""
    is_needed = {
        "switches": model.switches or model.triggers,
        "samples": recorders.times or recorders.strobes or recorders.firings,
        "delays": model.lags,
        "chance": model.has_chance,
    }
    return [*ALWAYS, *(PARTS[name] for name, is_so in is_needed.items() if is_so)]


def shared_routines(loaded: Collection[Part]) -> np.ndarray:
    """The table of addresses, with zeros for the parts that are left out."""
    found = {name: parts.address(part, name) for part in loaded for name in part.shared}
    return np.array([found.get(name, 0) for name in _TABLE], np.int64)


def entry(part: Part, routine: str) -> int:
    """The address of an entry, such as "loop.integrate", or 0 if the part has none of that name."""
    name = f"kernels.integrator.{routine}"
    return parts.address(part, parts.entry_symbol(name)) if name in part.entries else 0
