"""Allocating the structures of the integrator.

Rows that are given as a count are part of a cell's checkpoint. Those given as an array are not.
"""

from itertools import accumulate

import numpy as np

from kernels.codegen.cancellation import ERROR_ROWS
from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.switches import READINGS
from kernels.layout.chance import Chance
from kernels.layout.constants import BLOCKS, DEGREE
from kernels.layout.delays import CHEBYSHEV_NODES, NODES, Past, segment_size
from kernels.layout.events import Schedules, Switching
from kernels.layout.problem import (
    CLOCK_FIELDS,
    CellInputs,
    Checkpointing,
    FlowOptions,
    Forcing,
    ModelCode,
    Run,
)
from kernels.layout.recorders import (
    VALUES,
    Columns,
    Cycles,
    Firings,
    Gains,
    Recording,
    Snapshots,
    Summary,
    Window,
)
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Cancellation, Control, DenseOutput, Sliding, Step, Totals, Turns
from kernels.layout.work import Work
from kernels.memory import Structure, rows
from kernels.target import WIDTH

_MOST_PAST_BYTES = 2**29  # for one core


def allocate(
    model: ModelCode,
    options: FlowOptions,
    solver: SolverInterface,
    stiff_solver: SolverInterface,
    shared_routines: np.ndarray,
    segments: int,
) -> Work:
    """Allocate a `Work`, which has no cells and no results yet."""
    n, clock, p = model.dynamic, rows(len(CLOCK_FIELDS)), rows(model.constants)
    past, stage_rows = _past(model, segments), model.observed * STAGE_SLOTS
    of_a_cell = _stepping(model) | _events(model) | _recorders(model)
    of_a_cell |= {"past": past, "chance": _chance(model)}
    is_used = {
        "past": model.lags,
        "chance": model.has_chance,
        "cancellation": model.cancelling,
        "switching": model.switches or model.triggers,
        "firings": model.triggers,
        "gains": model.integrals,
    }
    blocks = [p, *(part.block for name, part in of_a_cell.items() if is_used.get(name, True))]
    spacing = rows(1)
    spacing[0] = np.linspace(0, 1, WIDTH)
    return Work(
        **of_a_cell,
        shared_routines=shared_routines,
        model=model,
        options=options,
        solver=solver,
        stiff_solver=stiff_solver,
        forcing=Forcing.unset(),
        cells=CellInputs.unset(inputs=rows(model.inputs), prepared=rows(model.constants)),
        results=Results.unset(),
        run=Run(clock=clock, **dict(zip(CLOCK_FIELDS, clock, strict=True))),
        checkpointing=Checkpointing(
            blocks=len(blocks),
            addresses=np.array([block.ctypes.data for block in blocks], np.int64),
            lengths=np.array([len(block) for block in blocks], np.int64),
            size=sum(map(len, blocks)) + model.observed + past.capacity * past.size,
        ),
        sliding=Sliding(
            sides=rows(stage_rows if model.groups else 0),
            changes=rows(model.groups * model.observed),
            matrix=rows(model.groups**2),
            weights=rows(model.groups),
            saved=rows(2 * model.switches),
        ),
        dense=DenseOutput(
            curve=np.zeros(n * (DEGREE + 1)),
            y=rows(n + 1),
            p=rows(model.constants),
            out=rows(stage_rows),
            spacing=spacing,
        ),
        turns=Turns(
            count=np.zeros(1, np.int64),
            curve=rows(DEGREE + 1),
            **{name: np.zeros(WIDTH, np.int64) for name in ("lane", "species")},
        ),
        p=p,
        scratch=rows(n + 1 + model.integrals),
        cell=np.full(WIDTH, -1, np.int64),
        has_levels=0,
        signals=0,
    )


def _stepping(model: ModelCode) -> dict[str, Structure]:
    n, integrands = model.dynamic, model.species + model.integrals
    return {
        "step": Step(
            y=n + 1,
            trial=n + 1,
            is_lost=model.states,
            stage=rows(n + 1),
            k=rows(model.observed * STAGE_SLOTS),
            gain=rows(integrands),
            curve=rows(model.outputs * DEGREE),
        ),
        "control": Control(),
        "totals": Totals(signed=integrands, unsigned=integrands),
        "cancellation": Cancellation(
            out=rows(ERROR_ROWS * model.cancelling),
            **dict.fromkeys(("floor", "slack", "overdraft"), model.outputs),
        ),
    }


def _events(model: ModelCode) -> dict[str, Structure]:
    by_switch = "previous edge_band marked inward depth margin".split()
    by_pulse = "next_time fired passed was_true fired_at".split()
    return {
        "schedules": Schedules(segment=model.tables, **dict.fromkeys(by_pulse, model.pulses)),
        "switching": Switching(
            readings=READINGS * model.switches + model.pulses,
            kept=rows(2 * model.switches),
            **dict.fromkeys(by_switch, model.switches),
        ),
    }


def _recorders(model: ModelCode) -> dict[str, Structure]:
    species, integrands = model.species, model.species + model.integrals
    by_species = "area lowest began_absent minimum first_below last_fall".split()
    by_species += "peak earlier_peak before_closing closing_peak".split()
    timed = model.named_pulses if model.integrals else 0
    return {
        "summary": Summary(
            **dict.fromkeys(by_species, species),
            mark_level=rows(species * (BLOCKS + 1)),
            block_mean=rows(species * BLOCKS),
            mark_log_growth=rows(BLOCKS + 1),
        ),
        "window": Window(marks=rows(BLOCKS + 2)),
        "gains": Gains(
            earlier=model.integrals,
            **dict.fromkeys(("added", "last_added"), model.additions),
            **dict.fromkeys(("firings", "first", "last", "longest_wait"), timed),
            **dict.fromkeys(("at_first", "at_last"), timed * model.integrals),
        ),
        "recording": Recording(),
        "firings": Firings(**dict.fromkeys(Firings.kinds(), model.pulses)),
        "snapshots": Snapshots(high=model.highs + model.states, columns=snapshot_columns(model)),
        "cycles": Cycles(y=model.dynamic, total=integrands, gain=integrands),
    }


def snapshot_columns(model: ModelCode) -> Columns:
    sizes = model.states, model.highs, model.states, model.named_pulses, model.species
    _, *starts = accumulate(sizes, initial=VALUES)
    return Columns(**dict(zip(Columns.kinds(), starts, strict=True)))


def _past(model: ModelCode, segments: int) -> Past:
    size, nodes = segment_size(model.delays.kept), rows(1)
    most = 1 << (_MOST_PAST_BYTES // (8 * WIDTH * size)).bit_length() - 1
    capacity = min(segments, most) if model.lags else 0
    nodes[0] = CHEBYSHEV_NODES
    return Past(
        capacity=capacity,
        can_grow=capacity < most,
        size=size,
        ring=np.empty(WIDTH * capacity * size),
        **dict.fromkeys(("cursor", "last_read", "echo_cursor"), model.lags),
        **dict.fromkeys(("last_present", "area", "last_area"), model.states),
        erasure=model.pulses,
        out=rows(2 * model.lags),
        nodes=nodes,
        samples=rows(model.lags * NODES),
        changes=rows(NODES),
    )


def _chance(model: ModelCode) -> Chance:
    n, species = model.dynamic, model.species
    return Chance(
        **{name: rows(n + species) for name in ("factors", "means", "mean_squares")},
        **{name: rows(n) for name in ("before", "after")},
        out=rows(2 * model.chance.draws + n + species + 2 if model.has_chance else 0),
        remaining=model.sources,
    )
