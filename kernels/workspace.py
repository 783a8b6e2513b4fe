"""Allocating the memory that one call of the integrator works in."""

from collections.abc import Mapping

import numpy as np

from kernels.batch import CLOCK_FIELDS, Batch
from kernels.codegen.cancellation import ERROR_ROWS
from kernels.codegen.rates import STAGE_SLOTS
from kernels.codegen.switches import READINGS
from kernels.layout.chance import Chance
from kernels.layout.constants import BLOCKS, DEGREE
from kernels.layout.delays import CHEBYSHEV_NODES, NODES, Past, segment_size
from kernels.layout.events import Schedules, Switching
from kernels.layout.fates import (
    ALIKE,
    LATER,
    RACING,
    RUNGS,
    SERIES_ROWS,
    SNAPSHOTS,
    VALUES,
    Findings,
    History,
    Judging,
)
from kernels.layout.problem import Cells, Forcing, Model, Options, Run
from kernels.layout.results import Results
from kernels.layout.solver import SolverInterface
from kernels.layout.stepping import Cancellation, Control, DenseOutput, Sliding, Step, Turns
from kernels.layout.summaries import Cycles, Firings, Recording, Summary, Window
from kernels.layout.work import Work
from kernels.memory import Integers, rows
from kernels.target import WIDTH

_MOST_PAST_BYTES = 2**29  # for one core


def allocate(
    model: Model,
    options: Options,
    solvers: tuple[SolverInterface, SolverInterface],
    forcing: Forcing,
    inputs: list[float | np.ndarray],
    batch: Batch,
    results: Mapping[str, np.ndarray],
    signals: np.ndarray,
    segments: int,
) -> Work:
    """Allocate a `Work` that reads these inputs and writes these results.

    `segments` is how many steps of each cell's past it has room for, if they fit.
    """
    n, species, outputs = model.dynamic, model.species, model.outputs
    integrands = species + model.integrals
    stage_rows = model.observed * STAGE_SLOTS
    spacing, clock = rows(1), rows(len(CLOCK_FIELDS))
    spacing[0] = np.linspace(0, 1, WIDTH)
    by_switch = "previous edge_band marked inward depth margin".split()
    by_pulse = "next_time fired passed was_true fired_at".split()
    by_species = "area lowest began_absent minimum peak earlier_peak first_below last_fall".split()
    return Work(
        model=model,
        options=options,
        solver=solvers[0],
        stiff_solver=solvers[1],
        forcing=forcing,
        cells=_cells(model, inputs, batch),
        run=Run(clock=clock, **dict(zip(CLOCK_FIELDS, clock, strict=True))),
        results=Results(**results),
        step=Step(
            **{name: rows(n + 1) for name in ("y", "trial", "stage")},
            k=rows(stage_rows),
            gain=rows(integrands),
            curve=rows(outputs * DEGREE),
        ),
        control=Control(),
        cancellation=Cancellation(
            out=rows(ERROR_ROWS * model.cancelling),
            **{name: rows(outputs) for name in ("floor", "slack", "overdraft")},
        ),
        schedules=Schedules(
            segment=rows(model.tables), **{name: rows(model.pulses) for name in by_pulse}
        ),
        switching=Switching(
            readings=rows(READINGS * model.switches + model.pulses),
            kept=rows(2 * model.switches),
            **{name: rows(model.switches) for name in by_switch},
        ),
        sliding=Sliding(
            sides=rows(stage_rows if model.groups else 0),
            changes=rows(model.groups * model.observed),
            matrix=rows(model.groups**2),
            weights=rows(model.groups),
            saved=rows(2 * model.switches),
        ),
        summary=Summary(
            **{name: rows(species) for name in by_species},
            total=rows(integrands),
            unsigned_total=rows(integrands),
            mark_level=rows(species * (BLOCKS + 1)),
            block_mean=rows(species * BLOCKS),
            mark_log_growth=rows(BLOCKS + 1),
        ),
        window=Window(marks=rows(BLOCKS + 2)),
        recording=Recording(),
        firings=Firings(**{name: rows(model.pulses) for name in Firings.kinds()}),
        history=_history(model),
        judging=_judging(model),
        cycles=Cycles(y=rows(n), total=rows(integrands), gain=rows(integrands)),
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
        past=_past(model, segments),
        chance=Chance(
            **{name: rows(n + species) for name in ("factors", "means", "mean_squares")},
            **{name: rows(n) for name in ("before", "after")},
            out=rows(2 * model.draws + n + species + 2 if model.has_chance else 0),
            remaining=rows(model.sources),
        ),
        p=rows(model.constants),
        scratch=rows(n + 1),
        cell=np.full(WIDTH, -1, np.int64),
        signals=signals,
    )


def _cells(model: Model, inputs: list[float | np.ndarray], batch: Batch) -> Cells:
    """Lay out the inputs: fixed ones in every lane, and varying ones by cell."""
    varying = [row for row, value in enumerate(inputs) if isinstance(value, np.ndarray)]
    group = rows(model.inputs)
    group[:] = np.array([0 if isinstance(x, np.ndarray) else x for x in inputs], float)[:, None]
    return Cells(
        count=len(batch),
        varying=len(varying),
        varying_rows=np.array(varying, np.int64),
        values=np.array([inputs[row] for row in varying], float),
        clocks=np.array([getattr(batch.clock, name) for name in CLOCK_FIELDS], float),
        has_levels=batch.levels is not None,
        levels=np.zeros(0) if batch.levels is None else np.ascontiguousarray(batch.levels),
        inputs=group,
        prepared=rows(model.constants),
    )


def _past(model: Model, segments: int) -> Past:
    size, nodes = segment_size(model.kept), rows(1)
    most = 1 << (_MOST_PAST_BYTES // (8 * WIDTH * size)).bit_length() - 1
    capacity = min(segments, most) if model.lags else 0
    nodes[0] = CHEBYSHEV_NODES
    return Past(
        capacity=capacity,
        can_grow=capacity < most,
        size=size,
        ring=np.empty(WIDTH * capacity * size),
        **{name: rows(model.lags) for name in ("cursor", "last_read", "echo_cursor")},
        out=rows(2 * model.lags),
        **{name: rows(model.states) for name in ("last_present", "area", "last_area")},
        nodes=nodes,
        samples=rows(model.lags * NODES),
        changes=rows(NODES),
        erasure=rows(model.pulses),
    )


def _history(model: Model) -> History:
    columns = VALUES + model.states + model.highs + model.named_pulses + model.species
    return History(
        high=rows(model.highs),
        is_lost=rows(model.states),
        columns=columns,
        table=np.empty(WIDTH * SNAPSHOTS * columns),
    )


def _judging(model: Model) -> Judging:
    n, series, rungs = model.states, rows(2 * SERIES_ROWS), rows(4)
    rungs[:] = [2 * ALIKE, 2 * RACING, 2 * LATER, np.arange(WIDTH) // RUNGS]
    findings = {
        name: np.zeros(n, np.int64 if kind is Integers else float)
        for name, kind in Findings.kinds().items()
    }
    return Judging(
        findings=Findings(**findings),
        times=np.zeros(SNAPSHOTS),
        values=series[:SERIES_ROWS],
        peaks=series[SERIES_ROWS:],
        series=series,
        by_family=np.zeros(4 * n),
        frequency=np.zeros(model.named_pulses),
        members=rows(4),
        rungs=rungs,
        y=rows(n + 2),
        p=rows(model.constants),
        out=rows(2 * n + model.species + model.named_pulses * (n + 1)),
        effect=rows(n),
        gain=rows(n),
        low=np.zeros(model.species),
        high=np.zeros(model.species),
        evidence=np.zeros(model.species, np.int64),
    )
